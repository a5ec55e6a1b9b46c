"""A thousand switches that connect at once, and then a minute of load."""

from __future__ import annotations

import time
from statistics import median

import networkx as nx

from scripts.benchmarks import Rows
from scripts.benchmarks.rig import rig
from topology.model import Host, Link, Switch, Topology

SWITCHES = 1000
LOAD_S = 60


def run() -> Rows:
    graph = nx.random_regular_graph(4, SWITCHES, seed=1)
    topology = Topology(
        "random",
        tuple(Switch(node + 1, str(node)) for node in graph),
        tuple(Link((near + 1, far + 1)) for near, far in graph.edges),
        tuple(Host(node + 1) for node in graph),
    )
    with rig(topology) as ours:
        rates = []
        started = time.monotonic()
        while time.monotonic() - started < LOAD_S:
            rates.append(ours.rate(2000))
            ours.end_flows(keep=20_000)
        flaps = ours.log().count("is down") + ours.log().count("is gone")
        return [
            ("all 2,000 links of 1,000 switches known in", f"{ours.discovery_s:.1f} s"),
            (f"links or switches lost in {LOAD_S} s of full load", str(flaps)),
            ("new flows a second between random hosts", f"{median(rates):.0f}"),
            ("memory", f"{ours.memory_mb():.0f} MB"),
        ]
