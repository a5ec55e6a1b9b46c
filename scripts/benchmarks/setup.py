"""New flows on a k=8 fat tree: their rate and set-up time, and both with 100,000 flows live."""

from __future__ import annotations

from statistics import median

from scripts.benchmarks import Rows
from scripts.benchmarks.rig import Rig, rig
from topology.generators import fat_tree

ROUNDS = 7
FLOWS_PER_ROUND = 5000


def run() -> Rows:
    with rig(fat_tree(8)) as ours, rig(fat_tree(8), baseline=True) as plain:
        rates: dict[Rig, list[float]] = {ours: [], plain: []}
        times: dict[Rig, list[float]] = {ours: [], plain: []}
        # In turns, so that a change in the machine's speed hits both. The first warms them up.
        for _ in range(ROUNDS + 1):
            for each in ours, plain:
                each.end_flows(keep=1000)
                rates[each].append(each.rate(FLOWS_PER_ROUND))
                times[each].append(median(each.set_up(each.pairs(1000), 1)[1]))
    rate, plain_rate = (median(rates[each][1:]) for each in (ours, plain))
    time_s, plain_s = (median(times[each][1:]) for each in (ours, plain))

    with rig(fat_tree(8)) as ours:
        few = _rate_with(ours, 1000)
        many = _rate_with(ours, 100_000)
        memory_mb = ours.memory_mb()
    return [
        (
            "new flows a second",
            f"{rate / plain_rate:.2f} × baseline ({rate:.0f}, {plain_rate:.0f})",
        ),
        (
            "median set-up time",
            f"{time_s / plain_s:.2f} × baseline ({time_s * 1e6:.0f} µs, {plain_s * 1e6:.0f} µs)",
        ),
        ("rate with 100,000 flows live", f"{many / few:.0%} of that with 1,000"),
        ("memory with 100,000 flows live", f"{memory_mb:.0f} MB"),
    ]


def _rate_with(ours: Rig, live: int) -> float:
    ours.rate(live + FLOWS_PER_ROUND)
    rates = []
    for _ in range(ROUNDS):
        ours.end_flows(keep=live)
        rates.append(ours.rate(FLOWS_PER_ROUND))
    return median(rates)
