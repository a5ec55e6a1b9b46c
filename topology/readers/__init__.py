"""Readers of network files, one module for each format.

A reader raises `InputError` for what it cannot use, naming the line, and tells of whatever it
drops or assumes in the topology's notes.
"""
