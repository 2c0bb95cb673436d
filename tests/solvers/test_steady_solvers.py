"""Steady solvers that end by a criterion of their own."""

import numpy as np
import pytest

from alphadogs_stream import optimize_sync
from tests.helpers import LINE


class Iteration:
    """A steady solver that rings down, and ends by its own tolerance."""

    def __init__(self, x):
        self.level, self.state = 10 * ((x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2), 50 + 0j
        self.is_new = True

    async def pull(self, n):
        rows = []
        while len(rows) < n and (self.is_new or abs(self.state - self.level) > 0.005):
            self.state = self.level + (self.state - self.level) * 0.92 * np.exp(0.25j)
            rows.append(self.state.real)
            self.is_new = False
        return rows

    def snapshot(self):
        return {"state": [self.state.real, self.state.imag]}

    def restore(self, state):
        self.state = complex(*state["state"])

    start_from = restore


def test_warm_runs_of_a_steady_solver_have_converged_however_soon_they_end():
    result = optimize_sync(Iteration, [(0, 1)] * 2, max_samples=3000, warm_start="verify", seed=0)
    ended = [point for point in result.points if point.status == "ended"]
    assert any(point.parent is not None for point in ended)
    assert {point.flag for point in ended} == {None}
    assert all(abs(point.fun - Iteration(point.x).level) <= 2 * point.sigma for point in ended)
    assert result.success
    assert Iteration(result.x).level < 0.05
    assert result.n_samples < 0.8 * len(result.points) * result.points[0].n_samples


@pytest.mark.parametrize("rows", [1, 2, 5, 20])
def test_a_run_that_ends_sooner_than_a_converged_one_can_be_the_answer(rows):
    cold = 3 + 50 * np.exp(-np.arange(200) / 20)
    adopt = [(0, cold), (1, cold[-rows:] - 1)]
    result = optimize_sync(lambda x: iter(cold + 1), LINE, adopt=adopt, max_samples=600, seed=0)
    assert (result.x[0], result.success) == (1, True)
    assert abs(result.fun - 2) <= result.sigma < 0.05


def test_runs_that_all_reach_one_end_time_do_not_vouch_for_each_other():
    def stream(x):
        return iter(1 + np.exp(-np.arange(200) / (20 if x[0] < 0.6 else 500)) - x[0])

    result = optimize_sync(stream, LINE, max_samples=3000, seed=0)
    slow = [point for point in result.points if point.x[0] >= 0.6 and point.status == "ended"]
    assert slow
    assert all(point.flag for point in slow)
    assert "still drifting" not in result.message


def test_a_solver_that_converges_in_a_few_rows_is_a_success():
    errors = 0.5 ** (2 ** np.arange(6))  # as by Newton's method
    result = optimize_sync(lambda x: iter((x[0] - 0.3) ** 2 + errors), LINE, max_samples=200)
    assert result.success
    assert abs(result.fun - (result.x[0] - 0.3) ** 2) <= 2 * result.sigma < 0.002
    assert result.x[0] == pytest.approx(0.3, abs=0.02)


def test_a_warm_run_that_has_nothing_left_to_do_starts_cold():
    class Converged(Iteration):
        def start_from(self, state):
            self.state, self.is_new = self.level, False

    result = optimize_sync(Converged, [(0, 1)] * 2, max_samples=1500, warm_start=True, seed=0)
    assert "ended before its first sample" in result.message
    assert all(point.n_samples and point.parent is None for point in result.points[:-1])
