"""Ways to pick one path from the DAG of all minimum-cost paths. Each returns its arcs in order."""

from __future__ import annotations

import math

from ryu_app.routing.dag import A, Dag, Node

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
    nothing = -math.inf
    for node in dag.nodes:
        widest = nothing
        for parent, arc in node.parents:
            width = arc.residual
            if width > widest:
                if parent.width < width:
                    width = parent.width
                if width > widest:
                    widest = width
        node.width = widest
    return _trace_widest(dag.target)


def _trace_widest(target: Node[A]) -> list[A]:
    """Follow the widths back to the source, and break ties on the next-narrowest links.

    The paper takes any arc that gives a node its width. But rivals often share their worst
    link, and then the rest of each path should decide.
    """
    tied: dict[int, tuple[Node[A], list[tuple[Node[A], A]]]] = {}
    stack = [target]
    while stack:
        node = stack.pop()
        if node.parents and node.order not in tied:
            width = node.width
            rivals = []
            for entry in node.parents:
                if entry[1].residual >= width <= entry[0].width:
                    rivals.append(entry)
                    stack.append(entry[0])
            tied[node.order] = node, rivals

    # Each node's best path so far, as its residuals from narrowest up. Lists compare in just
    # the order wanted, and the closing infinity lets the path with fewer hops win a full tie.
    narrowest = {0: [math.inf]}
    chosen: dict[int, tuple[Node[A], A]] = {}
    for order in sorted(tied):
        best: list[float] = []
        for entry in tied[order][1]:
            residuals = [entry[1].residual, *narrowest[entry[0].order]]
            residuals.sort()
            if residuals > best:
                best, chosen[order] = residuals, entry
        narrowest[order] = best[:_TIE_DEPTH]

    path = []
    node = target
    while node.parents:
        node, arc = chosen[node.order]
        path.append(arc)
    path.reverse()
    return path


def ecmp(dag: Dag[A], draw: int) -> list[A]:
    """Path number ``draw`` modulo ``dag.paths``: a uniform draw gives a uniform path."""
    number = draw % dag.paths
    path = []
    node = dag.target
    while node.parents:
        for parent, arc in node.parents:
            if number < parent.paths:
                path.append(arc)
                node = parent
                break
            number -= parent.paths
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
