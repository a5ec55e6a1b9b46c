"""``maxmin-lab simulate``."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click
from rich.console import Console
from rich.progress import Progress

from ryu_app.documents import InputError
from ryu_app.units import format_rate, parse_number, parse_rate
from topology.figures import check_figure
from topology.model import Link, Topology
from topology.options import (
    OUTPUT_FILE,
    check_output,
    cost_option,
    load_and_tell,
    print_table,
    strategies_option,
    tell,
)
from topology.simulation import report
from topology.simulation.engine import CACHED_SWITCHES, WARM_UP_SHARE, Scenario, saturating_load
from topology.simulation.sweep import Results, cores, sweep
from topology.simulation.workload import make_workload

_MAX_LOADS = 200
_MAX_ERLANGS = 1e6  # about this many light paths are in memory at once
_DEFAULT_SWEEP = (0.7, 0.85, 1.0, 1.15, 1.3)  # times the saturating load
_SETTLED_AFTER = 10  # mean holding times, by when an empty network has filled


def _parse_loads(text: str) -> list[float]:
    loads: set[float] = set()
    for part in text.split(","):
        numbers = [parse_number(each) for each in part.split(":")]
        if not all(1e-6 <= number <= _MAX_ERLANGS for number in numbers):
            raise ValueError(f"{part!r} is out of range; a load is positive, up to 1e6")
        if len(numbers) == 3 and numbers[0] <= numbers[1]:
            first, last, step = numbers
            steps = min(math.floor((last - first) / step + 1e-9), _MAX_LOADS)
            numbers = [round(first + n * step, 9) for n in range(steps + 1)]
        elif len(numbers) > 1:
            raise ValueError(f"{part!r} is not a rising FIRST:LAST:STEP, like 300:500:50")
        loads.update(numbers)
    if len(loads) > _MAX_LOADS:
        raise ValueError(f"more than {_MAX_LOADS} loads")
    return sorted(loads)


def _parse_sizes(text: str) -> dict[int, float]:
    sizes: dict[int, float] = {}
    for part in text.split(","):
        size_text, colon, weight_text = part.partition(":")
        size, weight = parse_number(size_text), parse_number(weight_text) if colon else 1.0
        if size < 1 or not size.is_integer() or not 0 < weight <= 1e15:
            raise ValueError(f"{part!r} is not whole channels with a positive weight, like 4:0.2")
        sizes[int(size)] = sizes.get(int(size), 0) + weight
    return sizes


def _parsed_by(parse: Callable[[str], object]) -> Callable[[Any, Any, Any], object]:
    def callback(context: object, parameter: object, text: str | None) -> object:
        try:
            return None if text is None else parse(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return callback


@click.command(context_settings={"show_default": True})
@click.argument("spec", metavar="TOPOLOGY")
@click.option(
    "--erlangs",
    "loads",
    metavar="LOADS",
    callback=_parsed_by(_parse_loads),
    help="The load on the whole network: 400, a list 300,400, or a range 300:500:50. "
    "By default, five loads around where blocking starts.",
)
@click.option(
    "--channels",
    type=click.IntRange(1, 10**9),
    default=40,
    help="Channels in each direction of each link.",
)
@click.option(
    "--channel-rate",
    "channel_bps",
    metavar="RATE",
    callback=_parsed_by(parse_rate),
    help="Divide each link's own capacity into channels of this rate, like 10Gbps.",
)
@click.option(
    "--requests",
    type=click.IntRange(min=100),
    default=200_000,
    help="Requests in each run. The first fifth is not counted.",
)
@click.option(
    "--traffic",
    type=click.Choice(["uniform", "demands"], case_sensitive=False),
    default="uniform",
    help="All ordered pairs alike, or in proportion to the file's demand matrix.",
)
@click.option(
    "--sizes",
    default="1",
    metavar="CHANNELS[:WEIGHT],...",
    callback=_parsed_by(_parse_sizes),
    help="The size of a request, or a mix like 1:80,4:20.",
)
@strategies_option
@cost_option
@click.option("--seed", type=click.IntRange(min=0), default=1, help="Picks the requests.")
@click.option("--jobs", type=click.IntRange(1, 1024), help="Processes; by default one per core.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the table.")
@click.option("--csv", "csv_path", type=OUTPUT_FILE, help="Also write the results as CSV.")
@click.option("--plot", "plot_path", type=OUTPUT_FILE, help="Also plot them: .png, .svg or .pdf.")
def simulate(
    spec: str,
    loads: list[float] | None,
    channels: int,
    channel_bps: float | None,
    requests: int,
    traffic: str,
    sizes: dict[int, float],
    strategies: tuple[str, ...],
    cost: str,
    seed: int,
    jobs: int | None,
    as_json: bool,
    csv_path: Path | None,
    plot_path: Path | None,
) -> None:
    """Measure how many light-path requests each strategy blocks. Needs no root.

    TOPOLOGY is anything that `show` takes. Every strategy is offered the same requests.
    """
    if plot_path:
        check_figure(plot_path)
    for path in filter(None, (csv_path, plot_path)):
        check_output(path, spec)
    topology = load_and_tell(spec, cost)
    workload, notes = make_workload(topology, traffic, sizes)
    tell(notes)
    if len(topology.switches) > CACHED_SWITCHES:
        tell([f"With over {CACHED_SWITCHES:,} switches few searches are cached, so this is slow."])
    counts = _channels(topology, channels, channel_bps, max(sizes))
    links = tuple(Link(link.between, cost=link.cost) for link in topology.links)
    scenario = Scenario(links, counts, workload, requests, seed)
    results = _run(scenario, loads, list(dict.fromkeys(strategies)), jobs or cores())

    span = f"{min(counts)} to {max(counts)}" if len(set(counts)) > 1 else counts[0]
    title = f"{topology.name}: {span} channels, traffic: {traffic}, cost: {cost}"
    if as_json:
        settings = {
            "topology": topology.name,
            "cost": cost,
            "channels": channels,
            "channel_bps": channel_bps,
            "traffic": traffic,
            "sizes": sizes,
            "requests": requests,
            "seed": seed,
        }
        click.echo(json.dumps({**settings, **report.as_json(results)}, indent=2))
    else:
        click.echo(f"{title}\n{requests:,} requests in each run; residuals in channels\n")
        print_table(report.table(results, mixed_sizes=len(sizes) > 1))
    if csv_path:
        try:
            report.write_csv(results, csv_path)
        except OSError as error:
            raise click.ClickException(f"{csv_path}: {error.strerror}") from None
    if plot_path:
        report.plot(results, title, plot_path)


def _channels(
    topology: Topology, channels: int, channel_bps: float | None, largest_size: int
) -> tuple[int, ...]:
    capacities = [link.capacity_bps for link in topology.links]
    if channel_bps is None:
        counts = [channels] * len(capacities)
        if len(set(filter(None, capacities))) > 1:
            tell([f"Every link has {channels} channels; --channel-rate uses their capacities."])
    else:
        # The nudge keeps 0.3 / 0.1 from rounding down to 2.
        counts = [int(bps / channel_bps + 1e-9) if bps else channels for bps in capacities]
        if unknown := capacities.count(None):
            tell([f"Links with no capacity ({unknown} of {len(counts)}) have {channels} channels."])
        if not min(counts):
            raise InputError(
                f"{topology.name}: --channel-rate is more than its narrowest link carries, "
                f"{format_rate(min(filter(None, capacities)))}"
            )
    if largest_size > max(counts):
        raise InputError(
            f"a request of {largest_size} channels fits on no link; the widest has {max(counts)}"
        )
    return tuple(counts)


def _run(
    scenario: Scenario, loads: list[float] | None, strategies: Sequence[str], jobs: int
) -> Results:
    console = Console(stderr=True)
    if loads is None:
        with console.status("Choosing the loads"):
            full = saturating_load(scenario)
        loads = sorted({min(float(f"{full * n:.2g}"), _MAX_ERLANGS) for n in _DEFAULT_SWEEP})
    enough = math.ceil(_SETTLED_AFTER * max(loads) / WARM_UP_SHARE)
    if scenario.requests < enough:
        cause = f"At {max(loads):g} Erlangs the network may still be filling after the warm-up"
        tell([f"{cause}, which understates blocking; use --requests {enough} or more."])
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(
            "Simulating", total=scenario.requests * len(loads) * len(strategies)
        )
        try:
            return sweep(scenario, loads, strategies, jobs, lambda n: progress.advance(task, n))
        except ChildProcessError as error:
            raise click.ClickException(str(error)) from None
