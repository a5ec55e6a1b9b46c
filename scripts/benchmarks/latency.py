"""The 99th-percentile set-up time of a busy controller, beside that of a quiet one."""

from __future__ import annotations

import multiprocessing
import time
from collections import Counter
from statistics import median, quantiles

from scripts.benchmarks import Rows
from scripts.benchmarks.fleet import SPEED_BPS, End
from scripts.benchmarks.rig import Rig, fetch, rig
from topology.generators import fat_tree

ROUNDS = 20
FLOWS_PER_S = 1000
LIVE_FLOWS = 20_000
ROUNDS_PER_SHUFFLE = 5
# What the open dashboard asks for with its list of flows showing; on 80 switches, every 2 s.
DASHBOARD = ("status", "links", "events?limit=40", "flows?order=rate&limit=50")


def run() -> Rows:
    with rig(fat_tree(8), {"poll_interval": 3600}) as quiet:
        quiet_s = _measure(quiet, False)
    with rig(fat_tree(8)) as busy:
        viewer = multiprocessing.get_context("spawn").Process(target=_watch, args=[busy.url])
        viewer.start()
        try:
            busy_s = _measure(busy, True)
        finally:
            viewer.kill()
        moves = busy.get("status")["reroutes"].get("rebalance", 0)
    p99, quiet_p99 = (quantiles(times, n=100)[98] for times in (busy_s, quiet_s))
    figures = f"{p99 * 1e6:.0f} µs, {quiet_p99 * 1e6:.0f} µs"
    return [
        ("99th-percentile set-up time", f"{p99 / quiet_p99:.2f} × the quiet figure ({figures})"),
        ("median", f"{median(busy_s) / median(quiet_s):.2f} × the quiet figure"),
        ("slowest", f"{max(busy_s) * 1e3:.0f} ms, beside {max(quiet_s) * 1e3:.0f} ms"),
        ("large flows moved meanwhile", str(moves)),
    ]


def _measure(ours: Rig, with_large_flows: bool) -> list[float]:
    """Flows arrive on a fixed beat, so a pause in the controller holds up many."""
    ours.rate(LIVE_FLOWS)
    times: list[float] = []
    large: list[tuple[End, bytes]] = []
    carried_at = time.monotonic()
    for count in range(ROUNDS * 10):
        if with_large_flows and count % (ROUNDS_PER_SHUFFLE * 10) == 0:
            hosts = range(len(ours.hosts))
            pairs = [p for p in zip(hosts, ours.random.sample(hosts, len(hosts))) if p[0] != p[1]]
            ours.set_up(pairs)
            large = list(ours.live)[-len(pairs) :]
        before, carried_at = carried_at, time.monotonic()
        _carry(ours, large, carried_at - before)
        times += ours.set_up(ours.pairs(FLOWS_PER_S // 10), gap_s=1 / FLOWS_PER_S)[1]
    return times


def _carry(ours: Rig, flows: list[tuple[End, bytes]], seconds: float) -> None:
    """Move the counters on, as if each flow had an equal share of its busiest link."""
    fleet = ours.fleet
    exits = {number: fleet.trace(ingress, number) for ingress, number in flows}
    users = Counter(end for ends in exits.values() for end in ends)
    for number, ends in exits.items():
        octets = SPEED_BPS / 8 * seconds / max(users[end] for end in ends)
        fleet.flow_bytes[number] = fleet.flow_bytes.get(number, 0) + octets
        for dpid, port in ends:
            fleet.switches[dpid].tx_bytes[port] += octets


def _watch(url: str) -> None:
    for _ in range(10 * ROUNDS):
        for route in DASHBOARD:
            fetch(url + route)
        time.sleep(2)
