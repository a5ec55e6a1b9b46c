"""The commands that query and steer a running controller, over its REST API.

``maxmin run`` imports this package before eventlet patches the standard library. So nothing here
imports eventlet, Flask or ssl until it is called.
"""
