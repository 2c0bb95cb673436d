"""What a series is taken for depends on neither its start's size, nor its units or offset."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alphadogs_stream import average, load, optimize_sync
from alphadogs_stream.cli.main import main
from alphadogs_stream.estimation.estimator import Estimator, Series
from alphadogs_stream.problem.assessor import Assessor
from alphadogs_stream.problem.traced import Traced
from alphadogs_stream.series.run import Run
from benchmarks.series import autoregressive

K = np.arange(600)


def running(values):
    return np.cumsum(values) / np.arange(1, len(values) + 1)


def tone(rng):
    return np.sin(K / rng.uniform(4, 9) + rng.uniform(0, 6)) + 0.01 * rng.normal(size=len(K))


# name: (maker, the verdict where nearly every seed gives the same, the true mean)
KINDS = {
    "noise": (lambda rng: rng.normal(size=len(K)), None, 0),
    "correlated": (lambda rng: autoregressive(0.7)(rng, len(K)), None, 0),
    "periodic": (tone, "periodic", 0),
    "steady": (lambda rng: np.exp(-K / rng.uniform(50, 120)), "steady", 0),
    "ringing": (lambda rng: np.exp(-K / 70) * np.cos(K / rng.uniform(3, 9)), "steady", 0),
    "drifting": (lambda rng: rng.normal(size=len(K)) + K / 60, "not stationary", None),
    "creeping": (lambda rng: K / rng.uniform(1, 9), "not stationary", None),
    "rare events": (lambda rng: 1.0 * (rng.random(len(K)) < 0.04), None, 0.04),
}
STARTS = {"one row": [1.0], "three rows": [1.0, -0.3, 0.01], "a fall": 0.02 ** np.arange(20)}

kinds, seeds = st.sampled_from(list(KINDS)), st.integers(0, 10**6)
powers = st.floats(3, 28).map(lambda power: 10**power)


def estimate(values, *, has_ended, statistic=lambda stats: stats.mean[0]):
    run = Run(1, 0)
    run.add(values[:, None])
    run.has_ended = has_ended
    assessor = Assessor([Traced(statistic, ())], {})
    [measurement] = Estimator(None).estimate([Series(assessor.wanted([run]), np.zeros(1))])
    return assessor.assess(measurement).estimate


def error(found):
    return found.noise / np.sqrt(found.kept)


def started(values, shape, size):
    values = values.copy()
    values[: len(STARTS[shape])] += size * np.array(STARTS[shape])
    return values


@given(kinds, seeds, st.sampled_from(list(STARTS)), powers, st.sampled_from([-1, 1]), st.booleans())
def test_no_verdict_depends_on_the_size_of_the_start(kind, seed, shape, size, sign, has_ended):
    values = KINDS[kind][0](np.random.default_rng(seed))
    small, large = (
        estimate(started(values, shape, each), has_ended=has_ended) for each in (50, sign * size)
    )
    assert large.flag == small.flag
    if large.flag != "not stationary":
        assert abs(large.value - small.value) <= 1.5 * error(small)
        assert error(large) == pytest.approx(error(small), rel=0.4)


@given(kinds, seeds, st.floats(-100, 100), st.floats(-1e5, 1e5), st.booleans())
def test_no_verdict_depends_on_units_or_offset(kind, seed, power, offset, has_ended):
    values, unit = started(KINDS[kind][0](np.random.default_rng(seed)), "one row", 9), 10**power
    plain = estimate(values, has_ended=has_ended)
    other = estimate(-unit * (values + offset), has_ended=has_ended)
    assert (other.flag, other.kept) == (plain.flag, plain.kept)
    assert -other.value / unit - offset == pytest.approx(plain.value, abs=1e-7)
    if plain.flag != "not stationary":
        assert error(other) / unit == pytest.approx(error(plain), rel=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [0, 1e20])
def test_each_kind_gets_its_verdict_and_value(kind, size):
    make, verdict, truth = KINDS[kind]
    rng = np.random.default_rng(0)
    found = [estimate(started(make(rng), "three rows", size), has_ended=True) for _ in range(20)]
    assert sum(each.flag == verdict for each in found) >= 17
    if truth is not None:
        assert sum(abs(each.value - truth) <= 3 * error(each) for each in found) >= 17


@given(seeds, st.sampled_from(list(STARTS)), powers, st.booleans())
def test_noise_keeps_its_spread_after_any_start(seed, shape, size, has_ended):
    values = started(np.random.default_rng(seed).normal(0, 2, len(K)), shape, size)
    found = estimate(values, has_ended=has_ended, statistic=lambda stats: stats.std[0])
    assert found.value == pytest.approx(2, abs=0.4)  # five standard errors, with half cut off


@given(kinds, seeds, st.sampled_from([0, 1e3, 1e20]))
def test_average_and_a_study_agree_about_a_series(kind, seed, size):
    values = started(KINDS[kind][0](np.random.default_rng(seed)), "three rows", size)
    alone = average(values)
    study = optimize_sync(lambda x: iter(()), [(0, 0)], adopt=[(0, values)], max_samples=100)
    assert study.success == (alone.flag is None)
    if study.success:
        assert abs(study.fun - alone.mean) <= alone.sigma
        assert study.sigma == pytest.approx(alone.sigma, rel=0.5)


@pytest.mark.parametrize(
    "start",
    [[1e7], [5e20], 5e20 * STARTS["a fall"], 1e9 * np.exp(-np.arange(60) / 2)],
    ids=["one row", "one larger row", "a fall", "a fall that passes for a steady state at first"],
)
def test_a_huge_start_does_not_end_a_search_at_the_centre(start):
    def stream(x, rng):
        yield from start + rng.normal(10 * (x[0] - 0.25) ** 2, 0.3, len(start))
        while True:
            yield rng.normal(10 * (x[0] - 0.25) ** 2, 0.3, 10)

    result = optimize_sync(stream, [(0, 1)], max_samples=2500, seed=0)
    assert result.x[0] == pytest.approx(0.25, abs=0.12)
    assert abs(result.fun - 10 * (result.x[0] - 0.25) ** 2) <= 4 * result.sigma < 0.5
    assert result.stats[0]["std"] == pytest.approx(0.3, rel=0.5)


def test_a_noisy_channel_beside_a_steady_one_keeps_its_noise():
    def stream(x, rng):
        yield np.column_stack([1 + np.exp(-K / 60), rng.normal(5, 1, len(K))])

    result = optimize_sync(stream, [(0, 0)], objective=lambda s: s.mean[0], max_samples=999, seed=0)
    assert abs(result.fun - 1) <= result.sigma < 1e-3
    assert result.stats[1] == pytest.approx({"mean": 5, "sigma": 0.06, "std": 1}, abs=0.25)


@given(seeds, st.sampled_from([0, 1e4, 1e9]), st.floats(-30, 30), st.floats(-1e3, 1e3))
def test_a_running_average_is_named(seed, start, power, offset):
    values = started(np.random.default_rng(seed).normal(size=3000), "one row", start)
    assert average(10**power * (running(values) + offset)).flag == "running average"


def test_a_running_average_is_named_when_its_steps_have_sunk_below_the_printed_digits():
    values = running(np.random.default_rng(0).normal(-500, 1, 100_000)).round(3)
    assert average(values).flag == "running average"


@pytest.mark.parametrize("kind", KINDS)
def test_other_series_are_no_running_average(kind):
    rng = np.random.default_rng(0)
    series = (started(KINDS[kind][0](rng), "a fall", 1e6) for _ in range(30))
    assert "running average" not in {average(each).flag for each in series}


def test_a_study_names_a_running_average_and_is_no_success(tmp_path):
    def stream(x, rng):
        values = rng.normal((x[0] - 0.3) ** 2, 0.3, 4000)
        return ({"raw": a, "mean": b} for a, b in zip(values, running(values), strict=True))

    options = {"bounds": [(0, 1)], "max_samples": 4000, "seed": 0}
    result = optimize_sync(
        stream, objective=lambda s: s.mean["mean"], checkpoint=tmp_path, **options
    )
    assert not result.success
    assert "'mean' looks like a running average" in result.message
    assert load(tmp_path).message == result.message
    assert optimize_sync(stream, objective=lambda s: s.mean["raw"], **options).success


def test_the_command_names_a_running_average(tmp_path, capsys):
    values = running(np.random.default_rng(0).normal(size=3000))
    np.savetxt(tmp_path / "out", np.c_[np.arange(3000), values], header="TimeStep v_press")
    main(["average", str(tmp_path / "out"), "--column", "v_press"])
    assert "'v_press' looks like a running average" in capsys.readouterr().out


def test_a_wide_stream_takes_memory_as_it_grows():
    tracemalloc.start()
    run = Run(4096, 0)
    run.add(np.ones((10, 4096)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * (10 * 4096 * 8)


def test_a_last_digit_that_flickers_after_a_long_rest_is_the_error():
    values = np.where(K < 290, np.exp(-K / 8), 0.0)
    values[470:] = 1e-17
    result = average(values)
    assert (result.mean, result.sigma, result.flag) == (1e-17, 1e-17, None)
