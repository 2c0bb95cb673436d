"""The package as it is installed."""

import os
import subprocess
import sys

from tests.helpers import ROOT


def test_the_wheel_runs_from_elsewhere_with_nowhere_to_write(tmp_path):
    site, options = tmp_path / "site", ["--no-deps", "--no-build-isolation", "--no-index"]
    install = [sys.executable, "-m", "pip", "install", "--no-compile", "--target", site, ROOT]
    subprocess.run([*install, *options], check=True, capture_output=True)
    # Permissions do not stop root, but a file where each cache folder should be does.
    for package in site.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    environment = {"PATH": os.environ["PATH"], "HOME": os.devnull, "PYTHONPATH": str(site)}
    command = [site / "bin/alphadogs", "run", "simulators:Lorenz", "--max-samples", "5000"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "rho = " in done.stdout
    assert (site / "alphadogs_stream/processes/supervisor.py").exists()
