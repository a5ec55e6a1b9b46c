"""Runs an mn command against our controller with no config. For new namespaces only.

On any exception mn kills processes by name and deletes files in /tmp, and it always writes
machine-wide sysctls. So it gets a /tmp of its own and a read-only /proc/sys.
"""

import os
import subprocess
import sys

from topology.lab import ovs
from topology.lab.controller import controller_command
from topology.lab.system import run, search_path

if __name__ == "__main__":
    assert os.getpid() == 1, "run this under unshare"
    needed = {path: os.open(path, os.O_PATH) for path in (os.getcwd(), sys.prefix)}
    run(["mount", "-t", "tmpfs", "tmpfs", "/tmp"])
    for path, descriptor in needed.items():
        if not os.path.exists(path):
            os.makedirs(path)
            run(["mount", "--no-canonicalize", "--bind", f"/proc/1/fd/{descriptor}", path])
    run(["mount", "-t", "sysfs", "sysfs", "/sys"])
    run(["mount", "--bind", "-o", "ro", "/proc/sys", "/proc/sys"])
    run(["ip", "link", "set", "lo", "up"])
    os.environ.update({f"OVS_{kind}DIR": "/tmp/ovs" for kind in ("RUN", "DB", "LOG", "SYSCONF")})
    os.environ.update(PATH=search_path(), HOME="/tmp", TMPDIR="/tmp", XDG_STATE_HOME="/tmp")
    os.environ.pop("MAXMIN_CONFIG", None)

    subprocess.Popen(controller_command(sys.executable, None))
    ovs.start_daemons()
    sys.exit(subprocess.run(sys.argv[1:]).returncode)
