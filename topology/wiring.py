"""Port numbers for a topology, and the controller config that matches it."""

from __future__ import annotations

from dataclasses import replace
from itertools import count
from typing import Any

from ryu_app.units import format_dpid
from topology.model import Topology


def with_ports(topology: Topology) -> Topology:
    """Give each end that has no port the lowest free number on its switch, hosts first."""
    taken = {(host.switch, host.port) for host in topology.hosts}
    taken.update(end for link in topology.links for end in zip(link.between, link.ports or ()))
    numbers = {switch.dpid: count(1) for switch in topology.switches}

    def free_port(dpid: int) -> int:
        return next(port for port in numbers[dpid] if (dpid, port) not in taken)

    hosts = tuple(
        replace(host, port=host.port or free_port(host.switch)) for host in topology.hosts
    )
    links = tuple(
        replace(link, ports=link.ports or (free_port(link.between[0]), free_port(link.between[1])))
        for link in topology.links
    )
    return replace(topology, links=links, hosts=hosts)


def config_for(topology: Topology) -> dict[str, Any]:
    """The controller config for this topology, ready to be written as YAML or JSON."""
    topology = with_ports(topology)
    return {
        **topology.settings,
        "switches": [
            {"dpid": _written(switch.dpid), "name": switch.name} for switch in topology.switches
        ],
        "links": [
            {
                "between": [_written(dpid) for dpid in link.between],
                "ports": list(link.ports or ()),
                **_capacity(link.capacity_bps),
                "cost": link.cost,
            }
            for link in topology.links
        ],
        "hosts": [
            {"switch": _written(host.switch), "port": host.port, **_capacity(host.capacity_bps)}
            for host in topology.hosts
        ],
    }


def _written(dpid: int) -> int | str:
    # In a config, a number of exactly 16 digits is read as hexadecimal.
    return dpid if dpid < 2**32 else f"0x{format_dpid(dpid)}"


def _capacity(capacity_bps: float | None) -> dict[str, str]:
    return {} if capacity_bps is None else {"capacity": f"{capacity_bps / 1e6:.12g}Mbps"}
