"""The controller's decisions. No I/O happens here, and the time is passed in.

`core.Network` joins the parts. They are told what the switches said, and answer through a
`dataplane.Dataplane`.
"""
