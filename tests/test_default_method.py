"""What the default method adds to α-DOGS."""

import math

import anyio
import numpy as np
import pytest

from alphadogs_stream import AlphaDOGS, load, optimize, optimize_sync
from alphadogs_stream.controller.engine import Engine
from alphadogs_stream.controller.settings import check
from alphadogs_stream.methods.exploration import explore
from benchmarks.claims import two_wells
from benchmarks.peer_results import Results
from benchmarks.problems import PAPER, Noisy
from benchmarks.suite import SUITE
from simulators import Lorenz, Parabola, Schwefel
from tests.helpers import LINE, SQUARE, TOLD, Spy, bits, bowl, stop_after


def test_it_beats_the_best_peer():
    peers, ratios = Results(), []
    for name in ("parabola 2-D", "Schwefel 3-D", "curved valley 2-D"):
        for seed in range(100, 103):
            problem = SUITE[name](seed)
            x = optimize_sync(problem.streams, max_samples=problem.budget, seed=seed).x
            ratios.append(problem.truth(x) / peers.median(peers.best(name, problem.budget)))
    assert np.median(ratios) < 0.75


def test_a_model_of_each_statistic_finds_the_bottom_of_a_kink():
    results = [optimize_sync(Lorenz(), max_samples=100_000, seed=s) for s in range(100, 103)]
    assert np.median([PAPER["Lorenz"].truth(result.x) for result in results]) < 0.06


def test_a_share_of_the_samples_goes_to_the_grid_of_alpha_dogs():
    result = optimize_sync(Schwefel(2), max_samples=4000, seed=0, **TOLD)
    on_grid = [point for point in result.points if not (point.x * 2**10 % 1).any()]
    assert {(0, 0), (0, 1), (1, 0), (1, 1)} < {tuple(point.x) for point in on_grid}
    assert 0.05 < sum(point.n_samples for point in on_grid) / 4000 < 0.5


def test_a_costly_transient_means_fewer_streams():
    def count(transient):
        options = {"sigma": 0.3, "transient": transient, "seed": 0}
        return len(optimize_sync(Schwefel(2), max_samples=10_000, **options).points)

    assert count(200) < count(0) / 2


@pytest.mark.parametrize(
    ("scale", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e6), (1e100, 0), (1e-100, 0)]
)
def test_units_do_not_matter(scale, shift):
    streams = Noisy(lambda x: shift + scale * bowl(x / (1e-6, 1e6)), 2, noise=0.03 * scale)
    result = optimize_sync(streams, [(0, 1e-6), (0, 1e6)], max_samples=300, seed=0)
    assert bowl(result.x / (1e-6, 1e6)) < 5e-4


def test_values_that_span_many_orders_of_magnitude():
    streams = Noisy(lambda x: bowl(x) + math.exp(200 * (x[0] - 0.7)), 2, noise=0.03)
    assert bowl(optimize_sync(streams, max_samples=600, seed=0).x) < 0.01


@pytest.mark.parametrize(("dimension", "most"), [(7, 0.005), (20, 0.05)])
def test_past_the_delaunay_limit_the_model_goes_on_alone(dimension, most):
    options = {"sigma": 0.01, "transient": 0, "seed": 0}
    result = optimize_sync(Parabola(dimension, noise=0.01), max_samples=250, **options)
    assert bowl(result.x) < most  # The centre has 0.2.
    assert "the model searched alone" in result.message


def test_many_given_points_all_get_a_look():
    x0 = np.random.default_rng(0).random((200, 2))
    result = optimize_sync(Parabola(2), x0=x0, max_samples=3000, seed=0, **TOLD)
    assert np.array_equal([step.x for step in result.history[:200]], x0)
    assert sum(step.n_samples for step in result.history[:200]) <= 1500


def test_too_many_parameters_are_refused_at_once():
    with pytest.raises(ValueError, match="limited to 20 free parameters, and the bounds have 21"):
        optimize_sync(Parabola(21))


@pytest.mark.parametrize("budget", [None, 10**12])
def test_tol_is_met_at_a_cost_near_that_of_its_error_bar(budget):
    result = optimize_sync(Schwefel(2), tol=0.02, max_samples=budget, seed=0)
    assert result.sigma <= 0.02
    assert Schwefel(2).truth(result.x) < 0.02
    assert result.n_samples < 30 * (0.3 / 0.02) ** 2


def test_a_run_that_is_cut_short_has_a_good_answer():
    result = optimize_sync(Parabola(2), max_samples=10**9, callback=stop_after(100), seed=0)
    assert bowl(result.x) < 0.003
    assert result.n_samples < 50_000


def test_an_objective_may_refuse_statistics_that_no_stream_has():
    def misfit(stats):
        if not -1.2 < stats.mean[0] < 0.9:
            raise LookupError("outside the table")
        return abs(stats.mean[0])

    streams = Noisy(lambda x: math.tanh(9 * (0.3 - x[0])) * (0.8 + x[0] / 3), 1, noise=0.01)
    result = optimize_sync(streams, objective=misfit, max_samples=500, seed=0)
    assert result.x[0] == pytest.approx(0.3, abs=0.002)


@pytest.mark.parametrize("channels", [3, 12])
def test_objectives_of_few_and_of_many_channels(channels):
    def stream(x, rng):
        while True:
            yield x[0] - np.linspace(0.1, 0.5, channels) + 0.05 * rng.normal(size=(1, channels))

    result = optimize_sync(
        stream, LINE, objective=lambda s: sum(s.mean**2), max_samples=500, seed=0
    )
    assert result.x[0] == pytest.approx(0.3, abs=0.02)


def test_the_method_and_the_objective_may_change_between_calls(tmp_path):
    def both(stats):
        return stats.mean[0] + stats.std[0]

    calls = [(None, None), (AlphaDOGS(), None), (None, both), (None, None)]
    for number, (method, objective) in enumerate(calls, 1):
        options = {"method": method, "objective": objective, "checkpoint": tmp_path, "seed": 0}
        result = optimize_sync(Parabola(2), max_samples=300 * number, **options)
        assert result.n_samples == 300 * number
    assert bowl(load(tmp_path).x) < 0.01


@pytest.mark.anyio
@pytest.mark.parametrize("method", [None, AlphaDOGS()], ids=["default", "AlphaDOGS"])
async def test_one_slow_stream_holds_up_nobody(method):
    released = anyio.Event()

    async def hook(stream, n):
        if stream is spy.streams[0]:
            await released.wait()
        elif spy.pulled > 500:
            released.set()

    spy = Spy(hook)
    with anyio.fail_after(120):
        result = await optimize(spy, SQUARE, max_samples=700, workers=3, method=method, seed=0)
    assert result.n_samples == spy.pulled == 700
    assert bowl(result.x) < 0.05


def test_workers_do_not_all_go_to_one_place(tmp_path):
    wells = Noisy(lambda x: math.cos(4 * math.pi * x[0]), 1)  # Two, equally deep.
    options = {"seed": 0, "checkpoint": tmp_path, **TOLD}
    optimize_sync(wells, callback=stop_after(40), **options)
    engine = Engine(check(wells, workers=8, **options))
    busy = {}
    while len(busy) < 8:
        if (order := engine.ask(busy)) != "refined":
            busy[order.index] = order.count
    engine.close()
    places = np.sort([site.x[0] for site in engine.ledger.sites if site.owed])
    assert places[0] < 0.5 < places[-1]
    assert np.median(np.diff(places)) > 0.01


def test_a_target_ends_the_run_without_a_survey_of_the_box():
    options = {"sigma": 0.03, "transient": 100, "max_samples": 10**5, "seed": 0}
    result = optimize_sync(Parabola(1, noise=0.03), target=0.01, **options)
    assert bowl(result.x) < 0.01
    assert len(result.points) < 15


def test_a_target_is_shown_by_one_long_stream():
    rule = {"target": 0.04, "tol": 0.02, "sigma": 20**0.5, "transient": 260, "max_samples": 10**7}
    results = [optimize_sync(Lorenz(), seed=seed, **rule) for seed in range(300, 303)]
    assert all("Reached target" in result.message for result in results)
    # The stop rule alone takes 100,000.
    assert np.median([result.n_samples for result in results]) < 300_000


def test_a_basin_that_looks_poor_at_first_is_descended():
    options = {"max_samples": 3000, "sigma": 0.1, "transient": 0}
    results = [optimize_sync(Noisy(two_wells, 4, 0.1), seed=seed, **options) for seed in range(4)]
    assert all(two_wells(result.x) < 0.0574 for result in results)  # The other well has 0.31.


def ridge(x):
    """Rotated and kinked, with values up to 10⁴ times the noise."""
    along, across = (x - 0.4) @ np.array([[0.8, 0.6], [-0.6, 0.8]])
    return 30 * along**2 + 10_000 * abs(across)


def test_a_basin_far_below_the_range_of_the_values_is_resolved():
    results = [optimize_sync(Noisy(ridge, 2, 1.0), max_samples=3000, seed=s) for s in range(3)]
    assert np.median([ridge(result.x) for result in results]) < 0.3


def test_a_posterior_that_is_sure_of_its_minimizer_goes_there():
    steep = Noisy(lambda x: 1e4 * bowl(x), 3, noise=1.0)
    result = optimize_sync(steep, tol=0.1, max_samples=50_000, seed=0)
    assert (result.reason, 1e4 * bowl(result.x) < 0.1) == ("tol", True)


def test_a_run_that_zooms_in_resumes_bit_for_bit(tmp_path):
    options = {
        "streams": Spy(truth=ridge, noise=1),
        "bounds": SQUARE,
        "max_samples": 900,
        "seed": 0,
    }
    expected = optimize_sync(**options)
    for steps in range(40, len(expected.history) + 23, 23):
        result = optimize_sync(checkpoint=tmp_path, callback=stop_after(steps), **options)
    assert len(expected.points) > 150
    assert bits(optimize_sync(checkpoint=tmp_path, **options)) == bits(expected)
    assert result.n_samples <= 900


@pytest.mark.parametrize("workers", [1, 4])
def test_the_evolution_strategy_copes_with_failures_faces_and_workers(workers):
    def truth(x):
        return 1e4 * abs(x[0] - x[1]) + 300 * x[2] + 100 * (x[0] - 0.5) ** 2

    streams = Noisy(truth, 3, 1.0, fails=lambda x: x[0] > 0.65)
    assert truth(optimize_sync(streams, max_samples=4000, workers=workers, seed=0).x) < 2


@pytest.mark.parametrize("seed", range(3))
def test_exploration_looks_into_another_basin_and_only_where_there_is_one(seed, tmp_path):
    def wells(x):
        return -math.exp(-12 * sum((x - 0.25) ** 2)) - 0.8 * math.exp(-12 * sum((x - 0.75) ** 2))

    def explored(truth, folder):
        streams, options = Noisy(truth, 3, noise=0.05), {"seed": seed, "checkpoint": folder}
        best = optimize_sync(streams, callback=stop_after(50), **options).x
        engine = Engine(check(streams, **options))
        engine.refresh()
        engine.close()
        return best, explore(engine._search._whole.posterior, best)

    assert explored(bowl, tmp_path / "bowl")[1] is None
    best, request = explored(wells, tmp_path / "wells")
    assert np.linalg.norm(request.point - (1 - best)) < 0.3


@pytest.mark.anyio
async def test_a_stop_rule_still_holds_after_the_pulls_in_flight():
    """The first stream is far the best, but comes in only once another has met the rule."""
    met = anyio.Event()

    async def hook(stream, n):
        if stream is spy.streams[0]:
            await met.wait()

    def watch(result):
        if result.success and result.sigma <= 0.05 and len(result.points) > 4:
            met.set()

    spy = Spy(hook, truth=lambda x: -9.0 if x[0] == 0.9 else bowl(x))
    options = {"target": 1, "tol": 0.05, "x0": 0.9, "workers": 2, "seed": 0, **TOLD}
    with anyio.fail_after(120):
        result = await optimize(spy, LINE, callback=watch, **options)
    assert "Reached target" in result.message
    assert result.x[0] == 0.9
    assert result.sigma <= 0.05
