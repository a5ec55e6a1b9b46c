"""What a link costs: a hop, its length, or one of its attributes."""

from __future__ import annotations

import math
import re
import statistics
from dataclasses import replace

from ryu_app.documents import InputError
from ryu_app.units import parse_number
from topology.model import Link, Topology
from topology.readers.attributes import fold, is_missing
from topology.readers.draft import counted, some

_DISTANCE = re.compile(r"(?:dist|distance|length)(?:_in)?(?:_km)?|km")
_EARTH_RADIUS_KM = 6371.0
_MAX_COST = 1e15  # as in the config, which the lab writes these costs into


def with_costs(topology: Topology, cost: str) -> Topology:
    """Set each link's cost. ``hops`` changes nothing, so a config file's own costs hold."""
    name = fold(cost)
    if name == "hops":
        return topology
    notes = list(topology.notes)
    costs = _distances(topology, notes) if name == "distance" else _attribute(topology, name)
    links = tuple(replace(link, cost=each) for link, each in zip(topology.links, costs))
    return replace(topology, links=links, notes=tuple(notes))


def _attribute(topology: Topology, name: str) -> list[float]:
    present = {key for link in topology.links for key in link.attributes}
    # routingCost, routing_cost and "Routing cost" are one name.
    name = min((key for key in present if _bare(key) == _bare(name)), default=name)
    if name not in present:
        choices = some(["hops", "distance", *sorted(present)], most=20)
        raise InputError(
            f"{topology.name}: no link has the attribute {name!r:.60}; the cost can be {choices}"
        )
    costs = []
    for link in topology.links:
        cost = _number(topology, link, name)
        if not cost:
            state = "is missing" if cost is None else "is 0"
            raise _error(topology, link, f"{name} {state}, and a cost must be positive")
        costs.append(cost)
    return costs


def _bare(name: str) -> str:
    return name.replace("_", "")


def _distances(topology: Topology, notes: list[str]) -> list[float]:
    positions = {switch.dpid: switch.position for switch in topology.switches}
    measure = _great_circle_km if topology.geographic else math.dist
    lengths: list[float | None] = []
    for link in topology.links:
        name = next(filter(_DISTANCE.fullmatch, link.attributes), None)
        length = _number(topology, link, name) if name else None
        near, far = (positions[dpid] for dpid in link.between)
        if length is None and near and far:
            length = round(measure(near, far), 9)
        lengths.append(length)
    known = [length for length in lengths if length]
    if not known:
        raise InputError(
            f"{topology.name}: a cost of distance needs links with a length, "
            "or switches with coordinates"
        )
    typical, tiny = statistics.median(known), min(1.0, min(known))
    if unknown := lengths.count(None):
        notes.append(f"Gave {counted(unknown, 'link')} of unknown length the median, {typical:g}.")
    if zeros := lengths.count(0):
        notes.append(f"Gave {counted(zeros, 'link')} of length 0 a cost of {tiny:g}.")
    return [typical if length is None else length or tiny for length in lengths]


def _great_circle_km(near: tuple[float, float], far: tuple[float, float]) -> float:
    (lon1, lat1), (lon2, lat2) = map(math.radians, near), map(math.radians, far)
    haversine = (
        math.sin((lat2 - lat1) / 2) ** 2
        + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    )
    return 2 * _EARTH_RADIUS_KM * math.asin(math.sqrt(min(haversine, 1)))


def _number(topology: Topology, link: Link, name: str) -> float | None:
    value = link.attributes.get(name)
    if is_missing(value):
        return None
    try:
        text = str(value).strip()
        number = parse_number(text.removesuffix("km") if _DISTANCE.fullmatch(name) else text)
    except ValueError as error:
        raise _error(topology, link, f"{name}: {error}") from None
    if not 0 <= number <= _MAX_COST:
        raise _error(topology, link, f"{name} must be positive, up to 1e15, not {number:g}")
    return number


def _error(topology: Topology, link: Link, cause: str) -> InputError:
    ends = " – ".join(switch.name for switch in topology.switches if switch.dpid in link.between)
    return InputError(f"{link.origin or topology.name}: link {ends}: {cause}")
