from dataclasses import replace

import pytest

from ryu_app.documents import InputError
from tests.topology.samples import load_text, sample
from topology.costs import with_costs
from topology.load import load_topology


def costs(topology):
    return [link.cost for link in topology.links]


def test_hops_are_the_default_even_beside_a_cost_column(tmp_path):
    assert costs(load_text(tmp_path, "net.csv", "source,target,cost\na,b,7")) == [1]


def test_great_circles_agree_with_the_lengths_in_topohub():
    given = load_topology("sndlib/nobel-us", "distance")
    bare = replace(given, links=tuple(replace(link, attributes={}) for link in given.links))
    assert costs(with_costs(bare, "distance")) == pytest.approx(costs(given), rel=0.005)


def test_unknown_and_zero_lengths_are_filled_in_with_a_note(tmp_path):
    text = """graph [
        node [ id 1 x 0 y 0 ] node [ id 2 x 3 y 4 ] node [ id 3 x 3 y 4 ] node [ id 4 ]
        edge [ source 1 target 2 ] edge [ source 2 target 3 ] edge [ source 3 target 4 ] ]"""
    topology = load_text(tmp_path, "net.gml", text, "distance")
    assert costs(topology) == [5, 1, 5]
    assert topology.notes == (
        "Gave 1 link of unknown length the median, 5.",
        "Gave 1 link of length 0 a cost of 1.",
    )


@pytest.mark.parametrize(("suffix", "name"), [("txt", "routingCost"), ("xml", "Routing cost")])
def test_a_named_attribute(tmp_path, suffix, name):
    assert costs(load_text(tmp_path, "net", sample(suffix), name)) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("value", "cost", "cause"),
    [
        ("0", "metric", "line 3: link b – c: metric is 0"),
        ("", "metric", "line 3: link b – c: metric is missing"),
        ("-2", "metric", "line 3: link b – c: metric must be positive"),
        ("high", "metric", "line 3: link b – c: metric: 'high' is not a number"),
        ("2", "delay", "the cost can be hops, distance, metric"),
        ("2", "distance", "needs links with a length, or switches with coordinates"),
    ],
)
def test_costs_that_cannot_be_used(tmp_path, value, cost, cause):
    with pytest.raises(InputError, match=cause):
        load_text(tmp_path, "net.csv", f"source,target,metric\na,b,1\nb,c,{value}", cost)
