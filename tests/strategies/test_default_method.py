"""What the default method adds to α-DOGS."""

import math

import anyio
import numpy as np
import pytest

from alphadogs_stream import AlphaDOGS, load, optimize, optimize_sync
from alphadogs_stream.config.settings import check
from alphadogs_stream.engine.engine import Engine
from alphadogs_stream.strategies.bayes.other_basins import beyond_a_ridge
from benchmarks.claims import two_wells
from benchmarks.peer_results import Results
from benchmarks.problems import PAPER, Noisy
from benchmarks.suite import SUITE
from simulators import Lorenz, Parabola, Schwefel
from tests.chance import batch, trials
from tests.helpers import LINE, SQUARE, TOLD, Spy, bits, bowl, stop_after


def test_it_beats_the_best_peer():
    peers = Results()

    def ratio(name, seed):
        problem = SUITE[name](seed)
        x = optimize_sync(problem.streams, max_samples=problem.budget, seed=seed).x
        return problem.truth(x) / peers.median(peers.best(name, problem.budget))

    for seed, usually in trials(lead=2):
        names = "parabola 2-D", "Schwefel 3-D", "curved valley 2-D"
        ratios = [ratio(name, 100 + seed) for name in names]
        with usually():
            assert math.prod(ratios) ** (1 / 3) < 0.75


def test_a_model_of_each_statistic_finds_the_bottom_of_a_kink():
    for seed, usually in trials():
        results = [optimize_sync(Lorenz(), max_samples=10**5, seed=100 + s) for s in batch(seed, 3)]
        regrets = [PAPER["Lorenz"].truth(result.x) for result in results]
        with usually():
            assert np.median(regrets) < 0.06
            assert abs(results[0].fun - regrets[0]) < 3 * results[0].sigma


def test_a_share_of_the_samples_goes_to_the_grid_of_alpha_dogs():
    for seed, usually in trials():
        result = optimize_sync(Schwefel(2), max_samples=4000, seed=seed, **TOLD)
        on_grid = [point for point in result.points if not (point.x * 2**10 % 1).any()]
        assert {(0, 0), (0, 1), (1, 0), (1, 1)} < {tuple(point.x) for point in on_grid}
        with usually():
            assert 0.05 < sum(point.n_samples for point in on_grid) / 4000 < 0.5


def test_a_costly_transient_means_fewer_streams():
    def count(transient, seed):
        options = {"sigma": 0.3, "transient": transient, "seed": seed}
        return len(optimize_sync(Schwefel(2), max_samples=10_000, **options).points)

    for seed, usually in trials():
        costly, free = count(200, seed), count(0, seed)
        with usually():
            assert costly < free / 2


@pytest.mark.parametrize(
    ("scale", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e6), (1e100, 0), (1e-100, 0)]
)
def test_units_do_not_matter(scale, shift):
    streams = Noisy(lambda x: shift + scale * bowl(x / (1e-6, 1e6)), 2, noise=0.03 * scale)
    for seed, usually in trials():
        result = optimize_sync(streams, [(0, 1e-6), (0, 1e6)], max_samples=300, seed=seed)
        with usually():
            assert bowl(result.x / (1e-6, 1e6)) < 5e-4


def test_values_that_span_many_orders_of_magnitude():
    streams = Noisy(lambda x: bowl(x) + math.exp(200 * (x[0] - 0.7)), 2, noise=0.03)
    for seed, usually in trials():
        result = optimize_sync(streams, max_samples=600, seed=seed)
        with usually():
            assert bowl(result.x) < 0.01


@pytest.mark.parametrize(("dimension", "most"), [(7, 0.005), (20, 0.05)])
def test_past_the_delaunay_limit_the_model_goes_on_alone(dimension, most):
    for seed, usually in trials():
        options = {"sigma": 0.01, "transient": 0, "seed": seed}
        result = optimize_sync(Parabola(dimension, noise=0.01), max_samples=250, **options)
        assert "the model searched alone" in result.message
        with usually():
            assert bowl(result.x) < most  # The centre has 0.2.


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
    for seed, usually in trials():
        result = optimize_sync(Schwefel(2), tol=0.02, max_samples=budget, seed=seed)
        assert "tol=0.02" in result.message
        assert result.sigma <= 0.02
        with usually():
            assert Schwefel(2).truth(result.x) < 0.02
            assert result.n_samples < 30 * (0.3 / 0.02) ** 2


def test_a_run_that_is_cut_short_has_a_good_answer():
    for seed, usually in trials():
        result = optimize_sync(Parabola(2), max_samples=10**9, callback=stop_after(100), seed=seed)
        with usually():
            assert bowl(result.x) < 0.003
            assert result.n_samples < 50_000


def test_an_objective_may_refuse_statistics_that_no_stream_has():
    def misfit(stats):
        if not -1.2 < stats.mean[0] < 0.9:
            raise LookupError("outside the table")
        return abs(stats.mean[0])

    streams = Noisy(lambda x: math.tanh(9 * (0.3 - x[0])) * (0.8 + x[0] / 3), 1, noise=0.01)
    for seed, usually in trials():
        result = optimize_sync(streams, objective=misfit, max_samples=500, seed=seed)
        with usually():
            assert result.x[0] == pytest.approx(0.3, abs=0.002)


@pytest.mark.parametrize("channels", [3, 12])
def test_objectives_of_few_and_of_many_channels(channels):
    def stream(x, rng):
        while True:
            yield x[0] - np.linspace(0.1, 0.5, channels) + 0.05 * rng.normal(size=(1, channels))

    for seed, usually in trials():
        result = optimize_sync(
            stream, LINE, objective=lambda s: sum(s.mean**2), max_samples=500, seed=seed
        )
        with usually():
            assert result.x[0] == pytest.approx(0.3, abs=0.02)


def test_the_method_and_the_objective_may_change_between_calls(tmp_path):
    def both(stats):
        return stats.mean[0] + stats.std[0]

    calls = [(None, None), (AlphaDOGS(), None), (None, both), (None, None)]
    for seed, usually in trials():
        folder = tmp_path / str(seed)
        for number, (method, objective) in enumerate(calls, 1):
            options = {"method": method, "objective": objective, "checkpoint": folder, "seed": seed}
            result = optimize_sync(Parabola(2), max_samples=300 * number, **options)
            assert result.n_samples == 300 * number
        with usually():
            assert bowl(load(folder).x) < 0.01


@pytest.mark.anyio
@pytest.mark.parametrize("method", [None, AlphaDOGS()], ids=["default", "AlphaDOGS"])
async def test_one_slow_stream_holds_up_nobody(method):
    async def hook(stream, n):
        if stream is spy.streams[0]:
            await released.wait()
        elif spy.pulled > 500:
            released.set()

    for seed, usually in trials():
        spy, released = Spy(hook), anyio.Event()
        options = {"max_samples": 700, "workers": 3, "method": method, "seed": seed}
        with anyio.fail_after(120):
            result = await optimize(spy, SQUARE, **options)
        assert result.n_samples == spy.pulled == 700
        with usually():
            assert bowl(result.x) < 0.05


def test_workers_do_not_all_go_to_one_place(tmp_path):
    wells = Noisy(lambda x: math.cos(4 * math.pi * x[0]), 1)  # Two, equally deep.
    for seed, usually in trials():
        options = {"seed": seed, "checkpoint": tmp_path / str(seed), **TOLD}
        optimize_sync(wells, callback=stop_after(40), **options)
        engine = Engine(check(wells, workers=8, **options))
        busy = {}
        while len(busy) < 8:
            if (order := engine.ask(busy)) != "refined":
                busy[order.index] = order.count
        engine.close()
        places = np.sort([site.x[0] for site in engine.ledger.sites if site.owed])
        with usually():
            assert places[0] < 0.5 < places[-1]
            assert np.median(np.diff(places)) > 0.01


def test_a_target_ends_the_run_without_a_survey_of_the_box():
    for seed, usually in trials():
        options = {"sigma": 0.03, "transient": 100, "max_samples": 10**5, "seed": seed}
        result = optimize_sync(Parabola(1, noise=0.03), target=0.01, **options)
        with usually():
            assert bowl(result.x) < 0.01
            assert len(result.points) < 15


def test_a_target_is_shown_by_one_long_stream():
    rule = {"target": 0.04, "tol": 0.02, "sigma": 20**0.5, "transient": 260, "max_samples": 10**7}
    for seed, usually in trials(lead=2):
        result = optimize_sync(Lorenz(), seed=300 + seed, **rule)
        assert "Reached target" in result.message
        with usually():
            assert result.n_samples < 300_000  # The stop rule alone takes 100,000.


def test_a_basin_that_looks_poor_at_first_is_descended():
    options = {"max_samples": 3000, "sigma": 0.1, "transient": 0}
    for seed, usually in trials(lead=4):
        result = optimize_sync(Noisy(two_wells, 4, 0.1), seed=seed, **options)
        with usually():
            assert two_wells(result.x) < 0.0574  # The other well has 0.31.


def ridge(x):
    """Rotated and kinked, with values up to 10⁴ times the noise."""
    along, across = (x - 0.4) @ np.array([[0.8, 0.6], [-0.6, 0.8]])
    return 30 * along**2 + 10_000 * abs(across)


def test_a_basin_far_below_the_range_of_the_values_is_resolved():
    for seed, usually in trials(lead=2):
        result = optimize_sync(Noisy(ridge, 2, 1.0), max_samples=3000, seed=seed)
        with usually():
            assert ridge(result.x) < 0.3


def test_a_posterior_that_is_sure_of_its_minimizer_goes_there():
    steep = Noisy(lambda x: 1e4 * bowl(x), 3, noise=1.0)
    for seed, usually in trials():
        result = optimize_sync(steep, tol=0.1, max_samples=50_000, seed=seed)
        with usually():
            assert result.reason == "tol"
            assert 1e4 * bowl(result.x) < 0.1


def test_a_run_that_zooms_in_resumes_bit_for_bit(tmp_path):
    options = {"streams": Spy(truth=ridge, noise=1), "bounds": SQUARE, "max_samples": 900}
    for seed, usually in trials():  # It ends with a run that has zoomed in.
        options["seed"] = seed
        expected = optimize_sync(**options)
        with usually():
            assert len(expected.points) > 150
    for steps in range(40, len(expected.history) + 23, 23):
        result = optimize_sync(checkpoint=tmp_path, callback=stop_after(steps), **options)
    assert bits(optimize_sync(checkpoint=tmp_path, **options)) == bits(expected)
    assert result.n_samples <= 900


@pytest.mark.parametrize("workers", [1, 4])
def test_the_evolution_strategy_copes_with_failures_faces_and_workers(workers):
    def truth(x):
        return 1e4 * abs(x[0] - x[1]) + 300 * x[2] + 100 * (x[0] - 0.5) ** 2

    streams = Noisy(truth, 3, 1.0, fails=lambda x: x[0] > 0.65)
    for seed, usually in trials():
        result = optimize_sync(streams, max_samples=4000, workers=workers, seed=seed)
        with usually():
            assert truth(result.x) < 2


def test_exploration_looks_into_another_basin_and_only_where_there_is_one(tmp_path):
    def wells(x):
        return -math.exp(-12 * sum((x - 0.25) ** 2)) - 0.8 * math.exp(-12 * sum((x - 0.75) ** 2))

    def explored(truth, seed):
        streams = Noisy(truth, 3, noise=0.05)
        options = {"seed": seed, "checkpoint": tmp_path / f"{truth.__name__} {seed}"}
        best = optimize_sync(streams, callback=stop_after(50), **options).x
        engine = Engine(check(streams, **options))
        belief = engine.plan().inner.belief
        engine.close()
        return best, beyond_a_ridge(belief.whole.posterior, belief.lengths, best)

    for seed, usually in trials(lead=2):
        for each in batch(seed, 3):  # In about 1 run of 5, no look is due just then.
            best, request = explored(wells, each)
            if request is not None:
                break
        other, needless = 0.75 if best.mean() < 0.5 else 0.25, explored(bowl, seed)[1]
        with usually():
            assert needless is None
            assert request is not None
            assert np.linalg.norm(request.x - other) < 0.43  # The ridge is so far from it.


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
