"""Shows what a slow command is doing: with a clock on a terminal, and as a plain line elsewhere."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn


@contextmanager
def step(description: str) -> Iterator[None]:
    console = Console(stderr=True)
    if not console.is_terminal:
        console.print(description, markup=False, highlight=False, soft_wrap=True)
        yield
        return
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True) as progress:
        progress.add_task(description, total=None)
        yield
