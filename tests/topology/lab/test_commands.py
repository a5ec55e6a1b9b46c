import json
import re
import signal
import sys

import pytest
from click.testing import CliRunner

from ryu_app.units import parse_rate
from tests.topology.lab.support import MAXMIN_LAB, get, leftovers, read_until, started
from tests.waiting import wait_for
from topology.cli import main


def invoke(command):
    return CliRunner().invoke(main, command, catch_exceptions=False)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("up fattree,5", "k must be even"),
        ("up no-such-file.yaml", "no such file"),
        ("up ring,300", "too many to emulate"),
        ("up ring --controller 6653", "not an address like"),
        ("up ring --controller 127.0.0.1:99999", "not an address like"),
        ("up ring --fastest 1G", "100 kbit/s to 100 Mbit/s"),
        ("config ring --fastest quick", "not a rate"),
        ("compare ring --pattern demands", "no demand matrix"),
        ("compare ring --stride 6", "no flow"),
        ("compare ring --seconds nan", "not a number"),
        ("compare ring --plot results.doc", "must end in"),
    ],
)
def test_bad_input_names_the_cause(command, cause):
    result = invoke(command)
    assert result.exit_code != 0
    assert cause in result.output


@pytest.mark.parametrize("command", ["up ring", "compare ring", "demo"])
def test_emulation_says_what_it_lacks(command, monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    assert "run it with sudo" in invoke(command).output
    monkeypatch.setitem(sys.modules, "mininet", None)
    assert "'lab' extra" in invoke(command).output


def test_config_needs_neither_root_nor_mininet(monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    monkeypatch.setitem(sys.modules, "mininet", None)
    output = invoke("config ring,3 --fastest 5M --strategy ecmp").output
    assert output.count("capacity: 5Mbps") == 3
    assert "strategy: ecmp" in output


@pytest.mark.mininet
def test_compare(tmp_path):
    plot = tmp_path / "plot.svg"
    options = "--strategy maxmin --strategy shortest --warm-up 1.5 --seconds 1.5 --json"
    result = invoke(f"compare parallel,2 {options} --plot {plot}")
    strategies = json.loads(result.output[result.output.index("{") :])["strategies"]
    maxmin, shortest = strategies["maxmin"], strategies["shortest"]
    # One path in both directions carries under 20 Mbit/s. The exact rates are for benchmarks.
    assert 10e6 < shortest["throughput_bps"] < 22e6 < maxmin["throughput_bps"] < 44e6
    assert maxmin["fairness"] > 0.9
    assert (maxmin["most_loaded_link"]["flows"], shortest["most_loaded_link"]["flows"]) == (1, 2)
    assert shortest["most_loaded_link"]["use"] == pytest.approx(1, abs=0.3)
    assert "Total throughput" in plot.read_text()


@pytest.mark.mininet
def test_demo_shows_the_gain_and_keeps_traffic_running(tmp_path):
    with started([*MAXMIN_LAB, "demo", "--keep"], tmp_path) as demo:
        output = read_until(demo, "Dashboard:")
        shortest, maxmin = map(parse_rate, re.findall(r"Total +(.*bit/s)", output))
        assert shortest < 11e6 and maxmin > 2.5 * shortest
        middles = re.findall(r"h\d → h\d +left → (mid\d) → right +\S+ Mbit/s", output)
        assert (len(set(middles[:4])), len(set(middles[4:]))) == (1, 4)

        flows_url = f"{output.split()[-1]}api/v1/flows"
        known = {flow["id"] for flow in get(flows_url)["flows"]}
        wait_for(lambda: {flow["id"] for flow in get(flows_url)["flows"]} - known)
        demo.send_signal(signal.SIGINT)
        assert demo.wait(30) == 0
    assert leftovers(tmp_path) == []
