"""The default method and α-DOGS alone, on problems whose answer is known."""

import functools
import itertools

import numpy as np
import pytest

from alphadogs_stream import AlphaDOGS, optimize_sync
from benchmarks.problems import PAPER, Noisy
from benchmarks.regret import failing
from simulators import Lorenz, Parabola, Schwefel
from tests.chance import batch, trials
from tests.helpers import LINE, SQUARE, TOLD, bowl

dogs = functools.partial(optimize_sync, method=AlphaDOGS())


@pytest.fixture(params=[None, AlphaDOGS()], ids=["default", "AlphaDOGS"])
def method(request):
    return request.param


@pytest.fixture
def run(method):
    return functools.partial(optimize_sync, method=method)


@pytest.mark.parametrize(("name", "most"), [("parabola 2-D", 0.012), ("Schwefel 2-D", 0.02)])
def test_regret_is_small(name, most):
    problem = PAPER[name]
    for seed, usually in trials():
        results = [dogs(problem.streams, max_samples=2000, seed=s, **TOLD) for s in batch(seed, 5)]
        assert {step.kind for step in results[0].history} == {"identify", "supplement", "refine"}
        with usually():
            assert np.median([problem.truth(result.x) for result in results]) < most


def test_alpha_dogs_fits_lorenz_with_nothing_told():
    for seed, usually in trials():
        result = dogs(Lorenz(), max_samples=100_000, seed=seed)
        with usually():
            assert result.params["rho"] == pytest.approx(28.05, abs=0.7)
            assert result.params["beta"] == pytest.approx(2.69, rel=0.1)
            assert abs(result.fun - PAPER["Lorenz"].truth(result.x)) < 3 * result.sigma


def test_regret_falls_with_the_budget():
    def median(budget, seed):
        results = [dogs(Schwefel(1), max_samples=budget, seed=s, **TOLD) for s in batch(seed, 7)]
        return np.median([Schwefel(1).truth(result.x) for result in results])

    for seed, usually in trials():
        small, medium, large = (median(budget, seed) for budget in (200, 20_000, 2_000_000))
        with usually():
            assert small > max(medium, large)
            assert large < 3e-4  # The grid of 32 steps has 2.1e-4, and α-DOGS stays on it for long.


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize(
    ("scale", "shift", "sides"),
    [(1e6, 0, [1, 1]), (1e-6, 0, [1, 1]), (1, 1e6, [1, 1]), (1, 0, [1e-6, 1e6])],
)
def test_units_do_not_change_the_first_steps(scale, shift, sides, told):
    def steps(scale, shift, sides):
        streams = Noisy(lambda x: shift + scale * bowl(x / sides), 2, noise=0.3 * scale)
        options = {"sigma": 0.3 * scale, "transient": 0} if told else {}
        bounds = [(0, side) for side in sides]
        result = dogs(streams, bounds, max_samples=300, seed=1, **options)
        return np.array([step.x / sides for step in result.history])

    assert steps(scale, shift, sides) == pytest.approx(steps(1, 0, [1, 1]))


@pytest.mark.parametrize("n", range(1, 7))
def test_one_to_six_parameters(run, n):
    for seed, usually in trials():
        result = run(Parabola(n, noise=0.03), max_samples=100 + 70 * n, seed=seed)
        with usually():
            assert result.success
            assert bowl(result.x) < 0.08  # The best starting point has 0.2.


def test_seven_parameters_are_refused_at_once():
    with pytest.raises(ValueError, match="limited to 6 free parameters, and the bounds have 7"):
        optimize_sync(Parabola(7), method=AlphaDOGS())


@pytest.mark.parametrize("options", [{}, {"sigma": 0, "transient": 0}])
def test_noise_free_streams(run, options):
    for seed, usually in trials():
        result = run(Schwefel(1, noise=0), max_samples=300, seed=seed, **options)
        assert (result.fun, result.sigma) == (Schwefel(1).truth(result.x), 0)
        with usually():
            assert result.x == pytest.approx([0.8419], abs=1e-3)


@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_flat_objective_ends_with_no_limit(run, noise):
    for seed, usually in trials():
        result = run(Noisy(lambda x: 2.0, 1, noise=noise), seed=seed)
        assert "no limit" in result.message
        with usually():
            assert abs(result.fun - 2) <= 3 * result.sigma


@pytest.mark.parametrize("best", [(0.4, 0.7), (0.1, 0.7)])
def test_an_optimum_on_a_face_or_a_corner(run, best):
    streams = Noisy(lambda x: (x[0] - best[0]) ** 2 * 9 + x[0] * (best[0] == 0.1) - x[1], 2, 0.01)
    for seed, usually in trials():
        result = run(streams, [(0.1, 0.7), (0.1, 0.7)], max_samples=400, seed=seed)
        with usually():
            assert result.x[1] == 0.7
            assert result.x[0] == pytest.approx(best[0], abs=0.04 * (best[0] != 0.1))


def test_fixed_parameters_stay_fixed_and_do_not_count_toward_the_limit(run):
    bounds = [(0, 1), *[(0.3, 0.3)] * 9]
    for seed, usually in trials():
        result = run(Parabola(10, noise=0.01), bounds, max_samples=500, seed=seed)
        assert all(point.x[1:].tolist() == [0.3] * 9 for point in result.points)
        with usually():
            assert result.x[0] == pytest.approx(0.3, abs=0.07)


def test_with_all_parameters_fixed_one_stream_is_averaged():
    for seed, usually in trials():
        result = optimize_sync(Parabola(1), [(0.5, 0.5)], tol=0.01, seed=seed)
        assert len(result.points) == 1
        assert result.sigma <= 0.01
        with usually():
            assert abs(result.fun - 0.2) < 3 * result.sigma


def test_the_published_constants():
    method = AlphaDOGS.published()
    assert (method.alpha, method.K, method.level, method.beta, method.gamma) == (
        0.5,
        0.5,
        3,
        4,
        100,
    )
    result = optimize_sync(Parabola(2), method=method, max_samples=200, seed=0, **TOLD)
    assert {tuple(step.x) for step in result.history[:4]} == set(itertools.product((0, 1), (0, 1)))
    assert {step.n_samples for step in result.history if step.kind != "refine"} == {1}
    refinements = sum(step.kind == "refine" for step in result.history)
    best = min(result.points, key=lambda point: point.fun + (1 + refinements) / 2 * point.sigma)
    assert result.x.tolist() == best.x.tolist()


def test_pull_sizes_can_be_chosen():
    method = AlphaDOGS.published(initial=7, supplement=5)
    result = optimize_sync(Parabola(1), method=method, max_samples=300, sigma=0.3, transient=10)
    sizes = {(step.kind, step.n_samples) for step in result.history[:-1] if step.n_samples}
    assert sizes == {("identify", 17), ("supplement", 5)}


@pytest.mark.parametrize("region", ["far side", "near side", "all corners"])
def test_a_third_of_the_box_may_fail(region, method):
    for seed, usually in trials(lead=2):
        regret, _ = failing(region, method, seed)
        with usually():
            assert regret < 0.02


def test_an_optimum_on_the_edge_of_a_failing_region_is_found(run):
    streams = Noisy(lambda x: -x[0], 1, noise=0.01, fails=lambda x: x[0] > 0.6)
    for seed, usually in trials():
        result = run(streams, LINE, max_samples=1000, seed=seed)
        assert result.x[0] <= 0.6
        with usually():
            assert result.x[0] > 0.58


def test_a_sound_island_inside_a_failing_region_is_found(run):
    streams = Noisy(lambda x: -x[0], 1, 0.01, fails=lambda x: x[0] > 0.4 and abs(x[0] - 0.8) > 0.06)
    for seed, usually in trials():
        result = run(streams, LINE, max_samples=1000, seed=seed)
        with usually():
            assert result.x[0] > 0.8


def test_a_tiny_sound_region_gets_the_effort(run):
    streams = Noisy(bowl, 2, noise=0.01, fails=lambda x: abs(x - 0.5).max() > 0.05)
    for seed, usually in trials():
        result = run(streams, SQUARE, max_samples=1000, seed=seed)
        with usually():
            assert len(result.points) < 400
            assert result.x.max() < 0.47


def test_the_search_learns_to_avoid_failures(run, method):
    streams = Noisy(bowl, 2, fails=lambda x: x[0] > 2 / 3)
    for seed, usually in trials():
        result = run(streams, SQUARE, max_samples=2000, seed=seed)
        failed = [point for point in result.points if point.status == "failed"]
        assert all(np.isnan(point.fun) and "diverged" in point.error for point in failed)
        with usually():
            # A blind search loses a third, and the default's wide first look is nearly blind.
            assert 2 <= len(failed) < len(result.points) / (5 if method else 3.3)
