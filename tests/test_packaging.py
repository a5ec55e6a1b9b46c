"""The wheel, installed with plain pip far from the checkout, and the rules of the layout."""

import shutil
import subprocess
import sys

from tests.running import ROOT, Running


def test_the_wheel_runs_on_os_ken_with_its_dashboard(tmp_path):
    source, venv = tmp_path / "source", tmp_path / "venv"
    for package in "ryu_app", "topology":
        shutil.copytree(ROOT / package, source / package)
    for name in "README.md", "setup.cfg", "pyproject.toml":
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", source]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = source.glob("dist/maxmin_sdn-*.whl")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python", "install", "-qq"]
    subprocess.run([*pip, "--no-compile", "-c", ROOT / "constraints.txt", wheel], check=True)

    argv = [venv / "bin/maxmin", "run", "--config", "{config}", "--listen", "{port}"]
    with Running(tmp_path, argv, by_environment=False, cwd=tmp_path) as controller:
        controller.check_forwarding()
        assert "listening for switches on 127.0.0.1:" in controller.log()
        assert "main.js" in controller.get("")
    assert subprocess.run([venv / "bin/maxmin-lab", "show", "ring"]).returncode == 0


def test_the_decisions_import_no_runtime():
    code = "import sys, ryu_app.openflow.driver; print(*sys.modules)"
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert {"ryu", "os_ken", "eventlet", "flask", "topology"}.isdisjoint(output.stdout.split())
