"""Rates, numbers and datapath ids: read as people type them, and written one way."""

from __future__ import annotations

import math
import re

_RATE = re.compile(
    r"(?P<number>[-+]?[\d.,_' ]*[\d.](?:e[-+]?\d+)?) ?(?P<prefix>[kmgt]?) ?"
    r"(?P<unit>(?:b|bits?|bytes?)(?:ps|/s|/sec)?)?",
    re.IGNORECASE,
)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<separator>[.,'\s])\d{3}((?P=separator)\d{3})*((?!(?P=separator))[.,]\d+)?"
)
_PREFIXES = {"t": 1e12, "g": 1e9, "m": 1e6, "k": 1e3, "": 1.0}


def parse_number(value: object) -> float:
    """Read a finite number. A decimal comma and thousands separators must be unambiguous."""
    text = str(value).strip().replace("−", "-")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(
            f"{text!r} is ambiguous; write {text.replace(',', '')} or {text.replace(',', '.')}"
        )
    grouped = _GROUPED.fullmatch(text)
    # A lone point is a decimal point, even before three digits.
    if grouped and not re.fullmatch(r"[-+]?\d+\.\d+", text):
        text = text.replace(grouped["separator"], "")
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{text!r:.60} is not a number")
    return number


def parse_rate(value: object) -> float:
    """Read a rate such as ``100M``, ``1 Gbit/s`` or ``2.5e6``, in bit/s."""
    text = " ".join(str(value).split())
    match = _RATE.fullmatch(text)
    if match is None:
        raise ValueError(f"{text!r:.60} is not a rate; write one like 100Mbps or 1 Gbit/s")
    unit = match["unit"] or ""
    if unit in ("B", "Bps", "B/s", "B/sec") or unit.lower().startswith("byte"):
        raise ValueError(f"{text!r:.60} is in bytes; give the rate in bits, like 100Mbps")
    rate_bps = parse_number(match["number"]) * _PREFIXES[match["prefix"].lower()]
    if not 0 < rate_bps <= 1e18:
        raise ValueError(f"{text!r:.60} is out of range; a rate must be positive, up to 1e18 bit/s")
    if rate_bps < 1000:
        raise ValueError(f"{text!r:.60} is under 1 kbit/s; give it a unit, like 100Mbps")
    return rate_bps


def format_rate(rate_bps: float) -> str:
    """Write a rate to three digits, like ``9.57 Mbit/s``."""
    if math.isinf(rate_bps):
        return "unlimited"
    rounded = float(f"{rate_bps:.3g}")
    for prefix, scale in zip("TGMk", _PREFIXES.values()):
        if rounded >= scale:
            return f"{rounded / scale:g} {prefix}bit/s"
    return f"{rounded:.0f} bit/s"


def parse_dpid(value: object) -> int:
    """Read a datapath id: decimal, ``0x1f``, eight bytes with colons, or 16 hex digits."""
    text = str(value).strip().lower()
    if isinstance(value, int) and not isinstance(value, bool):
        dpid = value
    elif re.fullmatch(r"0x[0-9a-f]+|[0-9a-f]{16}|[0-9a-f]{2}([:-][0-9a-f]{2}){7}", text):
        dpid = int(re.sub("[:-]", "", text), 16)
    elif re.fullmatch(r"0|[1-9][0-9]{0,30}", text):
        dpid = int(text)
    else:
        raise ValueError(
            f"{str(value)!r:.60} is not a datapath id; write one like 31, 0x1f, "
            "000000000000001f or 00:00:00:00:00:00:00:1f"
        )
    if not 0 <= dpid < 2**64:
        raise ValueError(f"datapath id {text:.60} does not fit in 64 bits")
    return dpid


def format_dpid(dpid: int) -> str:
    """Write a datapath id as Open vSwitch does. JavaScript would round it as a number."""
    return f"{dpid:016x}"
