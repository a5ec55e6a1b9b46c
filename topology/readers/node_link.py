"""NetworkX's node-link JSON, with a demand matrix where TopoHub keeps one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ryu_app.documents import Document, InputError, Location
from topology.readers.draft import Draft


def read_node_link(document: Document, draft: Draft) -> None:
    data = document.value
    keys = [key for key in ("edges", "links") if key in data]  # NetworkX has written each
    if len(keys) != 1:
        raise InputError(f"{document.name}: beside 'nodes' it needs one of 'edges' and 'links'")
    draft.directed = str(data.get("directed")).lower() in ("true", "1")
    for index, (node, where) in enumerate(_entries(document, "nodes")):
        # With no id, links refer to a node by its place in the list.
        draft.add_node(node.get("id", index), node, where)
    for edge, where in _entries(document, keys[0]):
        draft.add_edge(edge.get("source"), edge.get("target"), edge, where)
    if isinstance(data.get("graph"), dict):
        location = ("graph", "demands")
        for source, row in _mapping(data["graph"].get("demands") or {}, document, location).items():
            where = document.where((*location, source))
            for target, volume in _mapping(row, document, (*location, source)).items():
                draft.add_demand(source, target, volume, where)


def _entries(document: Document, key: str) -> Iterator[tuple[dict[str, Any], str]]:
    if not isinstance(document.value[key], list):
        raise InputError(f"{document.where((key,))}: {key}: expected a list")
    for index, entry in enumerate(document.value[key]):
        yield _mapping(entry, document, (key, index)), document.where((key, index))


def _mapping(value: object, document: Document, location: Location) -> dict[Any, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{document.where(location)}: expected keys with values, in braces")
    return value
