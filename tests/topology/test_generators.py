import networkx as nx
import pytest

from ryu_app.documents import InputError
from topology.generators import BUILT_IN, built_in, fat_tree, layered, nsfnet, parallel


def graph_of(topology):
    graph = nx.MultiGraph([link.between for link in topology.links])
    graph.add_nodes_from(switch.dpid for switch in topology.switches)
    return graph


def shortest_paths(topology, source, target):
    return len(list(nx.all_shortest_paths(graph_of(topology), source, target)))


@pytest.mark.parametrize(
    ("spec", "switches", "links", "hosts"),
    [
        ("parallel", 6, 8, 8),
        ("parallel,2,5", 4, 4, 10),
        ("ring:5", 5, 5, 5),
        ("grid,2,3", 6, 7, 6),
        ("grid:2x3", 6, 7, 6),
        ("grid,4", 16, 24, 16),
        ("grid,1", 1, 0, 1),
        ("fattree", 20, 32, 16),
        (" FatTree,k=8", 80, 256, 128),
        ("layered,3,2", 8, 15, 6),
        ("layered,layers=1", 5, 6, 6),
        ("nsfnet", 14, 21, 14),
    ],
)
def test_sizes(spec, switches, links, hosts):
    topology = built_in(spec)
    assert tuple(map(len, (topology.switches, topology.links, topology.hosts))) == (
        switches,
        links,
        hosts,
    )


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_is_connected_and_its_name_builds_it_again(name):
    topology = built_in(name)
    assert nx.is_connected(graph_of(topology))
    assert len({switch.position for switch in topology.switches}) == len(topology.switches)
    assert {link.capacity_bps for link in topology.links} == {10e6}
    assert built_in(topology.name) == topology


def test_equal_cost_paths():
    assert shortest_paths(parallel(5), 1, 2) == 5
    assert shortest_paths(layered(3, 4), 1, 2) == 3**4
    tree = fat_tree(6)
    assert shortest_paths(tree, tree.hosts[0].switch, tree.hosts[-1].switch) == 9


def test_every_switch_of_a_fat_tree_has_k_ports():
    tree = fat_tree(6)
    ports = dict(graph_of(tree).degree)
    for host in tree.hosts:
        ports[host.switch] += 1
    assert set(ports.values()) == {6}


def test_only_the_fat_tree_shapes_its_host_links():
    assert {host.capacity_bps for host in fat_tree(capacity_bps=5e6).hosts} == {5e6}
    assert {host.capacity_bps for host in parallel().hosts} == {None}


def test_nsfnet_has_a_diameter_of_three():
    assert nx.diameter(graph_of(nsfnet())) == 3


@pytest.mark.parametrize("spec", ["", "ring.yaml", "sndlib/nobel-us", "rings,4"])
def test_other_names_are_not_built_in(spec):
    assert built_in(spec) is None


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("fattree,3", "k must be even"),
        ("ring,2", "switches must be at least 3"),
        ("parallel,0", "paths must be at least 1"),
        ("ring,-4", "whole number"),
        ("ring,", "whole number"),
        ("grid,2,2,2", "too many arguments"),
        ("nsfnet,1", "too many arguments"),
        ("grid,depth=2", "no argument 'depth'"),
        ("grid,2,rows=3", "rows is given twice"),
        ("fattree,1000000000", "limit of 100,000 links"),
        ("layered,1000,1000", "limit of 100,000 links"),
    ],
)
def test_bad_arguments_name_the_cause_and_the_form(spec, cause):
    with pytest.raises(InputError, match=f"{cause}.*; the form is {spec.split(',')[0]}"):
        built_in(spec)
