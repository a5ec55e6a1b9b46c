"""What holds for every format."""

import json

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ryu_app.documents import InputError
from tests.topology.samples import SQUARE, load_text, named_links, sample
from topology.readers import draft, files

SUFFIXES = ["csv", "gml", "graphml", "json", "txt", "xml", "yaml"]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_every_format_and_encoding_gives_the_same_network(tmp_path, suffix, encoding):
    text = "\r\n" + sample(suffix).replace("\n", "\r\n")
    topology = load_text(tmp_path, f"NET.{suffix.upper()}", text, encoding=encoding)
    assert named_links(topology) == SQUARE
    assert [host.switch for host in topology.hosts] == [1, 2, 3, 4]
    assert any("Windows-1252" in note for note in topology.notes) == (encoding == "cp1252")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_format_is_known_without_a_suffix(tmp_path, suffix):
    assert named_links(load_text(tmp_path, "net", sample(suffix))) == SQUARE


@pytest.mark.parametrize("suffix", ["json", "txt", "xml"])
def test_demands(tmp_path, suffix):
    assert load_text(tmp_path, "net", sample(suffix)).demands == {(1, 3): 30, (4, 2): 12.5}


@pytest.mark.parametrize("suffix", ["gml", "graphml", "json", "txt", "xml"])
def test_positions(tmp_path, suffix):
    topology = load_text(tmp_path, "net", sample(suffix))
    assert (topology.switches[0].position, topology.geographic) == ((8.54, 47.37), True)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize(
    "write",
    [
        lambda graph: "\n".join(nx.generate_gml(graph)),
        lambda graph: "\n".join(nx.generate_graphml(graph)),
        lambda graph: json.dumps(nx.node_link_data(graph)),
    ],
    ids=["gml", "graphml", "json"],
)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_what_networkx_writes(tmp_path, kind, write):
    graph = nx.Graph()
    graph.add_weighted_edges_from(SQUARE, "capacity")
    assert named_links(load_text(tmp_path, "net", write(kind(graph)))) == SQUARE


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=60)
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, suffix, data):
    text = sample(suffix)
    start = data.draw(st.integers(0, len(text)))
    end = start + data.draw(st.integers(0, 40))
    patch = data.draw(st.text('[](){}<>",;:-&#\n 0a', max_size=3))
    try:
        assert load_text(tmp_path, f"net.{suffix}", text[:start] + patch + text[end:]).switches
    except InputError as error:
        assert f"net.{suffix}" in str(error)


@pytest.mark.parametrize("suffix", ["csv", "gml", "graphml", "json", "txt", "xml"])
@pytest.mark.parametrize("what", ["links", "switches"])
def test_too_many_links_or_switches(tmp_path, monkeypatch, suffix, what):
    monkeypatch.setattr(draft, f"MAX_{what.upper()}", 3)
    with pytest.raises(InputError, match=rf"line \d+: more than the limit of 3 {what}"):
        load_text(tmp_path, "net", sample(suffix))


def test_an_empty_or_oversized_file(tmp_path):
    with pytest.raises(InputError, match="the file is empty"):
        load_text(tmp_path, "net.gml", "\n")
    with pytest.raises(InputError, match="limit of 16 MiB"):
        load_text(tmp_path, "net.gml", " " * (files.MAX_FILE_BYTES + 1))
