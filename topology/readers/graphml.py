"""GraphML. NetworkX's reader has no limits and knows no line numbers, so it is not used."""

from __future__ import annotations

from ryu_app.documents import MAX_VALUES, InputError
from topology.readers.draft import Draft
from topology.readers.xml_tree import Element


def read_graphml(root: Element, draft: Draft) -> None:
    graphs = [child for child in root.children if child.tag == "graph"]
    if len(graphs) > 1:
        raise InputError(f"{draft.at(graphs[1].line)}: a second graph; a file holds one")
    if hyperedge := next(root.within("hyperedge"), None):
        raise InputError(f"{draft.at(hyperedge.line)}: a hyperedge; a link has two ends")
    names: dict[str, str] = {}
    defaults: dict[str, dict[str, object]] = {"node": {}, "edge": {}}
    for key in root.within("key"):
        key_id = key.attributes.get("id", "")
        names[key_id] = key.attributes.get("attr.name", key_id)
        for kind, values in defaults.items():
            if key.attributes.get("for", "all") in (kind, "all") and key.text_of("default"):
                values[names[key_id]] = key.text_of("default")

    elements = [*root.within("node", nested=True), *root.within("edge")]
    if sum(len(defaults[element.tag]) for element in elements) > MAX_VALUES:
        raise InputError(f"{draft.file}: its defaults expand to more than {MAX_VALUES:,} values")
    draft.directed = any(g.attributes.get("edgedefault", "").lower() == "directed" for g in graphs)
    for element in elements:
        attributes = {**defaults[element.tag], **_data(element, names)}
        where, given = draft.at(element.line), element.attributes
        if element.tag == "edge":
            draft.add_edge(given.get("source"), given.get("target"), attributes, where)
        elif any(child.tag == "graph" for child in element.children):
            draft.notes.append(f"The node on line {element.line} is a group; kept its members.")
        else:
            draft.add_node(given.get("id"), attributes, where)


def _data(element: Element, names: dict[str, str]) -> dict[str, object]:
    values: dict[str, object] = {}
    for data in element.children:
        if data.tag != "data":
            continue
        if data.text:
            key = data.attributes.get("key", "")
            values[names.get(key, key)] = data.text
        # yEd keeps a node's name and place in its drawing.
        if label := data.text_of("nodelabel"):
            values.setdefault("label", label)
        for geometry in data.within("geometry"):
            values.update(x=geometry.attributes.get("x"), y=geometry.attributes.get("y"))
    return values
