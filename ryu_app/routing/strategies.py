"""Ways to pick one path from the DAG of all minimum-cost paths. Each returns its arcs in order."""

from __future__ import annotations

import math
from bisect import insort

from ryu_app.routing.dag import A, Dag

STRATEGIES = ("maxmin", "ecmp", "shortest")

# Ties are broken on this many of a path's narrowest links. The bound keeps the search O(E).
_TIE_DEPTH = 8


def maxmin(dag: Dag[A]) -> list[A]:
    """Step 3 (the paper's figure 1): the path whose narrowest link has the most left.

    The paper recurses from the target. Going forward in topological order gives the same
    widths with no limit on depth.
    """
    if dag.paths == 1:
        return shortest(dag)
    parents, width, nothing = dag.parents, dag.reach.width, -math.inf
    width[dag.reach.source] = math.inf
    for node in dag.nodes:
        # The max over its parents of min(width, residual), without the cost of calling either.
        widest = nothing
        for parent, arc in parents[node]:
            if arc.residual > widest < width[parent]:
                widest = arc.residual if arc.residual < width[parent] else width[parent]
        width[node] = widest
    return _trace_widest(dag)


def _trace_widest(dag: Dag[A]) -> list[A]:
    """Follow the widths back from the target, and break ties on the next-narrowest links.

    The paper takes any arc that gives a node its width. But rivals often share their worst
    link, and then the rest of each path should decide.
    """
    # For each node that such arcs lead back to, its best way on: the residuals along it from
    # narrowest up, its first arc and the next node. Lists compare in just the order wanted, and
    # the closing infinity lets the way with fewer hops win a full tie.
    onward: dict[int, tuple[list[float], A, int]] = {}
    parents, width, target = dag.parents, dag.reach.width, dag.target
    ahead = [math.inf]
    for node in reversed(dag.nodes):
        if node in onward:
            ahead = onward[node][0]
        elif node != target:
            continue
        widest = width[node]
        for parent, arc in parents[node]:
            if arc.residual >= widest <= width[parent]:
                residuals = ahead
                if arc.residual < ahead[-1]:
                    residuals = ahead[: _TIE_DEPTH - 1]
                    insort(residuals, arc.residual)
                known = onward.get(parent)
                if known is None or residuals >= known[0]:
                    onward[parent] = residuals, arc, node

    path = []
    node = dag.reach.source
    while node != target:
        _, arc, node = onward[node]
        path.append(arc)
    return path


def ecmp(dag: Dag[A], draw: int) -> list[A]:
    """Path number ``draw`` modulo ``dag.paths``: a uniform draw gives a uniform path."""
    number, paths = draw % dag.paths, dag.reach.paths
    path = []
    node = dag.target
    while parents := dag.parents[node]:
        for parent, arc in parents:
            if number < paths[parent]:
                path.append(arc)
                node = parent
                break
            number -= paths[parent]
    path.reverse()
    return path


def shortest(dag: Dag[A]) -> list[A]:
    """Always the same path: the one that plain Dijkstra finds."""
    return ecmp(dag, 0)


def choose(strategy: str, dag: Dag[A], draw: int) -> list[A]:
    """Apply the strategy of that name. Only ``ecmp`` looks at ``draw``."""
    if strategy == "maxmin":
        return maxmin(dag)
    return ecmp(dag, draw) if strategy == "ecmp" else shortest(dag)
