from dataclasses import replace

import pytest

from ryu_app.documents import InputError
from topology.generators import fat_tree, ring
from topology.lab.plan import bridge_names, for_emulation, host_addresses
from topology.model import Host, Link, Switch, Topology


def pair(*capacities_bps, dpids=(1, 2), **fields):
    switches = tuple(Switch(dpid, f"switch {dpid}") for dpid in dpids)
    links = tuple(Link(dpids, capacity_bps) for capacity_bps in capacities_bps)
    return replace(Topology("pair", switches, links, ()), **fields)


@pytest.mark.parametrize(
    ("given", "fastest", "emulated", "notes"),
    [
        (pair(100e6, 5e6), None, [100e6, 5e6], []),
        (pair(10e9, 2.5e9), None, [10e6, 2.5e6], ["10 Gbit/s is emulated as 10 Mbit/s"]),
        (pair(10e6, 5e6), 40e6, [40e6, 20e6], ["10 Mbit/s is emulated as 40 Mbit/s"]),
        (pair(10e9, 2e6), None, [10e6, 100e3], ["scaled", "(1) are raised to 100 kbit/s"]),
        (pair(None, None), None, [10e6, 10e6], ["(2) are given 10 Mbit/s"]),
        (pair(1e6, None, 2e6, 9e6), None, [1e6, 2e6, 2e6, 9e6], ["(1) are given 2 Mbit/s"]),
        (pair(None, settings={"default_capacity": "7M"}), None, [7e6], ["given 7 Mbit/s"]),
    ],
)
def test_capacities_are_made_fit_to_emulate_and_each_change_is_noted(
    given, fastest, emulated, notes
):
    result = for_emulation(given, fastest)
    assert [link.capacity_bps for link in result.links] == emulated
    assert len(result.notes) == len(notes)
    assert all(part in note for part, note in zip(notes, result.notes))
    assert for_emulation(result) == result


def test_host_links_are_scaled_with_the_rest():
    result = for_emulation(pair(1e9, hosts=(Host(1, capacity_bps=100e6), Host(2))))
    assert [host.capacity_bps for host in result.hosts] == [1e6, None]


@pytest.mark.parametrize(
    ("topology", "cause"),
    [
        (fat_tree(16), "320 switches are too many"),
        (pair(1e6, dpids=(0, 1)), "datapath id 0"),
        (pair(1e6, hosts=(Host(1, port=65280),)), "port 65280 is too high"),
    ],
)
def test_what_cannot_be_emulated_is_refused(topology, cause):
    with pytest.raises(InputError, match=cause):
        for_emulation(topology)


def test_bridges_are_named_by_dpid_unless_one_is_too_long():
    assert bridge_names(pair(dpids=(7, 99_999))) == {7: "s7", 99_999: "s99999"}
    assert bridge_names(pair(dpids=(2, 2**64 - 1))) == {2: "s1", 2**64 - 1: "s2"}


def test_host_addresses_follow_the_number():
    last = host_addresses(ring(17))[-1]
    assert (last.name, last.ip, last.ip6) == ("h17", "10.0.0.17", "fd00::11")
    assert (last.mac, last.interface) == ("00:00:00:00:00:11", "h17-eth0")
