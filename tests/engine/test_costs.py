import json
import sys

import anyio
import numpy as np
import psutil
import pytest

from alphadogs_stream import SMF, AlphaDOGS, ExternalSolver, load, optimize_sync
from alphadogs_stream.cli.main import main
from alphadogs_stream.streams import memory
from simulators import Parabola
from tests.chance import trials
from tests.helpers import LINE, ROOT, Spy, bits, bowl, fake, processes_in, stop_after


def price(params):
    return 100 ** params["x0"]


@pytest.mark.parametrize("method", [None, AlphaDOGS(), SMF(samples=100)], ids=str)
def test_the_budget_is_in_the_users_units_and_is_never_passed(method):
    result = optimize_sync(Parabola(), cost=price, max_cost=10_000, method=method, seed=0)
    costs = [price(point.params) * point.n_samples for point in result.points]
    assert [point.cost for point in result.points] == pytest.approx(costs)
    assert 0.9 * 10_000 < result.cost == pytest.approx(sum(costs))
    assert result.cost <= 10_000
    assert result.reason == "max_cost"
    assert "max_cost=10000" in result.message
    assert result.table()["cost"] == [point.cost for point in result.points]


def test_samples_go_where_they_are_cheap_when_that_tells_as_much():
    """The first parameter changes the price and nothing else."""
    streams = Spy(truth=lambda x: bowl(x[1]))
    for seed, usually in trials(lead=2):
        result = optimize_sync(streams, [(0, 1)] * 2, cost=price, max_cost=30_000, seed=seed)
        with usually():
            # Over the box, the mean price is 21. Runs pay 3 to 16, as the answer may be anywhere.
            assert result.cost / result.n_samples < 15
            assert bowl(result.x[1]) < 0.002


def test_a_cost_that_is_given_later_counts_all_earlier_samples(tmp_path):
    first = optimize_sync(Parabola(), max_samples=500, checkpoint=tmp_path, seed=0)
    assert first.cost == 500
    result = optimize_sync(Parabola(), cost=lambda p: 2, max_cost=1600, checkpoint=tmp_path)
    assert (result.n_samples, result.cost, load(tmp_path).cost) == (800, 1600, 1600)


def test_a_priced_run_resumes_bit_for_bit(tmp_path):
    options = {"cost": price, "max_cost": 10_000, "max_samples": 5000, "seed": 3}
    optimize_sync(Parabola(), checkpoint=tmp_path, callback=stop_after(45), **options)
    resumed = optimize_sync(Parabola(), checkpoint=tmp_path, **options)
    assert bits(resumed) == bits(optimize_sync(Parabola(), **options))


def test_seconds_are_measured_with_the_set_up():
    async def hook(stream, n):
        await anyio.sleep(0.001 * n + 0.02 * (not stream.given))

    result = optimize_sync(Spy(hook), LINE, cost="seconds", max_cost=2, seed=0)
    assert result.reason == "max_cost"
    assert all(point.cost >= 0.02 + 0.001 * point.n_samples for point in result.points)
    assert result.cost == pytest.approx(sum(point.cost for point in result.points))
    assert "s of simulation" in repr(result)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"cost": "minutes"}, ValueError, "seconds"),
        ({"cost": 3}, TypeError, "function of the parameters"),
        ({"cost": lambda p: 0}, ValueError, "cost of a sample at x0=0.5, x1=0.5 must be positive"),
        ({"cost": lambda p: 50, "max_cost": 100}, ValueError, "max_cost=100 is too small"),
        ({"max_cost": -1}, ValueError, "max_cost"),
    ],
)
def test_mistakes_are_refused_before_any_simulation(options, error, message):
    spy = Spy()
    with pytest.raises(error, match=message):
        optimize_sync(spy, [(0, 1)] * 2, **options)
    assert not spy.streams


def test_a_study_file_has_a_formula_for_the_cost(tmp_path, capsys):
    (tmp_path / "study.toml").write_text(
        f"[parameters]\nx = [0, 1]\n[solver]\ncommand = {fake('print')}\n"
        '[objective]\nminimize = "mean(drag)"\n[run]\ncost = "1 + 9 * x"\nmax_cost = 9000\n'
    )
    assert main(["run", str(tmp_path / "study.toml"), "--json", "--max-cost", "900"]) == 0
    result = json.loads(capsys.readouterr().out)
    costs = [(1 + 9 * point["x"][0]) * point["n_samples"] for point in result["points"]]
    assert 850 < result["cost"] == pytest.approx(sum(costs))
    assert result["cost"] <= 900


def test_solvers_are_parked_before_the_memory_runs_out(tmp_path, monkeypatch):
    """Each takes 60 MB, on a machine that has 300 for them."""
    total, live = 300e6, []

    def available():
        return int(total - sum(each.memory_info().rss for each in processes_in(tmp_path))), total

    monkeypatch.setattr(memory, "available", available)
    script = tmp_path / "hungry.py"
    script.write_text(
        "import runpy\nballast = b'x' * 40_000_000\n"
        f"runpy.run_path({str(ROOT / 'tests/fake_solver.py')!r}, run_name='__main__')"
    )
    solver = ExternalSolver(
        [sys.executable, "-S", script, "append", "{{x}}"], output="out.dat", columns=["drag"]
    )
    result = optimize_sync(
        solver, {"x": (0, 1)}, max_samples=600, checkpoint=tmp_path / "run", seed=0,
        callback=lambda _: live.append(available()[0]),
    )  # fmt: skip
    assert len(result.points) > 6
    assert 0 < min(live) < total / 2
    assert not any(point.n_restarts for point in result.points)


def test_a_containers_limit_counts(tmp_path, monkeypatch):
    for folder, names in ((tmp_path, memory._V2), (tmp_path / "memory", memory._V1)):
        folder.mkdir(exist_ok=True)
        (folder / names[0]).write_text("1000\n")
        (folder / names[1]).write_text("900\n")
        (folder / "memory.stat").write_text(f"anon 600\n{names[2]} 250\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.available() == (350, 1000)
    for path in tmp_path.rglob("memory.*"):
        path.write_text("max\n")
    assert np.isclose(memory.available()[1], psutil.virtual_memory().total)
