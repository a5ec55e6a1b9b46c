"""One of the lab's hosts, seen from outside."""

from __future__ import annotations

from topology.lab.plan import HostAddress
from topology.lab.sandbox import Node, Sandbox
from topology.model import Host


class LabHost(Node):
    def __init__(self, sandbox: Sandbox, pid: int, address: HostAddress, host: Host) -> None:
        super().__init__(sandbox, pid)
        self.name, self.interface = address.name, address.interface
        self.ip, self.ip6, self.mac = address.ip, address.ip6, address.mac
        self.switch, self.port = host.switch, host.port

    def ping(self, other: LabHost, timeout: float = 2) -> bool:
        """Whether a single echo request is answered."""
        argv = ["ping", "-n", "-c", 1, "-W", timeout, other.ip]
        return self.run(argv, timeout + 30, check=False).returncode == 0
