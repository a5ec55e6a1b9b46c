"""Link shaping with tc: an HTB rate limit over a short drop-tail queue.

Mininet's own shaping needs netem for the queue length, runs tc several times for each
interface, and only prints its errors.
"""

from __future__ import annotations

from collections.abc import Mapping

FRAME_BYTES = 1514

_QUEUE_S = 0.05
_MIN_QUEUE_FRAMES = 8
# Each packet that waits for its turn costs a timer interrupt. With this much credit, only a link
# that is really overloaded makes packets wait, and not every full link after it on the path.
# With 5 ms, the interrupts held a k=4 fat tree to 63% of its throughput in a virtual machine.
_BURST_S = 0.05


def shaping_script(capacities_bps: Mapping[str, float]) -> str:
    """Input for ``tc -batch`` that holds each interface's transmissions to its capacity."""
    lines = []
    for interface, capacity_bps in capacities_bps.items():
        burst_bytes = max(round(capacity_bps / 8 * _BURST_S), 2 * FRAME_BYTES)
        queue_bytes = max(round(capacity_bps / 8 * _QUEUE_S), _MIN_QUEUE_FRAMES * FRAME_BYTES)
        lines += [
            f"qdisc add dev {interface} root handle 1: htb default 1",
            f"class add dev {interface} parent 1: classid 1:1 htb rate {capacity_bps:.0f}bit"
            f" burst {burst_bytes} cburst {burst_bytes} quantum {FRAME_BYTES}",
            f"qdisc add dev {interface} parent 1:1 handle 10: bfifo limit {queue_bytes}",
        ]
    return "".join(f"{line}\n" for line in lines)
