"""How long traffic stops, on Open vSwitch: at start-up, and when a link fails."""

from __future__ import annotations

import re
import signal
import time
from collections.abc import Callable
from statistics import median

from scripts.benchmarks import Rows
from topology.generators import fat_tree, parallel
from topology.lab import Flow, Lab

REPEATS = 5
SATURATED_S = 60


def run() -> Rows:
    cuts = [_outage_s(_cut, 1) for _ in range(REPEATS)]
    silences = [_outage_s(_silence, 5) for _ in range(REPEATS)]
    return [
        ("20 switches forward after connecting", f"{_start_up_s():.2f} s"),
        ("outage when a link loses carrier", _spread(cuts)),
        ("outage when a link silently drops one way", _spread(silences)),
        (f"links lost in {SATURATED_S} s at ten times capacity", str(_lost_when_saturated())),
    ]


def _spread(seconds: list[float]) -> str:
    return f"median {median(seconds) * 1e3:.0f} ms, worst {max(seconds) * 1e3:.0f} ms"


def _start_up_s() -> float:
    with Lab(fat_tree(4), start_controller=False) as lab:
        lab.connect("tcp:127.0.0.1:1")
        lab.controller.start()
        lab.controller.wait_listening()
        started = time.monotonic()
        lab.connect("tcp:127.0.0.1:6653")
        lab.hosts["h1"].run(["ping", "-c1", "-i0.05", "-w10", lab.hosts["h16"].ip])
        return time.monotonic() - started


def _cut(lab: Lab, interface: str) -> None:
    lab.run(["ip", "link", "set", interface, "down"])


def _silence(lab: Lab, interface: str) -> None:
    lab.run(["tc", "qdisc", "replace", "dev", interface, "root", "pfifo", "limit", "0"])


def _outage_s(fail: Callable[[Lab, str], None], seconds: float) -> float:
    """Return the longest gap between answers in a stream of pings, 2 ms apart."""
    with Lab(parallel(2)) as lab:
        h1, h3 = lab.hosts["h1"], lab.hosts["h3"]
        h1.ping(h3)
        flow = next(flow for flow in lab.api("flows")["flows"] if flow["src"] == h1.ip)
        interface = lab.interfaces_between(1, int(flow["path"]["switches"][1], 16))[0]
        log = lab.config_path.with_name("ping.log")
        argv = ["ping", "-D", "-i0.002", "-w30", h3.ip]
        with log.open("w") as file, h1.popen(argv, stdout=file) as ping:
            time.sleep(0.5)
            fail(lab, interface)
            time.sleep(seconds)
            ended = time.time()
            ping.send_signal(signal.SIGINT)
        times = [*map(float, re.findall(r"\[([\d.]+)\] 64 bytes", log.read_text())), ended]
    return max(later - earlier for earlier, later in zip(times, times[1:]))


def _lost_when_saturated() -> int:
    with Lab(parallel(1)) as lab, lab.traffic([Flow("h1", "h2", "udp", 100e6)]) as traffic:
        traffic.throughput(SATURATED_S)
        return lab.controller.log().count("is down")
