"""Progress, a result as text and CSV, the plots, and the report."""

import base64
import contextlib
import csv
import html
import io
import logging
import os
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from alphadogs_stream import average, load, optimize_sync, plots
from alphadogs_stream.cli.main import main
from alphadogs_stream.engine.watching import Spending, Status
from alphadogs_stream.problem.goal import Goal
from alphadogs_stream.util.text import as_cell, format_value
from benchmarks.problems import Noisy
from simulators import Parabola
from tests.chance import trials
from tests.helpers import ENVIRONMENT, LINE, TOLD, Spy, bowl, needs, stop_after
from tests.space.test_kinds import MIXED, Rotor

NAMES = {"<script>$a^$": (0, 1), "=[red]b": (0, 1), "fun": (2, 2)}
ERROR = "=<script>document.title=6*7</script><img src=x> $x^$ [red]no[/blue]\x1b[2J"


def awkward(x, rng):
    if x[0] > 0.7:
        raise ValueError(ERROR)
    for k in range(10**9):
        start = 3 * np.exp(-k / 5)
        yield {"$dr^ag$": (x[0] - 0.4) ** 2 + x[1] + start + 0.05 * rng.normal(), "升力": 1.0}


awkward.bounds, awkward.objective = NAMES, lambda stats: stats.mean[0]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, reseed):
    for seed, usually in trials():  # It ends with a run whose answer is on a bound.
        path = tmp_path_factory.mktemp("awkward")
        result = optimize_sync(awkward, max_samples=2500, seed=seed, checkpoint=path)
        with usually():
            assert result.x[1] == 0
    return path


def axes():
    return Figure(layout="constrained").subplots()


def report(folder, tmp_path):
    assert main(["report", str(folder), "-o", str(tmp_path / "page.html")]) == 0
    return (tmp_path / "page.html").read_text()


def pictures(page):
    """The texts in each picture."""
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)
    trees = (ElementTree.fromstring(base64.b64decode(image)) for image in images)
    return [[node.text for node in tree.findall(".//{*}text")] for tree in trees]


def test_the_report_warns_and_keeps_text_as_text(folder, tmp_path):
    page, result = report(folder, tmp_path), load(folder)
    failed = sum(point.status == "failed" for point in result.points)
    for part in (
        format_value(result.fun, result.sigma),
        "Used max_samples=2500",
        "on the lower bound of =[red]b",
        f"{failed} of {len(result.points)} points failed",
        html.escape(ERROR.replace("\x1b", "\\x1b")),
    ):
        assert part in page
    _, places, trace = pictures(page)
    assert {"<script>$a^$", "=[red]b", "failed"} <= set(places)
    assert {"$dr^ag$", "升力"} <= set(trace)


@needs("chromium", "chromium")
def test_in_a_browser_the_report_runs_nothing_and_loads_nothing(folder, tmp_path):
    report(folder, tmp_path)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = [
        "chromium",
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path}/u",
    ]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", (tmp_path / "page.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=200, check=True).stdout
    assert f"<title>{folder.name}</title>" in dom
    tags = re.findall(r"<(\w+)([^>]*)>", dom)
    assert [name for name, _ in tags if name in ("script", "img", "iframe")] == ["img"] * 3
    targets = re.findall(r'(?:src|href)="(.{5})', "".join(rest for _, rest in tags))
    assert set(targets) == {"data:"}


@pytest.mark.parametrize(
    ("streams", "bounds", "warning", "count"),
    [
        (Parabola(6), None, "", 3),
        (Parabola(1), [(0.5, 0.5)], "No warnings", 2),
        (Noisy(lambda x: 2.0, 2, noise=0), None, "", 3),
        (lambda x: iter(map(float, range(10**9))), LINE, "still drifting|too short for an", 3),
        (Noisy(lambda x: bowl(x) + np.exp(300 * x[0] - 200), 1), None, "No warnings", 3),
    ],
    ids=["six", "fixed", "flat", "drifting", "wall"],
)
def test_reports_of_other_runs(tmp_path, streams, bounds, warning, count):
    for seed, usually in trials():
        optimize_sync(streams, bounds, max_samples=300, seed=seed, checkpoint=tmp_path / str(seed))
        page = report(tmp_path / str(seed), tmp_path)
        assert len(pictures(page)) == count
        with usually():
            assert re.search(warning, page)


def test_a_report_during_a_run_from_its_very_start(tmp_path):
    def look():
        pages.append(
            report(shutil.copytree(tmp_path / "run", tmp_path / str(len(pages))), tmp_path)
        )

    async def hook(stream, n):
        if not pages or (len(pages) == 1 and spy.pulled > 100):
            look()

    pages, spy = [], Spy(hook)
    optimize_sync(spy, LINE, max_samples=200, seed=0, checkpoint=tmp_path / "run")
    assert ["has not ended" in page for page in pages] == [True, True]
    assert ["No point has a value" in page for page in pages] == [True, False]


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label).get_xydata()


@pytest.mark.parametrize(("transient", "budget"), [("auto", 900), (30, 900), (30, 200_000)])
def test_the_trace_is_that_of_the_best_stream(transient, budget):
    spy = Spy()
    result = optimize_sync(spy, LINE, max_samples=budget, transient=transient, seed=0)
    [point] = [each for each in result.points if each.x[0] == result.x[0]]
    [given] = [each.given for each in spy.streams if each.x[0] == result.x[0]]
    running = line(plots.trace(result, axes()), "running mean")
    assert running[-1, 0] > 0.99 * len(given)
    for end, mean in running[::50]:
        assert mean == pytest.approx(np.mean(given[point.n_discarded : int(end)]))


def test_the_convergence_is_the_answers_so_far(tmp_path):
    seen = {}

    def note(result):
        seen[result.n_samples] = result.fun

    result = optimize_sync(Parabola(1), max_samples=900, callback=note, checkpoint=tmp_path, **TOLD)
    curve = line(plots.convergence(load(tmp_path), axes()), "the best point so far")
    assert len(curve) > 15
    assert [seen[cost] for cost, _ in curve] == curve[:, 1].tolist()
    assert curve[-1].tolist() == [900, result.fun]


def test_the_slice_of_the_model_follows_the_truth():
    for seed, usually in trials():
        result = optimize_sync(Parabola(2, noise=0.03), max_samples=300, seed=seed)
        x, model = line(plots.samples(result, axes(), "x1"), "model ± 2σ").T
        with usually():
            assert model == pytest.approx([bowl([result.x[0], each]) for each in x], abs=0.06)


def test_mistakes_in_a_plot_are_named(folder):
    with pytest.raises(ValueError, match="'fun' is not among the free parameters"):
        plots.samples(load(folder), axes(), "fun")
    with pytest.raises(ValueError, match="there is no channel 'lift'"):
        plots.trace(load(folder), axes(), "lift")
    with pytest.raises(TypeError, match="expected a Result"):
        plots.convergence(folder)


@pytest.mark.parametrize("length", [1, 300, 50_001])
def test_one_series_is_plotted_as_it_is_averaged(tmp_path, length):
    series = np.random.default_rng(0).normal(size=length) + 9 * np.exp(-np.arange(length) / 9)
    running = line(plots.series(series, axes()), "running mean")
    assert running[-1, 1] == pytest.approx(average(series).mean, abs=1e-3)
    np.savetxt(tmp_path / "$a^$.txt", series)
    assert main(["average", str(tmp_path / "$a^$.txt"), "--plot", str(tmp_path / "a.png")]) == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_result_reads_well(folder):
    result = load(folder)
    assert repr(result).startswith("best:      <script>$a^$ = 0.")
    assert "\x1b" not in repr(result)
    table = ElementTree.fromstring(result._repr_html_())
    assert {node.tag for node in table.iter()} == {"table", "tr", "th", "td", "code"}
    assert "<script>$a^$ = 0." in "".join(table.itertext())


def test_the_points_as_csv(folder, tmp_path, capsys):
    result = load(folder)
    assert main(["status", str(folder), "--csv"]) == 0
    assert (
        capsys.readouterr().out
        == result.to_csv(tmp_path / "a.csv")
        == (tmp_path / "a.csv").read_text()
    )
    rows = list(csv.DictReader(io.StringIO(result.to_csv())))
    assert list(rows[0])[:4] == ["<script>$a^$", "'=[red]b", "fun_", "fun"]
    assert [float(row["fun"]) for row in rows] == pytest.approx(
        [point.fun for point in result.points], rel=0, abs=0, nan_ok=True
    )
    assert result.table()["=[red]b"] == [point.x[1] for point in result.points]


@given(st.text("=+-@\t\r\n a1", max_size=4))
def test_no_cell_is_a_formula(text):
    assert not as_cell(text).lstrip().startswith(("=", "+", "-", "@"))


@given(st.floats(-1e9, 1e9), st.floats(1e-6, 1e6))
def test_a_value_is_shown_to_a_tenth_of_its_error(value, sigma):
    shown, error = map(float, format_value(value, sigma).split(" ± "))
    assert (shown, error) == (pytest.approx(value, abs=sigma / 10), pytest.approx(sigma, rel=0.06))


def test_the_panel_on_a_terminal(tmp_path):
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "alphadogs_stream", "run", "tests.report.test_display:awkward"]
    options = {"env": ENVIRONMENT | {"TERM": "xterm", "COLUMNS": "200"}, "cwd": tmp_path}
    with subprocess.Popen(
        [*command, "--max-samples", "1500", "--seed", "0"],
        stderr=theirs,
        stdout=subprocess.DEVNULL,
        **options,
    ):
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError), os.fdopen(ours, "rb", 0) as terminal:
            while more := terminal.read(4096):
                shown += more
    assert b"\x1b[2J" not in shown
    text = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", shown.decode())
    for part in (
        r"1,500 of 1,500 samples in .*, 0 s left",
        r"best \S+ ± \S+ at <script>\$a\^\$ = \S+, =\[red\]b = ",
        r"streams: 0 running, \d+ paused, [1-9]\d* failed",
        r"  running  <script>",
        re.escape("[red]no[/blue]\\x1b[2J"),
    ):
        assert re.search(part, text), part


def test_plain_lines_go_through_logging(caplog, capsys):
    optimize_sync(Parabola(1), callback=stop_after(5), progress=True)
    assert len(capsys.readouterr().err.splitlines()) == len(caplog.messages) >= 2
    caplog.set_level(logging.INFO)
    for progress, wanted in (None, True), (False, False):
        caplog.clear()
        optimize_sync(Parabola(1), max_samples=100, progress=progress)
        assert any("100 of 100 samples" in each for each in caplog.messages) == wanted
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(("max_seconds", "left"), [(None, 30), (25, 15)])
def test_the_time_left_goes_by_this_calls_speed(max_seconds, left):
    status = Status(
        None, [], Spending(700, 700, 10), Spending(600, 600, 0), Goal(1000, None, max_seconds)
    )
    assert (status.seconds_left, status.share) == (left, 0.7)


WITHOUT_EXTRAS = """
import sys
for name in ("matplotlib", "dask", "distributed", "dask_jobqueue", "cloudpickle"):
    sys.modules[name] = None
from alphadogs_stream.cli.main import main
run = ["run", "simulators:Parabola", "--max-samples", "100"]
calls = [*run, "--checkpoint", "a"], ["report", "a"], [*run, "--cluster", "local"]
statuses = [main(each) for each in calls]
assert statuses == [0, 2, 2], statuses
"""


def test_without_the_extras_the_core_works_and_each_is_named(tmp_path):
    command = [sys.executable, "-c", WITHOUT_EXTRAS]
    done = subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert re.findall(r'pip install ".\[(\w+)\]"', done.stderr) == ["plot", "cluster"]


def test_a_value_of_one_digit_has_no_bare_point():
    assert format_value(3e-5, 4.7e-4) == "3e-05 ± 0.00047"


def test_the_report_draws_the_searchs_own_model(tmp_path):
    """A curve through the points' values would round the kink off, or dip below zero."""
    for seed, usually in trials():
        optimize_sync(
            Spy(truth=lambda x: 3 * x[0], noise=0.05), {"spin": (0, 1)}, max_samples=600, seed=seed,
            objective=lambda s: abs(s.mean[0] - 2), checkpoint=tmp_path / str(seed),
        )  # fmt: skip
        x, y = line(plots.samples(load(tmp_path / str(seed)), axes()), "model ± 2σ").T
        assert y.min() >= 0
        with usually():
            assert y == pytest.approx(abs(3 * x - 2), abs=0.05)
            assert x[y.argmin()] == pytest.approx(2 / 3, abs=0.01)


def test_a_report_of_kinds_limits_levels_and_a_maximum(tmp_path):
    optimize_sync(
        Rotor, MIXED, objective=lambda s: -s.mean[0], maximize=True, seed=0,
        checkpoint=tmp_path / "run",
        constraints={"<never>": lambda s: s.mean[0] + 9}, fidelity={"cells": [1, 2]},
        cost=lambda params: params["cells"], max_cost=300,
    )  # fmt: skip
    assert main(["report", str(tmp_path / "run"), "-o", str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text()
    for text in ("greatest value", "&lt;never&gt;", "broken", "sst, sa, laminar", "at cells = 2"):
        assert text in page
    result = load(tmp_path / "run")
    ax = plots.samples(result, Figure().subplots(), ["viscosity", "model"])
    assert ax.get_xscale() == "log"
    assert [label.get_text() for label in ax.get_yticklabels()] == ["sst", "sa", "laminar"]
    star = plots.convergence(result, Figure().subplots()).containers[0].lines[0]
    assert (result.success, star.get_ydata()[0]) == (False, result.fun)
