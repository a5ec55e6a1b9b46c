"""Steps 1 and 2 of the paper: all minimum-cost paths between two nodes, as a DAG.

Both steps depend on topology and costs only, so a `Search` caches them. When either changes,
make a new `Search`. The paths can be exponentially many and are never listed.
"""

from __future__ import annotations

import heapq
import math
from collections import OrderedDict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

# Float costs this close, relative to their size, tie: 0.1 + 0.2 is not 0.3 in binary.
_FLOAT_TOLERANCE = 1e-12
# What the cache may hold, counted in references to nodes. About 60 MB.
_CACHE_BUDGET = 6_000_000
_REFERENCES_PER_NODE = 32


class Arc(Protocol):
    """A directed link, as the search sees it. Only ``residual`` may change."""

    @property
    def tail(self) -> Hashable: ...
    @property
    def head(self) -> Hashable: ...
    @property
    def cost(self) -> float: ...
    @property
    def residual(self) -> float: ...


A = TypeVar("A", bound=Arc)


class Node(Generic[A]):
    """A node as reached from one source."""

    __slots__ = ("distance", "order", "parents", "paths", "width")

    def __init__(self, distance: float) -> None:
        self.distance = distance
        self.parents: list[tuple[Node[A], A]] = []
        self.order = -1  # the position in a topological order, once Dijkstra has settled it
        self.paths = 1  # how many minimum-cost paths reach it
        self.width = math.inf  # the paper's maxminafter; step 3 overwrites it


class Dag(Generic[A]):
    """Every minimum-cost path from a source to a target: the paper's G''."""

    __slots__ = ("cost", "nodes", "paths", "target")

    def __init__(self, target: Node[A], nodes: tuple[Node[A], ...]) -> None:
        self.target = target
        self.nodes = nodes  # in topological order, without the source
        self.cost = target.distance
        self.paths = target.paths

    def arcs(self) -> list[A]:
        return [arc for node in self.nodes for _, arc in node.parents]


@dataclass
class _Source(Generic[A]):
    """All that is cached for one source."""

    nodes: dict[Hashable, Node[A]]
    size: int
    dags: dict[Hashable, Dag[A]] = field(default_factory=dict)


class Search(Generic[A]):
    """Finds and caches the DAGs of one graph. Arcs that come first win the last ties."""

    def __init__(self, arcs: Iterable[A], cache_budget: int = _CACHE_BUDGET) -> None:
        self._arcs_from: dict[Hashable, list[A]] = {}
        self._tolerance: float = 0  # integers, fractions and decimals add up exactly
        for arc in arcs:
            _check_cost(arc)
            if isinstance(arc.cost, float):
                self._tolerance = _FLOAT_TOLERANCE
            self._arcs_from.setdefault(arc.tail, []).append(arc)
        self._sources: OrderedDict[Hashable, _Source[A]] = OrderedDict()
        self._room = cache_budget

    def dag(self, source: Hashable, target: Hashable) -> Dag[A] | None:
        """Return all minimum-cost paths from source to target, or None if there is no path."""
        cached = self._sources.get(source)
        if cached is None:
            nodes = _dijkstra(self._arcs_from, source, self._tolerance)
            cached = self._sources[source] = _Source(nodes, 0)
            self._charge(cached, len(nodes) * _REFERENCES_PER_NODE)
        dag = cached.dags.get(target)
        if dag is None and target in cached.nodes:
            dag = cached.dags[target] = _walk_back(cached.nodes[target])
            self._sources.move_to_end(source)
            self._charge(cached, len(dag.nodes) + _REFERENCES_PER_NODE)
        return dag

    def _charge(self, cached: _Source[A], size: int) -> None:
        cached.size += size
        self._room -= size
        while self._room < 0 and len(self._sources) > 1:
            self._room += self._sources.popitem(last=False)[1].size


def costs_tie(first: float, second: float) -> bool:
    """Say whether two path costs are the same but for rounding."""
    return math.isclose(first, second, rel_tol=_FLOAT_TOLERANCE)


def _check_cost(arc: Arc) -> None:
    try:
        valid = 0 < arc.cost < math.inf
    except (TypeError, ArithmeticError):
        valid = False
    if not valid:
        raise ValueError(
            f"the cost of link {arc.tail!r} -> {arc.head!r} is {arc.cost!r}; "
            "a cost must be a positive, finite number"
        )


def _dijkstra(
    arcs_from: dict[Hashable, list[A]], source: Hashable, tolerance: float
) -> dict[Hashable, Node[A]]:
    """Step 1 (the paper's figure 2): Dijkstra, keeping every parent that ties."""
    nodes: dict[Hashable, Node[A]] = {source: Node(0)}
    candidates: list[tuple[float, int, Hashable]] = [(0, 0, source)]
    pushed = settled = 0
    while candidates:
        name = heapq.heappop(candidates)[2]
        node = nodes[name]
        if node.order >= 0:
            continue
        node.order, settled = settled, settled + 1
        if node.parents:
            node.paths = sum([parent.paths for parent, _ in node.parents])
        for arc in arcs_from.get(name, ()):
            head = nodes.get(arc.head)
            if head is not None and head.order >= 0:
                continue
            distance = node.distance + arc.cost
            slack = distance * tolerance
            if head is None or distance < head.distance - slack:
                head = nodes[arc.head] = Node(distance)
                pushed += 1
                heapq.heappush(candidates, (distance, pushed, arc.head))
            if distance <= head.distance + slack:
                head.parents.append((node, arc))
    return nodes


def _walk_back(target: Node[A]) -> Dag[A]:
    """Step 2: keep the nodes from which the target is reached."""
    kept = {target.order: target}
    stack = [target]
    while stack:
        for parent, _ in stack.pop().parents:
            if parent.order not in kept:
                kept[parent.order] = parent
                stack.append(parent)
    return Dag(target, tuple([kept[order] for order in sorted(kept)[1:]]))
