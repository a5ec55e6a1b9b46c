"""One small network, written in every format, and a way to compare what is read."""

from pathlib import Path

from topology.load import load_topology

NETWORKS = Path(__file__).parent / "networks"
SQUARE = [
    ("Genève", "Milano", 2.5e9),
    ("Genève", "Zürich", 10e9),
    ("Milano", "München", 10e9),
    ("München", "Zürich", 40e9),
]


def sample(suffix):
    return (NETWORKS / f"square.{suffix}").read_text(encoding="utf-8")


def load_text(directory, name, text, cost="hops", encoding="utf-8"):
    (directory / name).write_bytes(text.encode(encoding))
    return load_topology(str(directory / name), cost)


def named_links(topology, field="capacity_bps"):
    """Each link as the names of its ends and one of its fields, in a fixed order."""
    names = {switch.dpid: switch.name for switch in topology.switches}
    links = [
        (*sorted(names[dpid] for dpid in link.between), getattr(link, field))
        for link in topology.links
    ]
    return sorted(links, key=lambda link: link[:2])
