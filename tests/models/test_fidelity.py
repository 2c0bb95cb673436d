import json

import numpy as np
import pytest
import trio
from trio.testing import MockClock

from alphadogs_stream import AlphaDOGS, load, optimize, optimize_sync
from alphadogs_stream.cli.main import main
from alphadogs_stream.models.regression.gaussian_process import Data, Hyper, Process
from benchmarks.problems import Relaxing
from tests.chance import trials
from tests.helpers import LINE, SQUARE, bits, bowl, fake, noisy_bowl, stop_after

LEVELS = {"fidelity": {"cells": [1, 2, 4]}, "cost": lambda params: params["cells"] ** 3, "seed": 0}


def mean(x, cells):
    error = 1 / cells**2 - 1 / 16
    return bowl(x - 0.06 * error) + 0.5 * error


class Mesh:
    def __init__(self, x, rng, params):
        self.x, self.rng, self.cells = x, rng, params["cells"]
        self.snapshot, self.restore = dict, lambda state: None

    async def pull(self, n):
        return self.rng.normal(mean(self.x, self.cells), 0.3, n)


def test_the_answer_is_on_the_last_level_and_is_reported_on_all(tmp_path):
    for seed, usually in trials():
        options = LEVELS | {"seed": seed, "checkpoint": tmp_path / str(seed)}
        result = optimize_sync(Mesh, SQUARE, max_cost=40_000, **options)
        assert (result.x.shape, list(result.interval)) == ((2,), ["x0", "x1"])
        assert result.params["cells"] == 4
        assert result.cost <= 40_000
        assert load(options["checkpoint"]).levels == result.levels
        assert set(result.table()["cells"]) == {1, 2, 4}
        there = {p.params["cells"]: p for p in result.points if np.array_equal(p.x, result.x)}
        assert result.levels == {cells: p.stats for cells, p in there.items() if not p.flag}
        assert all(f"cells = {cells}: mean(0)" in repr(result) for cells in result.levels)
        coarse = sum(point.n_samples for point in result.points if point.params["cells"] < 4)
        with usually():
            assert list(result.levels) == [1, 2, 4]
            assert bowl(result.x) < 0.003
            assert abs(result.fun - bowl(result.x)) < 3 * result.sigma
            for cells, stats in result.levels.items():
                assert abs(stats[0]["mean"] - mean(result.x, cells)) < 3 * stats[0]["sigma"] < 0.2
            assert coarse > 0.8 * result.n_samples


def test_a_resume_is_exact_and_may_add_a_finer_level(tmp_path):
    for seed, usually in trials():
        folder, three = tmp_path / str(seed), LEVELS | {"max_cost": 15_000, "seed": seed}
        two = three | {"fidelity": {"cells": [1, 2]}, "max_cost": 2500}
        optimize_sync(Mesh, LINE, checkpoint=folder, callback=stop_after(35), **two)
        first = optimize_sync(Mesh, LINE, checkpoint=folder, **two)
        assert bits(first) == bits(optimize_sync(Mesh, LINE, **two))
        result = optimize_sync(Mesh, LINE, checkpoint=folder, **three)
        assert [p.params for p in result.points[: len(first.points)]] == [
            p.params for p in first.points
        ]
        assert result.params["cells"] == 4
        with usually():
            assert bowl(result.x) < 0.01
    with pytest.raises(ValueError, match="use the same or wider"):
        optimize_sync(Mesh, LINE, checkpoint=folder, **two)


@pytest.mark.parametrize("below", [0.5, 2])
def test_a_coarse_level_that_fails_does_not_bar_the_finer_ones(below):
    def streams(x, rng, params):
        if params["cells"] == 1 and x[0] < below:
            raise FloatingPointError("diverged")
        return Mesh(x, rng, params)

    for seed, usually in trials():
        result = optimize_sync(streams, LINE, max_cost=20_000, **LEVELS | {"seed": seed})
        with usually():
            assert result.success
            assert bowl(result.x) < 0.01


def test_levels_that_point_elsewhere_do_not_move_the_answer():
    def streams(x, rng, params):
        return noisy_bowl(x if params["cells"] == 4 else 1 - x, rng)

    for seed, usually in trials():
        result = optimize_sync(streams, SQUARE, max_cost=60_000, **LEVELS | {"seed": seed})
        with usually():
            assert bowl(result.x) < 0.01


def test_a_limit_is_judged_on_the_last_level_alone():
    def streams(x, rng, params):
        while True:
            yield {
                "drag": rng.normal(x[0], 0.1),
                "lift": rng.normal(2 * x[0] + 1 / params["cells"], 0.2),
            }

    for seed, usually in trials():
        result = optimize_sync(
            streams,
            LINE,
            objective=lambda s: s.mean["drag"],
            constraints={"lift": lambda s: 1.25 - s.mean["lift"]},
            max_cost=60_000,
            **LEVELS | {"seed": seed},
        )
        lift = result.stats["lift"]["mean"]
        assert result.constraints["lift"]["value"] == pytest.approx(1.25 - lift)
        with usually():
            assert result.feasible
            assert 0.5 < result.x[0] < 0.55


def test_a_fine_run_starts_from_the_coarse_one_at_its_place():
    def streams(x, rng, params):
        return Relaxing(lambda x: mean(x, params["cells"]), 1, decay=10)(x, rng)

    def has_a_fine_run(result):
        return any(point.params["cells"] == 4 for point in result.points)

    options = LEVELS | {"max_cost": 400_000, "warm_start": True, "callback": has_a_fine_run}
    for seed, usually in trials():
        points = optimize_sync(streams, LINE, **options | {"seed": seed}).points
        fine = next(point for point in points if point.params["cells"] == 4)
        assert points[fine.parent].params["cells"] < 4
        with usually():  # Unless noise made that one seem to drift.
            assert points[fine.parent].x == fine.x


def test_costs_are_measured_if_none_is_given():
    class Slow(Mesh):
        async def pull(self, n):
            clock.jump(n * 1e-4 * self.cells**3)
            return await super().pull(n)

    clock, options = MockClock(), {"fidelity": LEVELS["fidelity"], "max_cost": 2, "seed": 0}
    result = trio.run(lambda: optimize(Slow, LINE, **options), clock=clock)
    assert (result.reason, result.params["cells"]) == ("max_cost", 4)
    costs = [point.n_samples * 1e-4 * point.params["cells"] ** 3 for point in result.points]
    assert [point.cost for point in result.points] == pytest.approx(costs)
    assert result.cost == pytest.approx(sum(costs)) == pytest.approx(2, rel=0.05)


def test_a_study_file_has_levels(tmp_path, capsys):
    for seed, usually in trials():
        (tmp_path / "study.toml").write_text(
            f"[parameters]\nx = [0, 1]\n[fidelity]\ncells = [8, 16]\n"
            f"[solver]\ncommand = {fake('print')}\n"
            'env = { CELLS = "{{cells}}" }\n[objective]\nminimize = "mean(drag)"\n'
            f'[run]\ncost = "cells / 8"\nmax_cost = 500\ncheckpoint = "run{seed}"\n'
        )
        assert main(["run", str(tmp_path / "study.toml"), "--json", "--seed", str(seed)]) == 0
        result = json.loads(capsys.readouterr().out)
        assert result["params"]["cells"] == 16
        assert (tmp_path / f"run{seed}/points/x_0.5_cells_8").is_dir()
        with usually():
            assert list(result["levels"]) == ["8", "16"]


@pytest.mark.parametrize(
    ("streams", "options", "error", "message"),
    [
        (Mesh, {"fidelity": [1, 2]}, TypeError, "one setting"),
        (Mesh, {"fidelity": {"a": [1], "b": [2]}}, ValueError, "one setting"),
        (Mesh, {"fidelity": {"cells": []}}, ValueError, "0 levels"),
        (Mesh, {"fidelity": {"cells": [1, 1]}}, ValueError, "twice"),
        (Mesh, {"fidelity": {"x0": [1, 2]}}, ValueError, "both a parameter"),
        (Mesh, {"method": AlphaDOGS()}, ValueError, "cannot take fidelity"),
        (noisy_bowl, {}, TypeError, "needs a parameter `params`"),
    ],
)
def test_mistakes_are_refused(streams, options, error, message):
    with pytest.raises(error, match=message):
        optimize_sync(streams, LINE, **LEVELS | options)


def test_the_likelihoods_slopes_agree_with_differences():
    rng = np.random.default_rng(0)
    points = np.column_stack([rng.random((30, 2)), 1 - rng.integers(3, size=30) / 16])
    data = Data(points, rng.normal(size=30), np.full(30, 0.1), rng.random(30))
    logs = Hyper.typical(2, 3).logs + rng.normal(0, 0.5, 15)

    def value(logs):
        return Process(Hyper(logs, 3), data).neg_log_likelihood()

    differences = [
        (value(logs + step)[0] - value(logs - step)[0]) / 2e-5 for step in 1e-5 * np.eye(15)
    ]
    assert value(logs)[1] == pytest.approx(differences, abs=1e-5)
    kernel = Hyper(logs, 3).kernel
    assert kernel.variance(points) == pytest.approx(kernel(points, points).diagonal())
