"""One measurement: a set of flows in a running lab, and what became of them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ryu_app.units import format_dpid
from topology.lab.lab import Lab
from topology.lab.traffic import Flow

_NEARLY_ALL = 0.95
_SPARE_S = 30  # for the questions to the controller, while the flows still run


@dataclass(frozen=True)
class FlowResult:
    flow: Flow
    throughput_bps: float
    path: list[str]  # the switches' names; empty if the controller does not know the flow
    bottleneck_bps: float | None  # the least residual on the path when the flow was put on it


@dataclass(frozen=True)
class LinkLoad:
    src: str
    dst: str
    use: float  # of its capacity, by the kernel's counters
    flows: int  # of the trial's, not counting their acknowledgements


@dataclass(frozen=True)
class Trial:
    flows: list[FlowResult]
    links: list[LinkLoad]  # each direction of each link between switches
    top_use: float  # of any shaped link, those to hosts included

    @property
    def throughput_bps(self) -> float:
        return sum(result.throughput_bps for result in self.flows)

    @property
    def fairness(self) -> float:
        """Jain's index, of the throughputs or, for flows with a rate, of the share achieved."""
        shares = [result.throughput_bps / (result.flow.rate_bps or 1) for result in self.flows]
        squares = sum(share**2 for share in shares)
        return sum(shares) ** 2 / (len(shares) * squares) if squares else 0.0

    @property
    def limited_by_machine(self) -> bool:
        """The flows wanted more than they got, and yet no link was full."""
        wanted_bps = sum(result.flow.rate_bps or math.inf for result in self.flows)
        return self.top_use < _NEARLY_ALL and self.throughput_bps < _NEARLY_ALL * wanted_bps


def most_loaded(links: Sequence[LinkLoad]) -> LinkLoad | None:
    """TCP fills many links alike, so of those near the top, take the one with the most flows."""
    top = max((link.use for link in links), default=0)
    near_top = [link for link in links if link.use >= top - 0.03]
    return max(near_top, key=lambda link: (link.flows, link.use), default=None)


def run_trial(lab: Lab, flows: Sequence[Flow], warm_up_s: float, seconds: float) -> Trial:
    """Start the flows together, and measure them for `seconds` after `warm_up_s`."""
    with lab.traffic(flows, warm_up_s + seconds + _SPARE_S) as traffic:
        traffic.wait(warm_up_s)
        start_s, before = traffic.elapsed_s, lab.sent_bytes()
        throughputs = traffic.throughput(seconds)
        end_s, after = traffic.elapsed_s, lab.sent_bytes()
        records = lab.placed(traffic.flows)

    results = [
        FlowResult(flow, bps, record["path"]["names"], record["bottleneck_bps"])
        if record
        else FlowResult(flow, bps, [], None)
        for flow, bps, record in zip(traffic.flows, throughputs, records)
    ]
    counts = Counter(link for record in filter(None, records) for link in record["path"]["links"])
    flows_from = {
        (link["src"]["switch"], link["src"]["port"]): counts[link["id"]]
        for link in lab.api("links")["links"]
    }
    names = {switch.dpid: switch.name for switch in lab.topology.switches}

    def use(dpid: int, port: int, capacity_bps: float | None) -> float:
        interface = lab.interface(dpid, port)
        rate_bps = 8 * (after[interface] - before[interface]) / (end_s - start_s)
        return rate_bps / (capacity_bps or math.inf)

    loads = [
        LinkLoad(
            names[src],
            names[dst],
            use(src, port, link.capacity_bps),
            flows_from.get((format_dpid(src), port), 0),
        )
        for link in lab.topology.links
        for src, port, dst in zip(link.between, link.ports or (), reversed(link.between))
    ]
    host_uses = [use(host.switch, host.port or 0, host.capacity_bps) for host in lab.topology.hosts]
    return Trial(results, loads, max(host_uses + [load.use for load in loads]))
