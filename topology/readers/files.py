"""Picks the reader for a file, by its content where that is distinctive and else by its name."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from ryu_app.documents import InputError, decode, parse_document, read_bytes
from topology.model import Topology
from topology.readers.config_file import read_config
from topology.readers.draft import Draft, some
from topology.readers.edge_list import read_edge_list
from topology.readers.gml import read_gml
from topology.readers.graphml import read_graphml
from topology.readers.node_link import read_node_link
from topology.readers.sndlib import read_sndlib_native, read_sndlib_xml
from topology.readers.xml_tree import declared_encoding, parse_xml

MAX_FILE_BYTES = 16 * 2**20

_SUFFIXES = {
    ".csv": "csv",
    ".tsv": "csv",
    ".gml": "gml",
    ".graphml": "xml",
    ".xml": "xml",
    ".json": "document",
    ".yaml": "document",
    ".yml": "document",
}
_SIGNATURES = {
    "xml": r"\A\s*<[?!a-z]",
    "sndlib": r"\A\s*\?SNDlib|^[ \t]*NODES[ \t]*\([ \t]*$",
    "gml": r"^[ \t]*graph\s*\[",
    "document": r"\A\s*\{|^(links|switches|nodes)[ \t]*:",
}
_SIGNATURE_WITHIN = 8192


def read_file(path: Path) -> Topology:
    data = read_bytes(path, MAX_FILE_BYTES)
    text, guessed = decode(data, str(path), declared_encoding(data))
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    topology = _read(text, _format_of(text, path), Draft(str(path)))
    doubtful = [switch.name for switch in topology.switches if not switch.name.isascii()]
    if guessed and doubtful:
        note = f"Read as Windows-1252; save it as UTF-8 if these look wrong: {some(doubtful)}."
        return replace(topology, notes=(note, *topology.notes))
    return topology


def _format_of(text: str, path: Path) -> str:
    named = _SUFFIXES.get(path.suffix.lower())
    for name, signature in _SIGNATURES.items():
        if re.search(signature, text[:_SIGNATURE_WITHIN], re.IGNORECASE | re.MULTILINE):
            # A table's title could look like anything, and GraphML is often saved as .gml.
            return named if named in ("csv", "document") else name
    return named or "csv"


def _read(text: str, kind: str, draft: Draft) -> Topology:
    if kind == "document":
        document = parse_document(text, draft.file)
        if not (isinstance(document.value, dict) and "nodes" in document.value):
            return read_config(document)
        read_node_link(document, draft)
    elif kind == "xml":
        root = parse_xml(text, draft.file)
        if root.tag not in ("graphml", "network"):
            raise InputError(f"{draft.at(root.line)}: <{root.tag:.60}> is not GraphML or SNDlib")
        (read_graphml if root.tag == "graphml" else read_sndlib_xml)(root, draft)
    else:
        {"gml": read_gml, "sndlib": read_sndlib_native, "csv": read_edge_list}[kind](text, draft)
    return draft.finish()
