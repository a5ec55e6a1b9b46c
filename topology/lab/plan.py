"""From a topology to what is emulated: capacities that a CPU can carry, names and addresses."""

from __future__ import annotations

import ipaddress
import statistics
from dataclasses import dataclass, replace

from ryu_app.documents import InputError
from ryu_app.units import format_rate, parse_rate
from topology.generators import DEFAULT_CAPACITY_BPS
from topology.model import Topology
from topology.wiring import with_ports

OPENFLOW_PORT = 6653  # on the lab's own loopback, so it is always free
IPV4_NETWORK = ipaddress.IPv4Network("10.0.0.0/8")
IPV6_NETWORK = ipaddress.IPv6Network("fd00::/64")
MIN_CAPACITY_BPS = 100e3  # a full frame takes 120 ms at this rate
MAX_CAPACITY_BPS = 100e6

_MAX_COUNTS = {"switches": 250, "hosts": 250, "links": 1000}
_MAX_PORT = 0xFEFF  # Open vSwitch's highest


@dataclass(frozen=True)
class HostAddress:
    name: str
    ip: str
    ip6: str
    mac: str

    @property
    def interface(self) -> str:
        return interface_name(self.name, 0)


def host_addresses(topology: Topology) -> list[HostAddress]:
    """h1 is 10.0.0.1, fd00::1 and 00:00:00:00:00:01, and so on."""
    return [
        HostAddress(
            f"h{n}", str(IPV4_NETWORK[n]), str(IPV6_NETWORK[n]), n.to_bytes(6, "big").hex(":")
        )
        for n in range(1, len(topology.hosts) + 1)
    ]


def bridge_names(topology: Topology) -> dict[int, str]:
    """Name each switch after its dpid or, if one is too long for an interface name, its place."""
    dpids = [switch.dpid for switch in topology.switches]
    short = all(dpid < 100_000 for dpid in dpids)
    return {dpid: f"s{dpid if short else place}" for place, dpid in enumerate(dpids, 1)}


def interface_name(node: str, port: int) -> str:
    return f"{node}-eth{port}"


def for_emulation(topology: Topology, fastest_bps: float | None = None) -> Topology:
    """Fill in ports and capacities, and scale the capacities so that the CPU is not the limit.

    The fastest link between switches becomes `fastest_bps`. By default nothing is scaled unless
    it is over 100 Mbit/s. Every change is added to the notes. Raises `InputError`.
    """
    topology = with_ports(topology)
    _check_fits(topology)
    notes = list(topology.notes)
    known = [link.capacity_bps for link in topology.links if link.capacity_bps]
    assumed_bps = _assumed_capacity(topology, known)
    capacities = [link.capacity_bps or assumed_bps for link in topology.links]
    if len(known) < len(capacities):
        count = len(capacities) - len(known)
        notes.append(f"Links with no capacity ({count}) are given {format_rate(assumed_bps)}.")

    top_bps = max(capacities, default=DEFAULT_CAPACITY_BPS)
    if fastest_bps is None:
        fastest_bps = top_bps if top_bps <= MAX_CAPACITY_BPS else DEFAULT_CAPACITY_BPS
    scale = fastest_bps / top_bps
    if scale != 1:
        notes.append(
            f"Capacities are scaled in proportion: {format_rate(top_bps)} "
            f"is emulated as {format_rate(fastest_bps)}."
        )
    shaped = capacities + [host.capacity_bps for host in topology.hosts if host.capacity_bps]
    if count := sum(capacity * scale < MIN_CAPACITY_BPS for capacity in shaped):
        notes.append(f"The slowest links ({count}) are raised to {format_rate(MIN_CAPACITY_BPS)}.")

    def scaled(capacity_bps: float | None) -> float | None:
        return max(round(capacity_bps * scale), MIN_CAPACITY_BPS) if capacity_bps else None

    links = [replace(link, capacity_bps=scaled(c)) for link, c in zip(topology.links, capacities)]
    hosts = [replace(host, capacity_bps=scaled(host.capacity_bps)) for host in topology.hosts]
    return replace(topology, links=tuple(links), hosts=tuple(hosts), notes=tuple(notes))


def _assumed_capacity(topology: Topology, known_bps: list[float]) -> float:
    if default := topology.settings.get("default_capacity"):
        return parse_rate(default)
    return statistics.median_low(known_bps) if known_bps else DEFAULT_CAPACITY_BPS


def _check_fits(topology: Topology) -> None:
    for what, limit in _MAX_COUNTS.items():
        if (count := len(getattr(topology, what))) > limit:
            raise InputError(
                f"{topology.name}: {count:,} {what} are too many to emulate; the limit is {limit:,}"
            )
    if any(switch.dpid == 0 for switch in topology.switches):
        raise InputError(f"{topology.name}: Open vSwitch does not accept the datapath id 0")
    ports = [port for link in topology.links for port in link.ports or ()]
    highest = max(ports + [host.port or 0 for host in topology.hosts], default=0)
    if highest > _MAX_PORT:
        raise InputError(
            f"{topology.name}: port {highest} is too high; Open vSwitch's go up to {_MAX_PORT}"
        )
