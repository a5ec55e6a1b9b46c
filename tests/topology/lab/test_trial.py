import pytest

from topology.lab import Flow
from topology.lab.trial import FlowResult, LinkLoad, Trial, most_loaded


def trial(throughputs_bps, offered_bps=None, top_use=1.0):
    rates = offered_bps or [None] * len(throughputs_bps)
    flows = [Flow("h1", "h2", rate_bps=rate) for rate in rates]
    return Trial([FlowResult(*each, [], None) for each in zip(flows, throughputs_bps)], [], top_use)


@pytest.mark.parametrize(
    ("throughputs", "offered", "index"),
    [([5, 5, 5], None, 1), ([8, 0, 0, 0], None, 0.25), ([1, 4], [2, 8], 1), ([0, 0], None, 0)],
)
def test_jains_fairness(throughputs, offered, index):
    assert trial(throughputs, offered).fairness == pytest.approx(index)


def test_among_full_links_the_most_loaded_has_the_most_flows():
    links = [LinkLoad("a", "b", 1.0, 1), LinkLoad("b", "c", 0.99, 3), LinkLoad("c", "d", 0.5, 9)]
    assert most_loaded(links) == links[1]
    assert most_loaded([]) is None


def test_the_machine_is_blamed_only_if_flows_fell_short_with_no_link_full():
    assert trial([5], top_use=0.6).limited_by_machine
    assert trial([5], [9], top_use=0.6).limited_by_machine
    assert not trial([5], [5], top_use=0.6).limited_by_machine
    assert not trial([5], top_use=1).limited_by_machine
