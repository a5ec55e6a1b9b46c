"""What the attributes of nodes and edges mean, under the names that files give them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from ryu_app.documents import InputError
from ryu_app.units import parse_number, parse_rate
from topology.model import Link

Attributes = Mapping[str, object]

# The name may end in a unit: capacity_gbps, or "Bandwidth (Mbit/s)" once it is folded.
_CAPACITY = re.compile(
    r"linkspeedraw|(?:link_?)?(?:capacity|cap|bandwidth|bw|speed|rate)(?:_in)?"
    r"(?:_?(?P<unit>[kmgt]?(?:bps|bit_s|bits?|b_s)|[kmgt]b?))?"
)
# With no unit anywhere: nobody means a backbone link of 100 bit/s, or of 1e9 Mbit/s.
_LARGEST_IN_MBPS = 1e6
_NO_VALUE = frozenset(
    ["", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "none", "null", "unknown"]
)


def fold(name: str) -> str:
    """Spell an attribute's name one way: ``Length (km)`` is ``length_km``."""
    return re.sub(r"[\W_]+", "_", name.lower()).strip("_")


def tidy(attributes: Mapping[str, object]) -> Attributes:
    return {fold(name): value for name, value in attributes.items() if value is not None}


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() in _NO_VALUE)


def first_of(attributes: Attributes, *names: str) -> object:
    return next((attributes[name] for name in names if name in attributes), None)


def is_capacity(name: str) -> bool:
    return _CAPACITY.fullmatch(name) is not None


def read_position(attributes: Attributes, where: str) -> tuple[float, float] | None:
    pair = first_of(attributes, "pos", "position")
    x = first_of(attributes, "longitude", "lon", "lng", "long", "x")
    y = first_of(attributes, "latitude", "lat", "y")
    if x is None and isinstance(pair, (list, tuple)) and len(pair) >= 2:
        x, y = pair[:2]
    if is_missing(x) or is_missing(y):
        return None
    try:
        # A coordinate is never in thousands, so a comma in it is a decimal comma.
        position = parse_number(str(x).replace(",", ".")), parse_number(str(y).replace(",", "."))
    except ValueError as error:
        raise InputError(f"{where}: position: {error}") from None
    if max(map(abs, position)) > 1e12:
        raise InputError(f"{where}: position: out of range")
    return position


def read_capacities(links: list[Link], notes: list[str]) -> list[Link]:
    """Give each link the capacity in its attributes. Zero means that it is not known."""
    unclear: list[str] = []
    found = [_read_capacity(link, unclear) for link in links]
    if unclear:
        notes.append(f"Ignored link speeds that are not rates ({len(unclear):,}): {unclear[0]}.")
    bare = [number for number, has_unit in found if number and not has_unit]
    scale = 1e6 if max(bare, default=0) < _LARGEST_IN_MBPS else 1
    if bare:
        notes.append(f"Read capacities that have no unit as {'bit/s' if scale == 1 else 'Mbit/s'}.")
    zeros = sum(number == 0 for number, _ in found)
    if zeros:
        notes.append(f"Took a capacity of 0 as unknown, on {zeros:,} of {len(links):,} links.")
    absent = sum(number is None for number, _ in found)
    if 0 < absent < len(links):
        notes.append(f"No capacity is given for {absent:,} of {len(links):,} links.")
    return [
        replace(link, capacity_bps=number if has_unit else number * scale) if number else link
        for link, (number, has_unit) in zip(links, found)
    ]


def _read_capacity(link: Link, unclear: list[str]) -> tuple[float | None, bool]:
    """Return the number, and whether it had a unit and so is now in bit/s."""
    attributes = link.attributes
    # The Zoo's LinkSpeedRaw is in bit/s. Its LinkSpeed has the unit in another attribute.
    for name in ["linkspeedraw"] if "linkspeedraw" in attributes else attributes:
        match = _CAPACITY.fullmatch(name)
        if match is None or is_missing(attributes[name]):
            continue
        text = str(attributes[name]).strip()
        unit = (match["unit"] or "").replace("_", "/")
        if name.startswith("linkspeed") and not unit:
            unit = "bps" if name == "linkspeedraw" else str(attributes.get("linkspeedunits", ""))
        try:
            if re.fullmatch(r"0+([.,]0*)?\s*[a-zA-Z/]*", text):
                return 0, True
            if text[-1].isalpha():
                return parse_rate(text), True
            number = parse_number(text)
            if not 0 <= number <= 1e18:
                raise ValueError(f"must be from 0 to 1e18, not {number:g}")
            return (parse_rate(f"{number} {unit}"), True) if unit and number else (number, False)
        except ValueError as error:
            # The Zoo took its speeds from the labels on maps, and a user cannot mend those.
            if not name.startswith("linkspeed"):
                raise InputError(f"{link.origin}: {name}: {error}") from None
            unclear.append(f"{text!r:.60} in {link.origin}")
    return None, False
