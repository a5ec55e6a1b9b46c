import json
import re
import sys

import pytest
from click.testing import CliRunner

from tests.topology.samples import NETWORKS
from topology.cli import main


def run(*arguments):
    return CliRunner().invoke(main, ["show", *map(str, arguments)], catch_exceptions=False)


def summary(*arguments):
    rows = (re.fullmatch(r"(\w+) {2,}(.*)", line) for line in run(*arguments).output.splitlines())
    return dict(row.groups() for row in rows if row)


def test_the_summary(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,bw\na,b,1G\na,b,1G\nb,c,\nd,e,10G\ne,e,")
    assert summary(tmp_path / "net.csv") == {
        "Network": "net",
        "Switches": "5",
        "Links": "4, of which 1 parallel",
        "Hosts": "5",
        "Components": "2, the largest of 3",
        "Degree": "1 to 3, mean 1.6",
        "Capacity": "2 × 1 Gbit/s, 1 × 10 Gbit/s, 1 not given",
        "Cost": "hops",
        "Demands": "none",
        "Choice": "50% of pairs have more than one minimum-cost path",
    }
    assert "Note: Dropped 1 self-loop" in run(tmp_path / "net.csv").output


def test_distance_leaves_no_choice():
    assert summary(NETWORKS / "square.gml")["Choice"].startswith("33%")
    assert summary(NETWORKS / "square.gml", "--cost", "distance")["Choice"].startswith("0%")


def test_json():
    output = run(NETWORKS / "square.json", "--json", "--cost", "dist").output
    shown = json.loads(output[output.index("{") :])  # the runner mixes in standard error
    assert shown["switches"][0] == {"dpid": 1, "name": "Zürich", "position": [8.54, 47.37]}
    link = {"between": [1, 2], "ports": None, "capacity_bps": 1e10, "cost": 224.5}
    assert (len(shown["links"]), shown["links"][0]) == (4, link)
    assert shown["demands"][0] == {"source": 1, "target": 3, "volume": 30}


def test_names_stay_text_in_the_table_and_the_drawing(tmp_path):
    network = tmp_path / "[bold]x.csv"
    network.write_text("source,target\n$\\nothing{$,b\nb,c\nb,c")
    assert summary(network, "--draw", tmp_path / "net.svg")["Network"] == "[bold]x"
    assert "$\\nothing{$" in (tmp_path / "net.svg").read_text()


@pytest.mark.parametrize("spec", ["nsfnet", "grid,1", "grid,1,3"])
def test_drawings(tmp_path, spec):
    assert run(spec, "--draw", tmp_path / "net.png").exit_code == 0
    assert (tmp_path / "net.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere.gml"], "no such file"),
        (["ring", "--draw", "ring.doc"], "must end in one of .png"),
        (["ring", "--draw", "no/such/ring.png"], "not a directory"),
        (["ring", "--draw", "ring.png"], "pip install '.[lab]'"),
    ],
)
def test_errors(monkeypatch, arguments, cause):
    if "pip" in cause:
        monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = run(*arguments)
    assert (result.exit_code, cause in result.output) == (1, True)
