"""From what a user names to a `Topology`."""

from __future__ import annotations

from pathlib import Path

from ryu_app.config import MAX_CONFIG_BYTES
from ryu_app.documents import InputError, parse_document, read_text
from topology.generators import built_in
from topology.model import Topology
from topology.readers.config_file import read_config


def load_topology(spec: str, cost: str = "hops") -> Topology:
    """Load a built-in network or a file. Raises `InputError`."""
    if cost != "hops":
        raise InputError(f"{spec}: its links have no attribute {cost!r}")
    return built_in(spec) or read_config(
        parse_document(read_text(Path(spec), MAX_CONFIG_BYTES), spec)
    )
