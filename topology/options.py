"""What the commands that take a TOPOLOGY have in common."""

from __future__ import annotations

import click

cost_option = click.option(
    "--cost",
    default="hops",
    show_default=True,
    metavar="hops|distance|ATTRIBUTE",
    help="What a link costs. With hops, the costs written in a config file hold.",
)
