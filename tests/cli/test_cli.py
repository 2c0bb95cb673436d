import json
import signal
import subprocess
import sys

import pytest

from alphadogs_stream import load
from alphadogs_stream.cli.main import main
from tests.chance import trials
from tests.helpers import ALPHADOGS, ENVIRONMENT, PATIENCE, alphadogs, wait_until

MODULE = """
import os, pathlib, time

def stream(x, rng):
    print("chatter")
    os.write(1, b"more chatter\\n")
    if x[0] > 0.75:
        raise ArithmeticError("diverged")
    pathlib.Path(f"open {x[0]}").touch()
    try:
        while True:
            time.sleep(0.001)
            yield (x[0] - 0.3) ** 2 + 0.01 * rng.normal()
    finally:
        pathlib.Path(f"open {x[0]}").unlink()

def broken(x):
    raise OSError("no mesh")

stream.bounds = broken.bounds = {"gain": (0, 1)}
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine.py").write_text(MODULE)
    return tmp_path


def test_lorenz_as_json(tmp_path):
    done = alphadogs(
        "run", "simulators:Lorenz", "--max-samples", "2e4", "--checkpoint", tmp_path, "--json"
    )
    result = json.loads(done.stdout)
    assert (done.returncode, result["n_samples"]) == (0, 20_000)
    assert list(result["params"]) == ["rho", "beta"]
    assert set(result) == {
        *("x", "params", "fun", "sigma", "success", "message", "n_samples", "points", "history"),
        *("stats", "reason", "interval", "cost", "constraints", "feasible", "levels"),
    }
    assert alphadogs("status", tmp_path, "--json").stdout == done.stdout


def test_a_module_in_the_current_folder_cannot_spoil_the_json(folder):
    for seed, usually in trials():
        options = ["--max-samples", 200, "--seed", seed, "--json"]
        done = alphadogs("run", "mine:stream", *options, cwd=folder)
        result = json.loads(done.stdout, parse_constant=pytest.fail)
        assert "more chatter" in done.stderr
        assert all(point["fun"] is None for point in result["points"] if point["error"])
        with usually():
            assert result["params"]["gain"] == pytest.approx(0.3, abs=0.1)
            assert any(point["error"] for point in result["points"])


def test_a_failed_run_exits_with_1(folder):
    done = alphadogs("run", "mine:broken", cwd=folder)
    assert (done.returncode, done.stdout) == (1, "")
    assert "no mesh" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "simulators"], "module:name"),
        (["run", "nowhere:x"], "cannot import 'nowhere'"),
        (["run", "simulators:Lorentz"], "did you mean 'Lorenz'"),
        (["run", "simulators:Lorenz", "--max-samples", "3"], "too small"),
        (["run", "math:pi"], "must be a callable"),
        (["status", "nowhere"], "no checkpoint"),
    ],
)
def test_mistakes_exit_with_2(arguments, message, capsys):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_saves_closes_and_says_how_to_continue(folder, number, status):
    command = [*ALPHADOGS, "run", "mine:stream", "--checkpoint", "my run", "--max-samples", "1e6"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, **pipes) as process:
        try:
            wait_until(lambda: len(list(folder.glob("open *"))) >= 3)
        finally:
            process.send_signal(number)
        out, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == status
    assert "best:      gain = " in out
    assert "To continue: alphadogs run mine:stream --checkpoint 'my run'" in err
    assert list(folder.glob("open *")) == []
    saved = load(folder / "my run")
    assert f"{saved.n_samples} samples" in out
    assert f"Interrupted by {number.name}" in saved.message


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "alphadogs_stream", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "alphadogs_stream.cli.main" in done.stderr
    assert not any(name in done.stderr for name in ("numpy", "scipy", "numba", "dask"))
