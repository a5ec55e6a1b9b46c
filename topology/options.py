"""What the commands that take a TOPOLOGY have in common."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import click
from rich.console import Console
from rich.table import Table

from ryu_app.routing.strategies import STRATEGIES
from topology.load import load_topology
from topology.model import Topology

OUTPUT_FILE = click.Path(dir_okay=False, writable=True, readable=False, path_type=Path)

cost_option = click.option(
    "--cost",
    default="hops",
    show_default=True,
    metavar="hops|distance|ATTRIBUTE",
    help="What a link costs. With hops, the costs written in a config file hold.",
)
strategies_option = click.option(
    "--strategy",
    "strategies",
    type=click.Choice(STRATEGIES, case_sensitive=False),
    multiple=True,
    default=STRATEGIES,
    help="Run this strategy; may be repeated.",
)


def load_and_tell(spec: str, cost: str) -> Topology:
    """Load a network for a command, and print its notes on standard error."""
    topology = load_topology(spec, cost)
    tell(topology.notes)
    return topology


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(f"Note: {note}", err=True)


def print_table(table: Table) -> None:
    """Print through Click, which copes with a locale that claims to be ASCII. Rich does not."""
    console = Console()
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


def check_output(path: Path, spec: str) -> None:
    """Refuse a path that cannot be written, before the work whose result goes there."""
    if not os.path.isdir(path.parent) or not os.access(path.parent, os.W_OK):
        raise click.ClickException(f"{path}: {path.parent} is not a directory that can be written")
    if os.path.exists(path) and os.path.exists(spec) and path.samefile(spec):
        raise click.ClickException(f"{path}: this is the network's own file; choose another name")
