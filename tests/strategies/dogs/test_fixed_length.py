"""Δ-DOGS and SMF: the same averaging length at every point."""

import json
from functools import partial

import anyio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from alphadogs_stream import SMF, AlphaDOGS, DeltaDOGS, load, optimize_sync
from alphadogs_stream.cli.main import main
from alphadogs_stream.config.study_file.choices import parse_method
from benchmarks.problems import Noisy, window
from simulators import Lorenz, Parabola, Schwefel
from tests.chance import trials
from tests.helpers import LINE, SQUARE, TOLD, Spy, bits, bowl, fake, stop_after

EXACT = {"sigma": 0, "transient": 0}


@pytest.fixture(params=[DeltaDOGS, SMF])
def kind(request):
    return request.param


def spacing(result):
    return 2.0 ** -(3 + sum(step.kind == "refine" for step in result.history))


@pytest.mark.parametrize("n", [1, 2, 3])
def test_delta_dogs_finds_the_global_minimum(n):
    result = optimize_sync(Schwefel(n, noise=0), method=DeltaDOGS(samples=1), max_samples=40 * n)
    assert result.success
    assert np.abs(result.x - 0.8419375).max() <= spacing(result) <= 1 / 32
    assert {point.n_samples for point in result.points} == {1}


def test_delta_dogs_needs_no_luck_with_the_grid_and_ends_by_itself():
    for seed, usually in trials(lead=3):
        truth = window(Schwefel(2).truth, 2, seed)
        result = optimize_sync(Noisy(truth, 2, noise=0), method=DeltaDOGS(samples=1), **EXACT)
        assert "Converged" in result.message
        with usually():
            assert truth(result.x) < 0.002


def test_a_given_k_stays_constant():
    def x(weight):
        method = DeltaDOGS(samples=1, K=weight)
        return optimize_sync(Schwefel(1, noise=0), method=method, max_samples=60, **EXACT).x[0]

    assert x(3) < 0.5  # Too little to leave the first basin.
    assert x(40) == pytest.approx(0.84194, abs=1e-3)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_smf_finds_a_local_minimum(n):
    result = optimize_sync(Schwefel(n, noise=0), method=SMF(samples=1), seed=n)
    nearest = minimize(Schwefel(n).truth, result.x, bounds=[(0, 1)] * n, tol=1e-14).x
    assert np.abs(result.x - nearest).max() <= 2 * spacing(result) <= 1 / 256


def test_smf_refines_only_after_a_failed_poll():
    result = optimize_sync(Schwefel(2, noise=0), method=SMF(samples=1), seed=0, **EXACT)
    seen, size, truth = set(), 1 / 8, Schwefel(2).truth
    for step in result.history:
        if step.kind == "refine":
            poll = (step.x + size * np.vstack([np.eye(2), -np.eye(2)])).clip(0, 1)
            assert {tuple(point) for point in poll} <= seen
            assert truth(step.x) == min(map(truth, seen))
            size /= 2
        assert not (step.x / size % 1).any()
        seen.add(tuple(step.x))
    assert size < 1 / 64


def test_smf_is_not_bound_by_the_delaunay_limit():
    for seed, usually in trials():
        options = {"method": SMF(samples=1), "max_samples": 150, "seed": seed}
        result = optimize_sync(Parabola(9, noise=0), **options)
        assert "model" not in result.message
        with usually():
            assert bowl(result.x) < 0.02
    with pytest.raises(ValueError, match="DeltaDOGS is limited to 6 free parameters"):
        optimize_sync(Parabola(9), method=DeltaDOGS(samples=1))


@pytest.mark.parametrize("workers", [1, 4])
def test_every_point_gets_the_same_length_and_none_is_begun_in_vain(kind, workers):
    async def hook(stream, n):
        await anyio.sleep(stream.rng.uniform(0, 0.003))  # Pulls then end out of order.

    for seed, usually in trials():
        spy = Spy(hook)
        options = {"method": kind(samples=40), "transient": 10, "workers": workers, "seed": seed}
        result = optimize_sync(spy, SQUARE, max_samples=1050, **options)
        more = optimize_sync(Spy(), SQUARE, max_samples=1090, **options)
        assert {(p.n_samples, p.n_discarded) for p in result.points + more.points} == {(50, 10)}
        assert result.n_samples == spy.pulled
        with usually():  # A run may converge sooner.
            assert result.n_samples == more.n_samples == 1050
            assert "too little for a new stream" in more.message
            assert bowl(result.x) < 0.15


def test_a_transient_that_is_not_told_is_paid_on_top(kind):
    streams = Noisy(bowl, 1, noise=0.1, offset=5, decay=20)
    for seed, usually in trials():
        result = optimize_sync(streams, method=kind(samples=300), max_samples=5000, seed=seed)
        kept = [point.n_samples - point.n_discarded for point in result.points]
        assert min(point.n_discarded for point in result.points) > 50
        with usually():
            assert 300 <= min(kept) <= max(kept) < 400
            assert abs(result.fun - bowl(result.x)) < 3 * result.sigma


def test_a_resumed_run_takes_the_same_steps(kind, tmp_path):
    options = {"method": kind(samples=30), "max_samples": 900, "seed": 1}
    for steps in range(2, 30, 3):
        optimize_sync(Schwefel(2), checkpoint=tmp_path, callback=stop_after(steps), **options)
    resumed = optimize_sync(Schwefel(2), checkpoint=tmp_path, **options)
    assert bits(resumed) == bits(optimize_sync(Schwefel(2), **options)) == bits(load(tmp_path))


def test_it_takes_over_from_another_method_and_hands_back(kind, tmp_path):
    for seed, usually in trials():
        run = partial(
            optimize_sync, Parabola(2), checkpoint=tmp_path / str(seed), seed=seed, **TOLD
        )
        first, second = run(max_samples=300), run(max_samples=2300, method=kind(samples=100))
        touched = {tuple(step.x) for step in second.history[len(first.history) :]}
        run(max_samples=2500, method=AlphaDOGS())
        last = run(max_samples=2700)
        with usually():
            assert {point.n_samples for point in second.points if tuple(point.x) in touched} == {
                100
            }
            assert len(touched) >= 20
            assert bowl(last.x) < 0.01


@pytest.mark.parametrize("fails", [lambda x: x[0] > 0.6, lambda x: abs(x - 0.4).max() > 0.25])
def test_failed_points(kind, fails):
    streams = Noisy(bowl, 2, noise=0, fails=fails)
    for seed, usually in trials():
        result = optimize_sync(streams, method=kind(samples=1), max_samples=60, seed=seed, **EXACT)
        assert all((point.status == "failed") == fails(point.x) for point in result.points)
        with usually():
            assert bowl(result.x) < 0.005
            assert any(point.status == "failed" for point in result.points)


def test_a_set_up_that_always_fails_is_reported(kind):
    with pytest.raises(RuntimeError, match="points all failed"):
        optimize_sync(Noisy(bowl, 2, fails=lambda x: True), method=kind(samples=5), seed=0)


@pytest.mark.parametrize("method", [DeltaDOGS(samples=50_000, K=1), SMF(samples=50_000)], ids=str)
def test_the_papers_stop_rule(method):
    """With its own K, Δ-DOGS meets it in about half of all runs."""
    rule = {"target": 0.04, "tol": 0.02, "sigma": 20**0.5, "transient": 260}
    for seed, usually in trials():
        result = optimize_sync(Lorenz(), method=method, max_samples=80 * 50_260, seed=seed, **rule)
        assert {point.n_samples for point in result.points} == {50_260}
        assert "Reached target" not in result.message or result.fun <= 0.04
        with usually():
            assert "Reached target" in result.message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "as far as samples=50 can show"),
        ({"tol": 1e-3}, "as far as samples=50 can show"),
        ({"tol": 0.2}, "within tol=0.2"),
        ({"target": -1, "tol": 0.2}, "out of reach"),
    ],
)
def test_a_run_ends_where_its_length_can_show_no_more(kind, options, message):
    for seed, usually in trials():
        result = optimize_sync(Parabola(1), method=kind(samples=50), seed=seed, **options, **TOLD)
        assert message in result.message
        with usually():
            assert len(result.points) < 40


@pytest.mark.parametrize("bounds", [LINE, [(0.5, 0.5)]])
def test_a_flat_objective_and_a_fixed_parameter(kind, bounds):
    result = optimize_sync(Noisy(lambda x: 2.0, 1, noise=0), bounds, method=kind(samples=3))
    assert (result.success, result.fun) == (True, 2)
    assert len(result.points) < 40


@pytest.mark.parametrize(
    ("text", "method"),
    [
        ("default", None),
        ("alpha-dogs", AlphaDOGS()),
        (" AlphaDOGS.published(gamma=1) ", AlphaDOGS.published(gamma=1)),
        ("DeltaDOGS(samples=5e4, K=2.5)", DeltaDOGS(samples=50_000, K=2.5)),
        ("smf( samples = 1_000 )", SMF(samples=1000)),
    ],
)
def test_a_method_is_written_as_in_python(text, method):
    assert parse_method(text) == method


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("DeltaDog(samples=3)", "did you mean 'DeltaDOGS'"),
        ("SMF", "needs its averaging length"),
        ("SMF(30)", "named numbers"),
        ("SMF(sample=30)", "did you mean 'samples'"),
        ("SMF(samples=0)", "samples must be a whole number, 1 or more"),
        ("SMF(samples=print(1))", "named numbers"),
        ("SMF(samples=1)(samples=2)", "named numbers"),
        ("SMF(samples=1, samples=2)", "named numbers"),
        ("AlphaDOGS(_literal=True)", "not '_literal'"),
    ],
)
def test_mistakes_in_a_methods_text(text, message):
    with pytest.raises(ValueError, match=message):
        parse_method(text)


@given(
    st.sampled_from(["", "SMF(", "SMF(samples="]), st.text("samples=K1e.,()[]*{}-'\0 ", max_size=12)
)
def test_any_text_is_a_method_or_a_clear_mistake(start, rest):
    try:
        method = parse_method(start + rest)
    except (ValueError, TypeError) as error:
        method = str(error)
    assert isinstance(method, SMF) or "method" in method or "samples" in method


def test_the_study_file_chooses_a_method_for_a_solver_and_the_command_line_overrides(
    tmp_path, capsys
):
    (tmp_path / "study.toml").write_text(
        f"[parameters]\nx = [0, 1]\n[solver]\ncommand = {json.dumps(fake('print'))}\n"
        '[objective]\nminimize = "mean(drag)"\n'
        '[run]\nmethod = "SMF(samples=30)"\ntransient = 0\nmax_samples = 240\n'
    )
    for more, length in ([], 30), (["--method", "DeltaDOGS(samples=35)", "--transient", "5"], 40):
        assert main(["run", str(tmp_path / "study.toml"), "--json", *more]) == 0
        points = json.loads(capsys.readouterr().out)["points"]
        assert [point["n_samples"] for point in points] == [length] * (240 // length)
