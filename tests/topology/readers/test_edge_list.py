import re

import pytest

from ryu_app.documents import InputError
from tests.topology.samples import SQUARE, load_text, named_links, sample

PLAIN = sample("csv")
HEADER, ROWS = PLAIN.split("\n", 1)
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
SAME_NETWORK = {
    "semicolons and decimal commas": GERMAN,
    "thousands separator": GERMAN.replace("1242,75", "1.242,75"),
    "three decimals": GERMAN.replace("2,5;", "2,500;"),
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', PLAIN),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "  "),
    "padding": PLAIN.replace(",", " , "),
    "upper-case header": f"{HEADER.upper()}\n{ROWS}",
    "other names": f"From Node,To Node,Bandwidth (Gbit/s),Distance [km]\n{ROWS}",
    "unknown names for the ends": f"City A,City B,capacity_gbps,km\n{ROWS}",
    "title": f"Links from Zürich to Milano, 2024\n\n{PLAIN}",
    "separator hint": f"sep=;\n{GERMAN}",
    "blank rows and comments": PLAIN.replace("\n", "\n,,,\n\n# checked, twice\n"),
    "trailing commas": PLAIN.replace("\n", ",,\n"),
    "index column": "".join(f"{n or ''},{row}\n" for n, row in enumerate(PLAIN.splitlines())),
    "repeated header": PLAIN + HEADER,
    "a name in other case": PLAIN.replace("München,Zürich", "MÜNCHEN,zürich"),
    "units in cells": re.sub(r",([\d.]+),(.*)", r",\1 Gbps,\2 km", PLAIN),
}


@pytest.mark.parametrize("form", SAME_NETWORK)
def test_forms_of_the_same_network(tmp_path, form):
    topology = load_text(tmp_path, "net.csv", SAME_NETWORK[form], cost="distance")
    assert named_links(topology) == SQUARE
    assert [link.cost for link in topology.links] == [224.5, 250, 348.25, 1242.75]


@pytest.mark.parametrize(
    ("text", "capacities", "note"),
    [
        ("source,target,bw\na,b,100", [1e8], "no unit as Mbit/s"),
        ("source,target,capacity\na,b,1e9\nb,c,64000", [1e9, 64e3], "no unit as bit/s"),
        ("source,target,capacity\na,b,n/a\nb,c,1G", [None, 1e9], "No capacity is given for 1"),
        ("source,target,capactiy\na,b,1G", [None], "No column is named capacity"),
        ("source,target,capacity\na,b,1G\nb,a,1G", [1e9], "Joined opposite edges"),
        ("My net\nsource,target\na,b\na,b", [None, None], "Skipped line 1"),
        ("a,b,1G\nb,c,2G", [1e9, 2e9], "No header row"),
        ("1 2 5\n3 4 5", [None, None], "source, target, column3"),
    ],
)
def test_what_is_assumed_is_told(tmp_path, text, capacities, note):
    topology = load_text(tmp_path, "net.csv", text)
    assert [link.capacity_bps for link in topology.links] == capacities
    assert note in " ".join(topology.notes)


def test_whole_numbers_exported_with_a_point_are_the_same_switches(tmp_path):
    topology = load_text(tmp_path, "net.csv", "source,target\n1,2.0\n2,3.0")
    assert [link.between for link in topology.links] == [(1, 2), (2, 3)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("here,there\na,b", "line 1: no header row"),
        ("source,target,Target\na,b,c", "line 1: the column 'target' is given twice"),
        ("source,target\na,b\n\nc", "line 4: a link has no target"),
        ("source,target,bw\na,b,2,5", "line 2: 4 cells, but the header has 3"),
        ("source,target,bw\na,b,fast", "line 2: bw: 'fast' is not a rate"),
        ("source;target;bw\na;b;1,250", "line 2: bw: '1,250' is ambiguous"),
        ("source;target;bw\na;b;1.250", "line 2: '1.250' is ambiguous"),
        ('source,target\na,"b\nb,c\nc,d', "line 2: a quotation mark is not closed"),
    ],
)
def test_refusals_name_the_line_and_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load_text(tmp_path, "net.csv", text)
