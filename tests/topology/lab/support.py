"""Runs the lab's commands as a user does, and looks for what they leave behind."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

MAXMIN_LAB = [sys.executable, "-m", "topology.cli"]


def get(url):
    with build_opener(ProxyHandler({})).open(url, timeout=10) as response:
        return json.load(response)


@contextmanager
def started(argv, folder, **options):
    """Run a command whose temporary files go to `folder`, which also marks its processes."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    environment = {**os.environ, "TMPDIR": str(folder), "TERM": "dumb"}
    with subprocess.Popen(argv, env=environment, text=True, **{**pipes, **options}) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, text):
    """Return the output up to and including the first line that holds this text."""
    lines = []
    for line in process.stdout:
        lines.append(line)
        if text in line:
            return "".join(lines)
    raise AssertionError(f"{text!r} is not in:\n{''.join(lines)}")


def leftovers(folder):
    """The lab's files in `folder`, and the processes that `started` marked with it."""
    found = list(folder.glob("maxmin-lab-*"))
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if f"TMPDIR={folder}\0".encode() in (process / "environ").read_bytes():
                found.append(process)
    return found
