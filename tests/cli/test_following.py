"""`alphadogs average` with a tolerance. But for two tests, a made-up clock drives the writer."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest

from alphadogs_stream import average, read_series
from alphadogs_stream.cli import following
from alphadogs_stream.cli.main import main
from alphadogs_stream.readers import growing, output
from benchmarks.following import followed
from benchmarks.series import autoregressive
from tests.chance import batch, trials
from tests.helpers import ALPHADOGS, ENVIRONMENT, PATIENCE


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def table(values, first=0, header="# time drag\n"):
    return header + "".join(f"{time} {value:.9f}\n" for time, value in enumerate(values, first))


def pieces(text, size=997):
    """Nearly all end in the middle of a line."""
    return [text[start : start + size] for start in range(0, len(text), size)]


class Clock:
    """Every `pause` seconds, it appends the next text to the file, or calls the next function."""

    def __init__(self, path, steps, pause):
        self.now, self.path, self.steps, self.pause = 0.0, path, iter(steps), pause
        self.last_step = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        if self.now >= self.last_step + self.pause and (step := next(self.steps, None)):
            self.last_step = self.now
            if callable(step):
                step()
            else:
                with self.path.open("a") as file:
                    file.write(step)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out.dat"


@pytest.fixture
def follow(path, monkeypatch, capsys):
    def follow(steps, *flags, pause=0.5, column="drag", at=path):
        follow.clock = Clock(path, steps, pause)
        monkeypatch.setattr(following, "time", follow.clock)
        chosen = ["--column", column] if column else []
        status = main(["average", str(at), *chosen, "--follow", "--json", *map(str, flags)])
        out, follow.said = capsys.readouterr()
        return status, json.loads(out) if out else None

    return follow


def test_it_waits_for_the_file_and_stops_with_the_average_of_the_rows_so_far(follow, path):
    values = 5 + noise(20_000) + 30 * np.exp(-np.arange(20_000) / 20)
    status, found = follow(pieces(table(values)), "--rtol", 0.01, "--plot", path.parent / "a.svg")
    assert (status, found["success"], found["flag"]) == (0, True, None)
    assert found["sigma"] <= found["tol"] == 0.01 * found["mean"]
    assert 300 < found["n_samples"] < 3000
    plain = average(values[: found["n_samples"]])
    assert (found["mean"], found["sigma"]) == pytest.approx((plain.mean, plain.sigma))
    assert "does not exist yet" in follow.said
    assert "transient: " in (path.parent / "a.svg").read_text()


STEPS = np.arange(1, 3001)
NEVER = {
    "not stationary": noise(3000) + STEPS / 5,
    "running average": np.cumsum(3 + noise(3000)) / STEPS,
    "too short": noise(12),
}


@pytest.mark.parametrize("flag", NEVER)
def test_it_does_not_stop_on_a_series_with_a_flag(follow, flag):
    status, found = follow(pieces(table(NEVER[flag])), "--tol", 1000)
    assert (status, found["flag"], found["n_samples"]) == (1, flag, len(NEVER[flag]))


def test_a_probe_at_rest_and_a_lull_are_not_taken_for_the_answer(follow, path):
    for calm in (np.zeros(400), np.exp(-np.arange(400) / 100)):
        path.write_text("")
        status, found = follow(pieces(table([*calm, *(5 + noise(9000))])), "--tol", 0.1)
        assert (status, found["mean"]) == (0, pytest.approx(5, abs=0.5))


def test_a_steady_solver_is_stopped_once_it_has_arrived(follow):
    status, found = follow(pieces(table(2 + np.exp(-STEPS / 20))), "--tol", 1e-4)
    assert (status, found["mean"]) == (0, pytest.approx(2, abs=2e-4))
    assert found["n_samples"] < 1000


@pytest.mark.parametrize(
    ("count", "pause", "flags", "quiet"),
    [(9, 1, [], 60), (9, 200, [], 2000), (1, 1, [], 600), (9, 1, ["--stall-seconds", 7], 7)],
)
def test_how_long_it_waits_goes_by_the_pace(follow, count, pause, flags, quiet):
    steps = [table(noise(40, n), 40 * n, "" if n else "# time drag\n") for n in range(count)]
    status, found = follow(steps, "--tol", 1e-6, "--transient", 7, *flags, pause=pause)
    assert (status, found["n_samples"], found["n_discarded"]) == (1, 40 * count, 7)
    assert follow.clock.now - follow.clock.last_step == pytest.approx(quiet, rel=0.05)


@pytest.mark.parametrize(
    ("steps", "message"),
    [([], "has not appeared"), (["# time drag\n"], "no rows"), ([table([1, 2])], "the transient")],
)
def test_an_output_with_nothing_to_average_exits_with_1(follow, steps, message):
    assert follow(steps, "--tol", 1, "--transient", 5, "--stall-seconds", 9) == (1, None)
    assert message in follow.said


def test_time_that_a_restart_simulates_again_counts_once(follow, path):
    values = noise(500)
    steps = [table(values[:300]), lambda: path.write_text(table(values[200:], 200))]
    _, found = follow(steps, "--tol", 1e-6, "--transient", 0, "--stall-seconds", 5)
    assert (found["n_samples"], found["mean"]) == (500, pytest.approx(values.mean()))


@pytest.mark.parametrize("how", ["appended", "overwritten", "with no clock"])
def test_a_solver_that_begins_again_is_averaged_anew(follow, path, how):
    old, new = 9 + noise(300), noise(200, 1)
    steps = {
        "appended": [table(old), table(new)],
        "overwritten": [table(old), lambda: path.write_text(table(new))],
        "with no clock": [lambda: np.savetxt(path, old), lambda: np.savetxt(path, new)],
    }[how]
    flags = "--tol", 1e-6, "--transient", 0, "--stall-seconds", 5
    _, found = follow(steps, *flags, column=None if how == "with no clock" else "drag")
    assert (found["n_samples"], found["mean"]) == (200, pytest.approx(new.mean()))
    assert "begins again" in follow.said


def test_a_restart_into_a_new_time_folder_is_followed(follow, tmp_path):
    folder, values = tmp_path / "postProcessing/forces", noise(500)

    def write(first, last):
        (folder / str(first)).mkdir(parents=True)
        (folder / f"{first}/force.dat").write_text(table(values[first:last], first))

    steps = [lambda: write(0, 300), lambda: write(250, 500)]
    _, found = follow(steps, "--tol", 1e-6, "--transient", 0, "--stall-seconds", 5, at=folder)
    assert (found["n_samples"], found["mean"]) == (500, pytest.approx(values.mean()))


def test_a_long_output_is_read_once_and_in_parts(path, monkeypatch):
    monkeypatch.setattr(output, "_CHUNK", 2000)
    monkeypatch.setattr(growing, "_HELD", 300)
    path.write_text(table(noise(3000)) + table(noise(2000, 1), 2800))
    column = growing.GrowingColumn(path, "drag")
    parts = [news.values for news in column.read()]
    assert max(map(len, parts)) < 600
    assert np.concatenate(parts).tolist() == read_series(path, "drag").tolist()
    assert list(column.read()) == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--follow"], "needs --tol or --rtol"),
        (["--follow", "--tol", "0"], "--tol must be positive"),
        (["--stall-seconds", "5"], "only for --follow"),
        (["--follow", "--tol", "1"], "several columns"),
        (["--follow", "--tol", "1", "--column", "darg"], "did you mean 'drag'"),
        (["--follow", "--tol", "1", "--plot", "nowhere/a.png"], "nowhere"),
    ],
)
def test_mistakes_are_named_at_once(path, capsys, flags, message):
    path.write_text(table(noise(500)))
    assert main(["average", str(path), *flags]) == 2
    assert message in capsys.readouterr().err


def test_without_follow_a_tolerance_judges_what_is_there(path, capsys):
    path.write_text(table(noise(2000)))
    command = ["average", str(path), "--column", "drag", "--tol"]
    assert main([*command, "0.1"]) == 0
    assert main([*command, "0.01"]) == 1
    more = capsys.readouterr().out.partition("takes about ")[2].split()[0]
    assert 4000 < int(more.replace(",", "")) < 16_000  # An error of 0.01 takes 10,000 in all.


def test_the_error_bar_covers_although_it_is_stopped_on():
    make = autoregressive(0.5)
    for seed, usually in trials():
        found = [followed(make(np.random.default_rng(s), 3000), 0.1)[0] for s in batch(seed, 60)]
        with usually():
            assert sum(abs(v.average.mean) <= 2 * v.average.sigma for v in found) >= 54


WRITER = """
import itertools, random, sys, time
with open(sys.argv[1], "wb", buffering=0) as file:
    file.write(b"# time drag\\n")
    for step in itertools.count():
        line = b"%d %.6f\\n" % (step, random.gauss(3, 1))
        file.write(line[:-4])
        time.sleep(0.002)
        file.write(line[-4:])
"""


@pytest.fixture
def writer(path):
    with subprocess.Popen([sys.executable, "-c", WRITER, path]) as process:
        yield process
        process.kill()


def test_a_real_writer_is_followed_until_the_mean_is_known(path, writer, capsys):
    flags = ["--column", "drag", "--follow", "--tol", "0.06", "--stall-seconds", str(PATIENCE)]
    assert main(["average", str(path), *flags, "--json"]) == 0
    assert writer.poll() is None
    assert json.loads(capsys.readouterr().out)["mean"] == pytest.approx(3, abs=0.4)


def test_ctrl_c_prints_the_answer_so_far(path):
    path.write_text(table(3 + noise(500)))
    command = [*ALPHADOGS, "average", path, "--column", "drag", "--follow", "--tol", "1e-6"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=ENVIRONMENT, **pipes) as process:
        try:
            assert any(line.startswith("500 rows") for line in process.stderr)
        finally:
            process.send_signal(signal.SIGINT)
        out, _ = process.communicate(timeout=PATIENCE)
    assert process.returncode == 130
    assert "from 500 rows" in out
    assert "The tolerance is not met" in out
