"""The built-in networks. Datapath ids count from 1, in the order of the switches."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Iterable, Mapping
from itertools import product

from ryu_app.documents import InputError
from topology.model import Host, Link, Switch, Topology

DEFAULT_CAPACITY_BPS = 10e6
MAX_LINKS = 100_000  # host links included

_NSFNET_SITES = {
    "Seattle": (-122.3, 47.6),
    "Palo Alto": (-122.1, 37.4),
    "San Diego": (-117.2, 32.7),
    "Salt Lake City": (-111.9, 40.8),
    "Boulder": (-105.3, 40.0),
    "Houston": (-95.4, 29.8),
    "Lincoln": (-96.7, 40.8),
    "Champaign": (-88.2, 40.1),
    "Pittsburgh": (-80.0, 40.4),
    "Atlanta": (-84.4, 33.7),
    "Ann Arbor": (-83.7, 42.3),
    "Ithaca": (-76.5, 42.4),
    "Princeton": (-74.7, 40.4),
    "College Park": (-76.9, 39.0),
}
_NSFNET_NEIGHBOURS = {
    "Seattle": ("Palo Alto", "San Diego", "Champaign"),
    "Palo Alto": ("San Diego", "Salt Lake City"),
    "San Diego": ("Houston",),
    "Salt Lake City": ("Boulder", "Ann Arbor"),
    "Boulder": ("Houston", "Lincoln"),
    "Houston": ("Atlanta", "College Park"),
    "Lincoln": ("Champaign",),
    "Champaign": ("Pittsburgh",),
    "Pittsburgh": ("Atlanta", "Ithaca", "Princeton"),
    "Ann Arbor": ("Ithaca", "Princeton"),
    "Ithaca": ("College Park",),
    "Princeton": ("College Park",),
}


def parallel(
    paths: int = 4, hosts_per_side: int | None = None, *, capacity_bps: float = DEFAULT_CAPACITY_BPS
) -> Topology:
    """Two switches, 1 and 2, joined through each of `paths` middle switches, 3 and up.

    The first half of the hosts is on switch 1, the rest on switch 2; by default one per path.
    """
    hosts_per_side = paths if hosts_per_side is None else hosts_per_side
    _require_at_least(1, paths=paths, hosts_per_side=hosts_per_side)
    _require_few_links(2 * paths + 2 * hosts_per_side)
    middle = {f"mid{n + 1}": (1.0, (paths - 1) / 2 - n) for n in range(paths)}
    return _build(
        f"parallel,{paths}",
        {"left": (0.0, 0.0), "right": (2.0, 0.0), **middle},
        [pair for name in middle for pair in (("left", name), (name, "right"))],
        ["left"] * hosts_per_side + ["right"] * hosts_per_side,
        capacity_bps,
    )


def ring(switches: int = 6, *, capacity_bps: float = DEFAULT_CAPACITY_BPS) -> Topology:
    """A ring with one host on each switch."""
    _require_at_least(3, switches=switches)
    _require_few_links(2 * switches)
    angle = 2 * math.pi / switches
    sites = {f"s{n + 1}": (math.sin(n * angle), math.cos(n * angle)) for n in range(switches)}
    names = list(sites)
    pairs = zip(names, names[1:] + names[:1])
    return _build(f"ring,{switches}", sites, pairs, names, capacity_bps)


def grid(
    rows: int = 3, columns: int | None = None, *, capacity_bps: float = DEFAULT_CAPACITY_BPS
) -> Topology:
    """A grid, square by default and numbered row by row, with one host on each switch."""
    columns = rows if columns is None else columns
    _require_at_least(1, rows=rows, columns=columns)
    _require_few_links(3 * rows * columns - rows - columns)
    names = {(r, c): f"r{r + 1}c{c + 1}" for r, c in product(range(rows), range(columns))}
    pairs = [
        (name, names[neighbour])
        for (row, column), name in names.items()
        for neighbour in ((row, column + 1), (row + 1, column))
        if neighbour in names
    ]
    sites = {name: (float(column), float(-row)) for (row, column), name in names.items()}
    return _build(f"grid,{rows},{columns}", sites, pairs, sites, capacity_bps)


def fat_tree(k: int = 4, *, capacity_bps: float = DEFAULT_CAPACITY_BPS) -> Topology:
    """A k-ary fat tree: core, then aggregation, then edge switches, and k³/4 hosts.

    Host links are shaped like the others, which is what makes the tree non-blocking.
    """
    _require_at_least(2, k=k)
    if k % 2:
        raise ValueError(f"k must be even, not {k}")
    _require_few_links(3 * k**3 // 4)
    half = k // 2
    core = [f"core{n + 1}" for n in range(half * half)]
    aggregation = [f"agg{n + 1}" for n in range(k * half)]
    edge = [f"edge{n + 1}" for n in range(k * half)]
    sites = {
        name: ((n + 0.5) / len(tier) * k, height)
        for height, tier in ((2.0, core), (1.0, aggregation), (0.0, edge))
        for n, name in enumerate(tier)
    }
    pairs = []
    for pod, member, other in product(range(k), range(half), range(half)):
        switch = aggregation[pod * half + member]
        pairs += [(core[member * half + other], switch), (switch, edge[pod * half + other])]
    host_sites = [name for name in edge for _ in range(half)]
    return _build(f"fattree,{k}", sites, pairs, host_sites, capacity_bps, capacity_bps)


def layered(
    width: int = 3, layers: int = 2, *, capacity_bps: float = DEFAULT_CAPACITY_BPS
) -> Topology:
    """The paper's graph: s (switch 1) reaches t (switch 2) by width ** layers shortest paths.

    Each end has `width` hosts.
    """
    _require_at_least(1, width=width, layers=layers)
    _require_few_links((layers - 1) * width**2 + 4 * width)
    sites = {"s": (0.0, 0.0), "t": (layers + 1.0, 0.0)}
    tiers = [["s"]]
    for layer in range(1, layers + 1):
        tier = {f"l{layer}n{n + 1}": (float(layer), (width - 1) / 2 - n) for n in range(width)}
        sites.update(tier)
        tiers.append(list(tier))
    tiers.append(["t"])
    pairs = [pair for near, far in zip(tiers, tiers[1:]) for pair in product(near, far)]
    host_sites = ["s"] * width + ["t"] * width
    return _build(f"layered,{width},{layers}", sites, pairs, host_sites, capacity_bps)


def nsfnet(*, capacity_bps: float = DEFAULT_CAPACITY_BPS) -> Topology:
    """The NSFNET T1 backbone: 14 switches, 21 links, and one host on each switch."""
    pairs = [(site, other) for site, others in _NSFNET_NEIGHBOURS.items() for other in others]
    return _build("nsfnet", _NSFNET_SITES, pairs, _NSFNET_SITES, capacity_bps)


BUILT_IN: dict[str, Callable[..., Topology]] = {
    "parallel": parallel,
    "ring": ring,
    "grid": grid,
    "fattree": fat_tree,
    "layered": layered,
    "nsfnet": nsfnet,
}


def built_in(spec: str) -> Topology | None:
    """Build ``grid``, ``grid,3,4``, ``grid:3x4`` or ``grid,rows=3``; None for another name."""
    name, *rest = re.split("[,:]", spec.strip().lower(), maxsplit=1)
    if name not in BUILT_IN:
        return None
    arguments = re.split(r"[,:]|(?<=\d)x(?=\d)", rest[0]) if rest else []
    try:
        return BUILT_IN[name](**_sizes(arguments, _size_names(name)))
    except ValueError as error:
        raise InputError(f"{spec:.80}: {error}; the form is {usage(name)}") from None


def usage(name: str) -> str:
    """How a built-in is written, like ``grid[,ROWS][,COLUMNS]``."""
    return name + "".join(f"[,{size.upper()}]" for size in _size_names(name))


def _size_names(name: str) -> list[str]:
    parameters = inspect.signature(BUILT_IN[name]).parameters.values()
    return [each.name for each in parameters if each.kind is not each.KEYWORD_ONLY]


def _sizes(arguments: list[str], names: list[str]) -> dict[str, int]:
    if len(arguments) > len(names):
        raise ValueError("too many arguments")
    sizes = {}
    for default_name, argument in zip(names, arguments):
        name, _, text = (part.strip() for part in argument.rpartition("="))
        name = name or default_name
        if name not in names:
            raise ValueError(f"there is no argument {name!r:.40}")
        if name in sizes:
            raise ValueError(f"{name} is given twice")
        if not re.fullmatch("[0-9]{1,30}", text):
            raise ValueError(f"{name} must be a whole number, not {text!r:.40}")
        sizes[name] = int(text)
    return sizes


def _require_at_least(least: int, **sizes: int) -> None:
    for name, size in sizes.items():
        if size < least:
            raise ValueError(f"{name} must be at least {least}, not {size}")


def _require_few_links(count: int) -> None:
    if count > MAX_LINKS:
        raise ValueError(f"that makes more than the limit of {MAX_LINKS:,} links")


def _build(
    name: str,
    sites: Mapping[str, tuple[float, float]],
    pairs: Iterable[tuple[str, str]],
    host_sites: Iterable[str],
    capacity_bps: float,
    host_capacity_bps: float | None = None,
) -> Topology:
    dpids = {site: dpid for dpid, site in enumerate(sites, 1)}
    return Topology(
        name=name,
        switches=tuple(Switch(dpids[site], site, position) for site, position in sites.items()),
        links=tuple(Link((dpids[near], dpids[far]), capacity_bps) for near, far in pairs),
        hosts=tuple(Host(dpids[site], capacity_bps=host_capacity_bps) for site in host_sites),
    )
