"""Mininet's prompt, on a terminal or on piped commands."""

from __future__ import annotations

import os
import signal
import sys
from typing import Any

from mininet.cli import CLI
from mininet.log import lg


class _Prompt(CLI):  # type: ignore[misc]
    def onecmd(self, line: str) -> Any:
        try:
            return super().onecmd(line)
        except Exception as error:  # a mistyped command must not end the lab
            print(f"*** {line.strip()}: {type(error).__name__}: {error}", flush=True)
            return None

    def cmdloop(self) -> None:
        try:
            super().cmdloop()
        except KeyboardInterrupt:
            print("\nType exit or press Ctrl-D to stop the lab.", end="", flush=True)
            raise


class _PipedPrompt(_Prompt):
    def run(self) -> None:
        for line in sys.stdin:
            if self.onecmd(self.precmd(line)):
                break


def run_prompt(network: Any) -> None:
    os.dup2(sys.stdout.fileno(), sys.stderr.fileno())  # Mininet prints its results to stderr
    lg.setLogLevel("output")
    if sys.stdin.isatty():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _Prompt(network)
    else:
        # Mininet hands its input to the running command, which would swallow the next lines.
        never_readable, _ = os.pipe()
        _PipedPrompt(network, stdin=os.fdopen(never_readable))
    sys.stdout.flush()
