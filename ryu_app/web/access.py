"""How a request reaches the network without holding up forwarding, and how it fails."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Callable, Protocol, TypeVar

from ryu_app.network.core import Network

T = TypeVar("T")
R = TypeVar("R")
Json = dict[str, Any]

# Describing or encoding this many things takes about as long as setting up a few flows.
SLICE = 16


class Call(Protocol):
    def __call__(self, action: Callable[[Network], T], /) -> T:
        """Run the action on the event loop, and return its result or raise its exception."""


class ApiError(Exception):
    """A request that is answered with this status, a named reason and the cause in words."""

    def __init__(self, status: int, reason: str, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.reason = reason


def in_slices(
    call: Call, things: Sequence[T], describe: Callable[[Network, T], R]
) -> Iterator[list[R]]:
    """Describe many things a few at a time, so that packets are handled in between."""

    def describe_from(start: int) -> list[R]:
        return call(lambda network: [describe(network, t) for t in things[start : start + SLICE]])

    return map(describe_from, range(0, len(things), SLICE))
