"""The emulation lab: Mininet, a private Open vSwitch and the controller, in private namespaces.

Only `inside`, `network` and `prompt` import Mininet, so this package imports without it.
"""

from topology.lab.lab import Lab
from topology.lab.system import LabError
from topology.lab.traffic import Flow, Traffic

__all__ = ["Flow", "Lab", "LabError", "Traffic"]
