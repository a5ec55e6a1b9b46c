import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ryu_app.units import format_dpid, format_rate, parse_dpid, parse_number, parse_rate


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("2.5", 2.5),
        (" 2,5 ", 2.5),
        ("0,125", 0.125),
        ("1.234", 1.234),
        ("1e3", 1000),
        ("−3", -3),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1,000,000", 1e6),
        ("1.000.000", 1e6),
        ("1 000", 1000),
        ("1'000.5", 1000.5),
    ],
)
def test_numbers(text, number):
    assert parse_number(text) == number


@pytest.mark.parametrize("text", ["", "ten", "nan", "inf", "1e999", "1,2,3", "1.234.5", "1 2"])
def test_what_is_not_a_number(text):
    with pytest.raises(ValueError, match="is not a number"):
        parse_number(text)


def test_an_ambiguous_comma_is_refused_with_both_readings():
    with pytest.raises(ValueError, match=r"write 1250 or 1\.250"):
        parse_number("1,250")


@pytest.mark.parametrize(
    ("text", "rate_bps"),
    [
        ("100M", 1e8),
        ("100Mbps", 1e8),
        ("100 mbit", 1e8),
        ("1 Gbit/s", 1e9),
        ("1\N{NO-BREAK SPACE}Gb/s", 1e9),
        ("2,5 GBPS", 2.5e9),
        ("10 000 kbps", 1e7),
        ("2.5e6", 2.5e6),
        (64000, 64000),
    ],
)
def test_rates(text, rate_bps):
    assert parse_rate(text) == rate_bps


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("fast", "not a rate"),
        ("10 MB/s", "in bytes"),
        ("0M", "positive"),
        ("-5M", "positive"),
        ("100", "give it a unit"),
        ("1,000 Mbps", "ambiguous"),
    ],
)
def test_bad_rates(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_rate(text)


def test_rates_are_written_to_three_digits():
    written = [format_rate(rate) for rate in (0, 9_574_000, 999_900, math.inf)]
    assert written == ["0 bit/s", "9.57 Mbit/s", "1 Mbit/s", "unlimited"]


@given(st.floats(1e3, 1e17))
def test_a_written_rate_reads_back(rate_bps):
    assert parse_rate(format_rate(rate_bps)) == pytest.approx(rate_bps, rel=0.005)


@given(st.integers(0, 2**64 - 1))
def test_every_form_of_a_dpid_reads_back(dpid):
    with_colons = dpid.to_bytes(8, "big").hex(":").upper()
    assert {parse_dpid(form) for form in (dpid, hex(dpid), format_dpid(dpid), with_colons)} == {
        dpid
    }


@pytest.mark.parametrize("value", ["s1", "-1", "010", "1.5", True, 2**64, "0x1" + "0" * 16])
def test_bad_dpids(value):
    with pytest.raises(ValueError, match="datapath id"):
        parse_dpid(value)
