"""Switches that misbehave on their connection."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ryu_app.openflow import wire
from tests.model.frames import udp
from tests.model.switch import ModelSwitch, message
from tests.model.world import Connection, World
from topology.generators import parallel


def bitmap(versions):
    return struct.pack("!HHI", 1, 8, sum(1 << version for version in versions))


@pytest.mark.parametrize(
    ("hello", "accepted"),
    [
        (message(0, version=1), False),
        (message(0, bitmap([1, 6]), version=6), False),
        (b"GET / HTTP/1.1\r\n\r\n", False),
        (message(0, version=6), True),
        (message(0, bitmap([1, 4, 6]), version=6), True),
    ],
)
def test_a_switch_without_openflow_13_gets_one_message(hello, accepted):
    world = World(parallel(1), start=False)
    for _ in range(3):
        connection = Connection(world, ModelSwitch(9, None))
        world.driver.received(connection.session, hello)
        assert connection.open == accepted
    assert len(world.warnings("OpenFlow 1.3")) == (0 if accepted else 1)


def test_a_handshake_that_never_ends_is_closed():
    world = World(parallel(1), start=False)
    connection = Connection(world, ModelSwitch(9, None))
    assert world.run_until(lambda: not connection.open, 17) > 14
    assert world.warnings("did not finish the handshake")


def test_messages_may_arrive_a_byte_at_a_time():
    world = World(parallel(1), start=False)
    world.connect_all()
    for connection in world.connections.values():
        send = connection.from_switch
        connection.switch.to_controller = lambda data, send=send: [send(bytes([b])) for b in data]
    world.run(1)
    h1, h2 = world.hosts.values()
    assert world.send(h1, udp(h1, h2)) == [h2]


def test_another_apps_copy_of_a_packet_is_not_forwarded():
    world = World(parallel(1))
    h1, h2 = world.hosts.values()
    world.switches[1]._packet_in(h1.end[1], udp(h1, h2), cookie=0x77)
    world.pump()
    assert udp(h1, h2) not in h2.received


@given(
    st.sampled_from([1, 6, 10, 11, 12, 19, 21]),
    st.sampled_from([0, wire.XID_OTHER, wire.XID_SURVEY]),
    st.sampled_from([b"", b"\0\1\0\0", b"\0\4\0\0"]),
    st.binary(max_size=140),
)
def test_junk_from_one_switch_costs_at_most_its_connection(caplog, kind, xid, head, body):
    world = World(parallel(2))
    world.driver.received(world.connections[3].session, message(kind, head + body, xid))
    h1, h3 = world.hosts["h1"], world.hosts["h3"]
    assert world.send(h1, udp(h1, h3)) == [h3]
    assert "failed on a message" not in caplog.text
