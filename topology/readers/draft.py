"""A graph as a file gives it, and the rules that make a `Topology` of it in every format."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ryu_app.documents import InputError
from ryu_app.units import parse_number
from topology.model import Host, Link, Switch, Topology
from topology.readers.attributes import (
    Attributes,
    first_of,
    is_missing,
    read_capacities,
    read_position,
    tidy,
)

MAX_SWITCHES = 20_000
MAX_LINKS = 50_000
_MAX_NAME_LENGTH = 80
_MAX_ID_LENGTH = 500
_JOINERS = "\u200c\u200d"  # invisible, but part of the spelling in Persian and in emoji


class _Edge(NamedTuple):
    source: str
    target: str
    attributes: Attributes
    where: str


class Draft:
    """Collects nodes, edges and demands in any order. Each ``where`` names a file and line."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.notes: list[str] = []
        self.directed: bool | None = False  # None: the format does not say, so the edges decide
        self._nodes: dict[str, tuple[Attributes, str]] = {}
        self._edges: list[_Edge] = []
        self._demands: list[tuple[str, str, object, str]] = []

    def at(self, line: int) -> str:
        return f"{self.file}, line {line}"

    def add_node(self, node: object, attributes: Mapping[str, object], where: str) -> None:
        key = _node_id(node, "a node has no id", where)
        if key in self._nodes:
            raise InputError(f"{where}: the node id {key!r:.60} is given twice")
        if len(self._nodes) == MAX_SWITCHES:
            raise InputError(f"{where}: more than the limit of {MAX_SWITCHES:,} switches")
        self._nodes[key] = tidy(attributes), where

    def add_edge(
        self, source: object, target: object, attributes: Mapping[str, object], where: str
    ) -> None:
        if len(self._edges) == MAX_LINKS:
            raise InputError(f"{where}: more than the limit of {MAX_LINKS:,} links")
        ends = _ends("link", source, target, where)
        own = {k: v for k, v in tidy(attributes).items() if k not in ("source", "target")}
        self._edges.append(_Edge(*ends, own, where))

    def add_demand(self, source: object, target: object, volume: object, where: str) -> None:
        self._demands.append((*_ends("demand", source, target, where), volume, where))

    def finish(self) -> Topology:
        if not self._nodes:
            raise InputError(f"{self.file}: no network here; it has no nodes")
        dpids = self._dpids()
        names = self._names()
        positions = {key: read_position(*node) for key, node in self._nodes.items()}
        placed = [position for position in positions.values() if position]
        switches = [Switch(dpids[key], names[key], positions[key]) for key in dpids]
        links = self._links(dpids, names)
        demands = self._demand_matrix(dpids)
        return Topology(
            name=printable(Path(self.file).stem),
            switches=tuple(switches),
            links=tuple(links),
            hosts=tuple(Host(switch.dpid) for switch in switches),
            demands=demands,
            notes=tuple(self.notes),
            geographic=bool(placed)
            and all(abs(x) <= 180 and abs(y) <= 90 for x, y in placed)
            and not any("x" in attributes for attributes, _ in self._nodes.values()),
        )

    def _dpids(self) -> dict[str, int]:
        """Keep the file's ids if they are all valid datapath ids; otherwise count from 1."""
        if all(re.fullmatch("[1-9][0-9]{0,14}", key) for key in self._nodes):
            return {key: int(key) for key in sorted(self._nodes, key=int)}
        return {key: dpid for dpid, key in enumerate(self._nodes, 1)}

    def _names(self) -> dict[str, str]:
        labels = {
            key: printable(str(first_of(attributes, "label", "name") or key)) or "?"
            for key, (attributes, _) in self._nodes.items()
        }
        taken = set(labels.values())
        uses: Counter[str] = Counter()
        names = {}
        for key, label in labels.items():
            uses[label] += 1
            names[key] = label
            if uses[label] > 1:
                while f"{label} ({uses[label]})" in taken:
                    uses[label] += 1
                names[key] = f"{label} ({uses[label]})"
        repeated = [label for label, count in uses.items() if count > 1]
        if repeated:
            self.notes.append(f"Numbered the switches that share a name: {some(repeated)}.")
        return names

    def _links(self, dpids: dict[str, int], names: dict[str, str]) -> list[Link]:
        links, loops = [], []
        for source, target, attributes, where in self._edges:
            between = _look_up(dpids, source, where), _look_up(dpids, target, where)
            if source == target:
                loops.append(names[source])
            else:
                links.append(Link(between, attributes=attributes, origin=where))
        if loops:
            self.notes.append(f"Dropped {counted(len(loops), 'self-loop')}, at {some(loops)}.")
        links = read_capacities(links, self.notes)
        directed = self.directed
        if directed is None:
            arcs = Counter(link.between for link in links)
            directed = all(arcs[head, tail] == count for (tail, head), count in arcs.items())
        return self._pair_up(links) if directed and links else links

    def _pair_up(self, arcs: list[Link]) -> list[Link]:
        """Make one link of each two opposite arcs, because a cable carries both directions."""
        links: list[Link] = []
        unpaired: dict[tuple[int, ...], deque[int]] = defaultdict(deque)
        unequal = 0
        for arc in arcs:
            if opposites := unpaired[arc.between[::-1]]:
                index = opposites.popleft()
                first = links[index]
                unequal += _measures(first) != _measures(arc)
                known = [each.capacity_bps for each in (first, arc) if each.capacity_bps]
                links[index] = replace(first, capacity_bps=min(known, default=None))
            else:
                unpaired[arc.between].append(len(links))
                links.append(arc)
        pairs = len(arcs) - len(links)
        if pairs:
            self.notes.append(f"Joined opposite edges into {counted(pairs, 'two-way link')}.")
        if unequal:
            self.notes.append(
                f"The directions differ on {counted(unequal, 'link')}; "
                "kept the smaller capacity, and the other values of the first."
            )
        if len(links) > pairs:
            self.notes.append(f"Made {counted(len(links) - pairs, 'one-way edge')} two-way.")
        return links

    def _demand_matrix(self, dpids: dict[str, int]) -> dict[tuple[int, int], float]:
        # A demand matrix in JSON has node ids as its keys, and those arrive in lower case.
        known = {**{key.lower(): dpid for key, dpid in dpids.items()}, **dpids}
        matrix: dict[tuple[int, int], float] = {}
        loops = 0
        for source, target, value, where in self._demands:
            pair = _look_up(known, source, where), _look_up(known, target, where)
            try:
                volume = parse_number("" if value is None else value)
            except ValueError as error:
                raise InputError(f"{where}: demand: {error}") from None
            if not 0 <= volume <= 1e30:
                raise InputError(f"{where}: a demand must be from 0 to 1e30, not {volume:g}")
            if volume and pair[0] == pair[1]:
                loops += 1
            elif volume:
                matrix[pair] = matrix.get(pair, 0) + volume
        if loops:
            self.notes.append(f"Dropped {counted(loops, 'demand')} from a switch to itself.")
        return matrix


def printable(text: str) -> str:
    """Make a name one short line, with nothing in it that a terminal would act on."""
    start = composed(text[:_MAX_ID_LENGTH])
    kept = "".join(c if c.isprintable() or c in _JOINERS else " " for c in start)
    return " ".join(kept.split())[:_MAX_NAME_LENGTH].strip()


def composed(text: str) -> str:
    """Spell accents one way, as macOS and Windows do not. Long text would take too long."""
    return unicodedata.normalize("NFC", text) if len(text) <= _MAX_ID_LENGTH else text


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: Iterable[str], most: int = 5) -> str:
    """List the first few of these names."""
    distinct = list(dict.fromkeys(names))
    rest = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(map(printable, distinct[:most])) + rest


def _ends(kind: str, source: object, target: object, where: str) -> tuple[str, str]:
    return (
        _node_id(source, f"a {kind} has no source", where),
        _node_id(target, f"a {kind} has no target", where),
    )


def _node_id(value: object, absent: str, where: str) -> str:
    if isinstance(value, list):  # NetworkX writes a tuple, such as a grid's (0, 1), as a list
        value = ",".join(map(str, value))
    key = "" if value is None else composed(str(value).strip())
    if not key:
        raise InputError(f"{where}: {absent}")
    return key


def _look_up(dpids: dict[str, int], key: str, where: str) -> int:
    if key not in dpids:
        raise InputError(f"{where}: there is no node {key!r:.60}")
    return dpids[key]


def _measures(link: Link) -> dict[str, object]:
    """A link's attributes without those that only identify it."""
    return {
        name: value
        for name, value in link.attributes.items()
        if name not in ("id", "key", "label", "name") and not is_missing(value)
    }
