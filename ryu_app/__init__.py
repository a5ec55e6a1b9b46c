"""maxmin-sdn: an OpenFlow 1.3 controller that routes flows on MaxMin paths."""

__version__ = "0.1.0"
