"""One run: a stream of requests, one strategy, and what became of them.

A request takes the one path that the strategy picks, if each link on it has room, and is
otherwise lost. Any free channel will do, as if every switch converted wavelengths.
"""

from __future__ import annotations

import gc
import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import cast

from ryu_app.routing.dag import Dag, Search
from ryu_app.routing.strategies import choose
from topology.model import Link
from topology.simulation.estimates import BATCHES, Estimate, Spread, estimate, spread_of
from topology.simulation.workload import Request, Workload

WARM_UP_SHARE = 0.2
_SNAPSHOTS_PER_BATCH = 20
_MAX_STRETCH = 2_000  # requests between reports of progress
# Larger than the controller's: uniform traffic cycles through every source, so a cache that is
# a little too small hits almost never.
_CACHE_BUDGET = 40_000_000
CACHED_SWITCHES = 1_000  # about the largest network whose searches all fit in that


class Fibre:
    """One direction of a link. Its residual is in channels."""

    __slots__ = ("cost", "head", "residual", "tail")

    def __init__(self, tail: int, head: int, cost: float, residual: int) -> None:
        self.tail, self.head, self.cost, self.residual = tail, head, cost, residual


def fibres_of(links: Sequence[Link], channels: Sequence[int]) -> list[Fibre]:
    return [
        Fibre(tail, head, link.cost, count)
        for link, count in zip(links, channels)
        for tail, head in (link.between, link.between[::-1])
    ]


@dataclass(frozen=True)
class Scenario:
    """All that the runs of a sweep share."""

    links: tuple[Link, ...]
    channels: tuple[int, ...]  # of each link, in each direction
    workload: Workload
    requests: int  # in each run, with the warm-up
    seed: int


@dataclass(frozen=True)
class Outcome:
    offered: int
    blocked: int
    blocking: Estimate
    bandwidth_blocking: float  # the share of requested channels that were refused
    blocking_by_size: dict[int, float]
    residual: Spread


@dataclass
class _Tally:
    offered: Counter[int] = field(default_factory=Counter)  # by size
    blocked: Counter[int] = field(default_factory=Counter)


class _Network:
    """The fibres, and the light paths that hold channels on them."""

    def __init__(self, scenario: Scenario, strategy: str) -> None:
        self.fibres = fibres_of(scenario.links, scenario.channels)
        self.search = Search(self.fibres, _CACHE_BUDGET)
        self._strategy = strategy
        self._ending: list[tuple[float, int, int, list[Fibre]]] = []

    def release(self, now: float) -> None:
        ending = self._ending
        while ending and ending[0][0] <= now:
            _, _, size, path = heapq.heappop(ending)
            for fibre in path:
                fibre.residual += size

    def offer(self, requests: Iterable[Request], tally: _Tally) -> None:
        ending, strategy, release = self._ending, self._strategy, self.release
        # A workload has no pair without a path.
        dag_of = cast("Callable[[int, int], Dag[Fibre]]", self.search.dag)
        for now, holding, source, target, size, draw in requests:
            release(now)
            tally.offered[size] += 1
            path = choose(strategy, dag_of(source, target), draw)
            for fibre in path:
                if fibre.residual < size:
                    tally.blocked[size] += 1
                    break
            else:
                for fibre in path:
                    fibre.residual -= size
                # The draw is unique, so that two paths that end together are never compared.
                heapq.heappush(ending, (now + holding, draw, size, path))


@contextmanager
def _no_cycle_collection() -> Iterator[None]:
    """A run makes no cycles, and looking for them in a large search cache takes most of it."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_no_cycle_collection()
def run(
    scenario: Scenario,
    erlangs: float,
    strategy: str,
    advance: Callable[[int], object] = lambda requests: None,
) -> Outcome:
    """Offer the scenario's requests. ``advance`` hears of each stretch that is done."""
    network = _Network(scenario, strategy)
    stream = scenario.workload.requests(erlangs, scenario.seed)

    def offer(requests: Iterator[Request], count: int, tally: _Tally) -> None:
        for stretch in _split(count, math.ceil(count / _MAX_STRETCH)):
            network.offer(islice(requests, stretch), tally)
            advance(stretch)

    warm_up = int(scenario.requests * WARM_UP_SHARE)
    offer(stream, warm_up, _Tally())
    batches, snapshots = [], []
    for batch_size in _split(scenario.requests - warm_up, BATCHES):
        batches.append(_Tally())
        for count in filter(None, _split(batch_size, _SNAPSHOTS_PER_BATCH)):
            # What a Poisson arrival finds is the average over time. What it leaves is fuller.
            arrival = next(stream)
            network.release(arrival[0])
            snapshots.append(spread_of([fibre.residual for fibre in network.fibres]))
            offer(chain([arrival], stream), count, batches[-1])
    return _outcome(batches, snapshots)


def _split(total: int, parts: int) -> Iterable[int]:
    """Whole numbers that add up to total, and differ by one at most."""
    return (total * (n + 1) // parts - total * n // parts for n in range(parts))


def _outcome(batches: list[_Tally], snapshots: list[Spread]) -> Outcome:
    offered = sum((batch.offered for batch in batches), Counter[int]())
    blocked = sum((batch.blocked for batch in batches), Counter[int]())
    return Outcome(
        offered=sum(offered.values()),
        blocked=sum(blocked.values()),
        blocking=estimate([(sum(b.blocked.values()), sum(b.offered.values())) for b in batches]),
        bandwidth_blocking=sum(size * count for size, count in blocked.items())
        / sum(size * count for size, count in offered.items()),
        blocking_by_size={size: blocked[size] / offered[size] for size in sorted(offered)},
        residual=Spread(*(sum(column) / len(snapshots) for column in zip(*snapshots))),
    )


@_no_cycle_collection()
def saturating_load(scenario: Scenario, sample: int = 10_000) -> float:
    """The Erlangs at which ECMP offers the busiest fibre as many channels as it has."""
    network = _Network(scenario, "ecmp")
    asked: Counter[Fibre] = Counter()
    # A fixed seed, so that runs with different seeds sweep the same loads.
    for _, _, source, target, size, draw in islice(scenario.workload.requests(1, 0), sample):
        dag = cast("Dag[Fibre]", network.search.dag(source, target))
        for fibre in choose("ecmp", dag, draw):
            asked[fibre] += size
    return min(sample * fibre.residual / channels for fibre, channels in asked.items())
