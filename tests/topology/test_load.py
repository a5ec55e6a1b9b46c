import sys

import pytest

from ryu_app.config import Config
from ryu_app.documents import InputError
from tests.topology.samples import load_text, sample
from topology.load import load_topology
from topology.model import Host


@pytest.mark.parametrize(
    ("spec", "counts"),
    [
        ("ring,5", (5, 5, 0)),
        ("sndlib/nobel-eu", (28, 41, 378)),
        ("topozoo/Abilene", (11, 14, 0)),
        ("TopoZoo/abilene", (11, 14, 0)),
        ("gabriel/25/0", (25, 40, 0)),
    ],
)
def test_names(spec, counts):
    topology = load_topology(spec)
    assert (len(topology.switches), len(topology.links), len(topology.demands)) == counts


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("fat-tree", "no such file, and not a built-in network .*fattree"),
        ("sndlib/nobel_eu", "the nearest are sndlib/nobel-eu"),
        (".", "Is a directory"),
    ],
)
def test_unknown_names(spec, cause):
    with pytest.raises(InputError, match=cause):
        load_topology(spec)


def test_without_topohub_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "topohub", None)
    with pytest.raises(InputError, match=r"\.\[lab\]"):
        load_topology("sndlib/polska")


def test_a_config_keeps_its_costs_and_settings(tmp_path):
    topology = load_text(tmp_path, "net.yaml", sample("yaml") + "http: {port: 9000}")
    assert [link.cost for link in topology.links] == [224.5, 250, 348.25, 1242.75]
    assert topology.settings == {"strategy": "ecmp", "poll_interval": 0.5, "http": {"port": 9000}}
    assert Config.model_validate(topology.settings).http.port == 9000


def test_a_config_keeps_its_hosts_and_ports(tmp_path):
    text = """
        links: [{between: [1, 0x10], ports: [3, 4]}]
        hosts: [{switch: 16, port: 9, capacity: 1M}, {switch: 16}]
        switches: [{dpid: 16, name: s1}]
    """
    topology = load_text(tmp_path, "net.yaml", text)
    assert topology.hosts == (Host(16, 9, 1e6), Host(16))
    assert topology.links[0].ports == (3, 4)
    assert len({switch.name for switch in topology.switches}) == 2


def test_a_config_with_no_network(tmp_path):
    with pytest.raises(InputError, match="it needs 'links'"):
        load_text(tmp_path, "net.yaml", "strategy: ecmp")
