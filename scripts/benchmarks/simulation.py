"""The simulator's speed on one core, and whether its memory grows with the number of requests."""

from __future__ import annotations

import statistics
import time
import tracemalloc
from dataclasses import replace

from ryu_app.routing.strategies import STRATEGIES
from scripts.benchmarks import Rows
from topology.load import load_topology
from topology.simulation import engine
from topology.simulation.workload import make_workload

NETWORK = "sndlib/nobel-eu"
ERLANGS = 340
CHANNELS = 40
TIMED_REQUESTS = 200_000
TRACED_REQUESTS = 50_000  # tracing allocations slows a run several times over
REPEATS = 3


def run() -> Rows:
    topology = load_topology(NETWORK)
    workload, _ = make_workload(topology, "uniform", {1: 1})
    channels = (CHANNELS,) * len(topology.links)
    scenario = engine.Scenario(topology.links, channels, workload, TIMED_REQUESTS, seed=1)
    rows = []
    for strategy in STRATEGIES:
        rate = statistics.median(_requests_per_second(scenario, strategy) for _ in range(REPEATS))
        rows.append((f"Simulated requests a second, one core, {strategy}", f"{rate:,.0f}"))
    few, many = (_peak_bytes(replace(scenario, requests=n * TRACED_REQUESTS)) for n in (1, 10))
    growth = f"{many / few:.2f} × ({few / 1e3:,.0f} kB to {many / 1e3:,.0f} kB)"
    return [*rows, ("Simulator's peak memory at 10 × the requests", growth)]


def _requests_per_second(scenario: engine.Scenario, strategy: str) -> float:
    started = time.process_time()
    engine.run(scenario, ERLANGS, strategy)
    return scenario.requests / (time.process_time() - started)


def _peak_bytes(scenario: engine.Scenario) -> int:
    tracemalloc.start()
    try:
        engine.run(scenario, ERLANGS, "maxmin")
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
