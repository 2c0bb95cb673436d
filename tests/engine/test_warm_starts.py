import math
import subprocess
import sys

import numpy as np
import pytest

from alphadogs_stream import ExternalSolver, load, optimize_sync, read_series
from alphadogs_stream.estimation.transients.relaxation import Relaxation
from benchmarks import warm
from benchmarks.problems import Relaxing
from simulators import ODE, Lorenz, Parabola
from tests import relaxing_solver
from tests.chance import batch, trials
from tests.helpers import LINE, ROOT, SQUARE, bits, bowl, noisy_bowl, stop_after

COPY = [["cp", f"{{{{parent}}}}/{name}", f"parent.{name}"] for name in ("first", "second")]
SCRIPT = [sys.executable, "-S", str(ROOT / "tests/relaxing_solver.py")]
MODES = {
    "periodic": {},
    "on a signal": {"stop_signal": "SIGUSR2"},
    "driven": {"advance": "{{steps}}", "restart": True},
}


def solver(mode, warm_setup=COPY, **more):
    command = [*SCRIPT, mode, "{{x}}"]
    options = {"output": "out.dat", "columns": ["drag"], "warm_setup": warm_setup}
    return ExternalSolver(command, **options, **MODES[mode], **more)


def discarded(result):
    return np.median([point.n_discarded for point in result.points[1:]])


def test_a_warm_start_takes_the_nearest_settled_stream_and_discards_less():
    for seed, usually in trials():
        streams, options = Relaxing(bowl, 2, decay=60), {"max_samples": 12_000, "seed": seed}
        result = optimize_sync(streams, warm_start=True, **options)
        points, cold = result.points, optimize_sync(streams, **options)
        assert result.table()["parent"] == [point.parent for point in points]
        gaps = [[np.linalg.norm(p.x - q.x) for q in points[:i]] for i, p in enumerate(points)]
        is_nearest = [np.argmin(gaps[i]) == points[i].parent for i in range(1, len(points))]
        with usually():
            assert [i for i, point in enumerate(points) if point.parent is None] == [0]
            assert np.mean(is_nearest) > 0.6
            assert discarded(result) < discarded(cold) / 2
            assert abs(result.fun - bowl(result.x)) < 3 * result.sigma


def test_the_error_bar_holds_a_relaxation_that_the_noise_hides():
    def errors(seed):
        problem = warm.WARM["slow, under the noise"](seed)
        result = optimize_sync(problem.streams, max_samples=20_000, warm_start=True, seed=seed)
        settled = [point for point in result.points[1:] if point.flag is None]
        return [(point.fun - problem.truth(point.x)) / point.sigma for point in settled]

    for seed, usually in trials():
        pooled = []
        for each in batch(seed, 30):  # From 0 to 25 points settle in a run, and 6 on average.
            if len(pooled := pooled + errors(each)) >= 50:
                break
        assert len(pooled) >= 50
        with usually():
            assert np.mean(np.abs(pooled) <= 2) >= 0.9


@pytest.mark.parametrize(("cut", "kept"), [(0, 300), (200, 100), (750, 2000)])
def test_what_is_left_of_the_parent_is_that_of_an_exponential_decay(cut, kept):
    """The parent is at 0, and the child's true value is 1."""
    mean = np.mean(1 - np.exp(-(np.arange(cut, cut + kept) + 0.5) / 300))
    assert Relaxation(time=300).residual_bias(mean, cut, kept) == pytest.approx(1 - mean, rel=1e-4)


def test_a_resume_and_parking_change_nothing(tmp_path):
    for seed, usually in trials():  # It ends with a run whose answer was checked from cold.
        options = {"max_samples": 12_000, "seed": seed, "warm_start": "verify"}
        whole = optimize_sync(Lorenz(), **options)
        assert whole.n_samples <= 12_000
        with usually():
            assert "the answer agrees with it" in whole.message
            assert whole.success
    optimize_sync(Lorenz(), checkpoint=tmp_path, callback=stop_after(20), max_live=2, **options)
    resumed = optimize_sync(Lorenz(), checkpoint=tmp_path, max_live=1, **options)
    assert bits(resumed) == bits(whole) == bits(load(tmp_path))
    assert "the answer agrees with it" in resumed.message
    assert resumed.success
    again = optimize_sync(Lorenz(), checkpoint=tmp_path, **options)
    assert bits(again) == bits(resumed)


@pytest.mark.parametrize("how", ["raises", "diverges"])
def test_a_point_whose_warm_start_fails_starts_cold(how):
    def streams(x, rng):
        def start_from(state):
            if how == "raises":
                raise ValueError("another mesh")
            stream.state = math.nan

        stream = Relaxing(bowl, 1, decay=5)(x, rng)
        stream.start_from = start_from
        return stream

    for seed, usually in trials():
        result = optimize_sync(streams, LINE, max_samples=3000, warm_start=True, seed=seed)
        assert all(point.status == "ok" and point.parent is None for point in result.points)
        assert "Where a warm start failed, the point started cold" in result.message
        with usually():
            assert bowl(result.x) < 0.01


def tilted_wells(t, y, x):
    """From cold it falls into the right well while that exists, and otherwise into the left."""
    return (y[0] - y[0] ** 3 + x[0] - 0.3,)


def test_verify_reports_a_second_attractor():
    # At the first point only the left well exists, and its children stay there.
    ode = ODE(tilted_wells, [1.0], step=0.05, bounds=[(-0.8, 0.5)])
    options = {"objective": lambda s: abs(s.mean[0] + 1), "max_samples": 20_000, "x0": [-0.8]}
    for seed, usually in trials():  # It ends with a run that has stayed in the left well.
        result = optimize_sync(ode, target=0.005, warm_start="verify", seed=seed, **options)
        with usually():
            assert result.x[0] == pytest.approx(0.3, abs=0.02)
    assert "disagrees with it" in result.message
    assert not result.success
    cold = result.points[-1]
    assert (cold.parent, cold.x[0]) == (None, result.x[0])
    assert cold.fun == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    ("streams", "value", "error", "message"),
    [
        (noisy_bowl, True, TypeError, "start_from"),
        (Parabola(), True, TypeError, "start_from"),
        (Parabola(), "always", ValueError, "verify"),
        (ExternalSolver([*SCRIPT, "{{x0}}", "{{x1}}"]), True, ValueError, "needs warm_setup"),
        (
            ExternalSolver(["true", "{{x0}}{{x1}}"], warm_setup=[["true"]]),
            None,
            ValueError,
            "parent",
        ),
    ],
)
def test_what_cannot_start_warm_is_refused(streams, value, error, message):
    with pytest.raises(error, match=message):
        optimize_sync(streams, SQUARE, warm_start=value, max_samples=1000)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("options", [{"workers": 3}, {"max_live": 2}], ids=str)
def test_a_solvers_restart_point_is_whole_and_its_series_unchanged(mode, options, tmp_path):
    def has_enough(result):
        """Of warm starts, and of returns to a solver that two others have come after."""
        places = [step.x[0] for step in result.history if step.n_samples]
        returns = sum(
            len(set(places[k - 2 : k + 1])) == 3 and x in places[:k] for k, x in enumerate(places)
        )
        return returns > 2 and sum(point.parent is not None for point in result.points) > 7

    options = {"max_samples": 5000, "callback": has_enough, "seed": 0, **options}
    result = optimize_sync(solver(mode), {"x": (0, 1)}, checkpoint=tmp_path, **options)
    assert "warm start failed" not in result.message
    assert "half written" not in result.message
    assert sum(point.parent is not None for point in result.points) >= 3
    assert not any(point.error or point.n_restarts for point in result.points)
    names = set()
    for point in filter(lambda point: point.n_samples, result.points):
        name = f"x_{point.x[0]:.6g}"
        names.add(name := f"{name}_2" if name in names else name)  # That is the check from cold.
        folder, x = tmp_path / "points" / name, float(point.x[0])
        state, expected = 3.0, []
        if point.parent is not None:
            state = float((folder / "parent.first").read_text().split()[1])
            assert state == pytest.approx((result.points[point.parent].x[0] - 0.3) ** 2, abs=0.2)
        for step in range(1, point.n_samples + 1):
            state, value = relaxing_solver.row(x, step, state)
            expected.append(value)
        assert read_series(folder / "out.dat", "drag")[: len(expected)].tolist() == expected


def test_a_failing_warm_setup_leaves_a_cold_start(tmp_path):
    broken = solver("periodic", [["cp", "{{parent}}/missing", "."]])
    result = optimize_sync(broken, {"x": (0, 1)}, max_samples=1000, checkpoint=tmp_path, seed=0)
    assert "the warm set-up failed" in result.message
    assert not any(point.error or point.parent is not None for point in result.points)
    assert len(result.points) > 2


def test_an_adopted_run_is_a_parent(tmp_path):
    (old := tmp_path / "old").mkdir()
    subprocess.run([*SCRIPT, "driven", "0.4"], input="600\n", text=True, cwd=old, check=True)
    before = {path: path.stat().st_mtime_ns for path in old.iterdir()}
    result = optimize_sync(
        solver("driven"), {"x": (0, 1)}, adopt=[([0.4], old / "out.dat")], max_samples=600,
        checkpoint=tmp_path / "run", seed=0, warm_start=True,  # with no check from cold
    )  # fmt: skip
    assert result.points[1].parent == 0
    assert all(point.parent is not None for point in result.points[1:])
    assert {path: path.stat().st_mtime_ns for path in old.iterdir()} == before
