from dataclasses import replace

import pytest

from ryu_app.config import load_config
from topology.generators import BUILT_IN, built_in
from topology.lab.lab import config_text
from topology.model import Host, Link, Switch, Topology
from topology.wiring import config_for, with_ports

LOOKS_HEXADECIMAL = 1234567890123456
AWKWARD = Topology(
    "awkward",
    (Switch(LOOKS_HEXADECIMAL, "null"), Switch(2**64 - 1, "Zürich: $(reboot)")),
    (
        Link((LOOKS_HEXADECIMAL, 2**64 - 1), 1_234_567, cost=0.1),
        Link((LOOKS_HEXADECIMAL, 2**64 - 1), ports=(1, 2)),
        Link((2**64 - 1, LOOKS_HEXADECIMAL), 40e9),
    ),
    (Host(LOOKS_HEXADECIMAL), Host(2**64 - 1, port=3, capacity_bps=5e6)),
    settings={"strategy": "ecmp"},
)


def test_given_ports_stay_and_the_rest_take_the_lowest_free_numbers():
    wired = with_ports(AWKWARD)
    assert [host.port for host in wired.hosts] == [2, 3]
    assert [link.ports for link in wired.links] == [(3, 1), (1, 2), (4, 4)]
    assert with_ports(wired) == wired


@pytest.mark.parametrize("topology", [AWKWARD, *map(built_in, BUILT_IN)], ids=lambda t: t.name)
def test_the_controller_reads_back_the_same_network(topology, tmp_path):
    path = tmp_path / "config.yaml"
    path.write_text(config_text(config_for(topology)), encoding="utf-8")
    config, wired = load_config(path), with_ports(topology)
    assert [Link(k.between, k.capacity, k.cost, k.ports) for k in config.links] == [*wired.links]
    assert [Host(host.switch, host.port, host.capacity) for host in config.hosts] == [*wired.hosts]
    assert [Switch(switch.dpid, switch.name) for switch in config.switches] == [
        replace(switch, position=None) for switch in wired.switches
    ]
    assert config.strategy == topology.settings.get("strategy", "maxmin")
