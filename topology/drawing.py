"""A picture of a network: on its coordinates where it has them, and laid out where not."""

from __future__ import annotations

import math
import statistics
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import networkx as nx

from ryu_app.units import format_rate
from topology.figures import figure
from topology.model import Topology

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Point = tuple[float, float]

_MAX_LABELS = 120
_MAX_FOR_SPRINGS = 499  # from 500 nodes on, NetworkX's spring layout needs SciPy
_MAX_IN_LEGEND = 8
_BLUE, _GREY = "#0072b2", "#777777"


def draw(topology: Topology, path: Path) -> None:
    places = _layout(topology)
    xs, ys = zip(*places.values())
    # A degree of longitude shrinks away from the equator.
    stretch = 1.0
    if topology.geographic:
        stretch /= max(math.cos(math.radians(statistics.median(ys))), 0.3)
    shape = stretch * (max(ys) - min(ys)) / (max(xs) - min(xs) or 1)
    with figure(path, (10, min(max(10 * shape, 3), 9) + 1)) as drawn:
        axes = drawn.add_subplot()
        axes.set_title(f"{topology.name}: {len(places):,} switches, {len(topology.links):,} links")
        axes.set_axis_off()
        axes.set_aspect(stretch, adjustable="datalim")
        axes.margins(0.07)
        _draw_links(axes, topology, places)
        _draw_switches(axes, topology, places)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5, frameon=False)


def _layout(topology: Topology) -> dict[int, Point]:
    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(switch.dpid for switch in topology.switches)
    graph.add_edges_from(link.between for link in topology.links)
    places = {switch.dpid: switch.position for switch in topology.switches if switch.position}
    if len(set(places.values())) < 2:
        few = len(graph) <= _MAX_FOR_SPRINGS
        found = (
            nx.spring_layout(graph, seed=1, iterations=200) if few else nx.circular_layout(graph)
        )
        return {dpid: (float(x), float(y)) for dpid, (x, y) in found.items()}
    xs, ys = zip(*places.values())
    step = max(max(xs) - min(xs), max(ys) - min(ys)) / 25
    # A switch with no coordinates goes a step from the middle of its placed neighbours.
    nearest_first = [dpid for layer in nx.bfs_layers(graph, list(places)) for dpid in layer]
    for turn, dpid in enumerate([*nearest_first, *graph]):
        if dpid not in places:
            around = [places[other] for other in graph[dpid] if other in places]
            x, y = map(statistics.fmean, zip(*around)) if around else (min(xs), min(ys))
            places[dpid] = x + step * math.cos(2.4 * turn), y + step * math.sin(2.4 * turn)
    return places


def _draw_links(axes: Axes, topology: Topology, places: dict[int, Point]) -> None:
    """Wider for more capacity, and bowed where links run in parallel."""
    from matplotlib.collections import LineCollection

    lines: dict[float, list[list[Point]]] = {}
    seen: Counter[tuple[int, int]] = Counter()
    for link in topology.links:
        near, far = sorted(link.between)
        seen[near, far] += 1
        bow = 0.15 * (seen[near, far] // 2) * (-1) ** seen[near, far]
        lines.setdefault(link.capacity_bps or 0, []).append(_curve(places[near], places[far], bow))
    known = sorted(filter(None, lines))
    ranks = {capacity_bps: rank / max(len(known) - 1, 1) for rank, capacity_bps in enumerate(known)}
    in_legend = known if len(known) <= _MAX_IN_LEGEND else [known[0], known[-1]]
    for capacity_bps in sorted(lines):
        unknown = bool(known) and not capacity_bps
        collection = LineCollection(
            lines[capacity_bps],
            colors=_GREY,
            linewidths=0.9 + 2.6 * ranks.get(capacity_bps, 0),
            linestyles="dotted" if unknown else "solid",
        )
        if unknown or capacity_bps in in_legend:
            collection.set_label("capacity unknown" if unknown else format_rate(capacity_bps))
        axes.add_collection(collection)


def _curve(near: Point, far: Point, bow: float) -> list[Point]:
    if not bow:
        return [near, far]
    dx, dy = far[0] - near[0], far[1] - near[1]
    steps = [(n / 12, bow * n / 12 * (1 - n / 12)) for n in range(13)]
    return [(near[0] + t * dx - off * dy, near[1] + t * dy + off * dx) for t, off in steps]


def _draw_switches(axes: Axes, topology: Topology, places: dict[int, Point]) -> None:
    labelled = len(places) <= _MAX_LABELS
    guessed = {switch.dpid for switch in topology.switches if switch.position is None}
    if len(guessed) == len(places):
        guessed.clear()
    for dpids, fill, label in (
        (places.keys() - guessed, _BLUE, None),
        (guessed, "white", "no coordinates"),
    ):
        if dpids:
            xs, ys = zip(*(places[dpid] for dpid in dpids))
            size = 45 if labelled else 6
            axes.scatter(xs, ys, size, color=fill, edgecolors=_BLUE, zorder=3, label=label)
    for switch in topology.switches if labelled else ():
        axes.annotate(
            switch.name,
            places[switch.dpid],
            xytext=(0, 6),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5},
        )
