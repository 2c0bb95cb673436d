"""What is taken for a rare event does not depend on a stream's start, its units or its offset."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alphadogs_stream.series.rare_events import in_study, sparse, unseen_error
from alphadogs_stream.series.run import Run

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)
signs = st.sampled_from([-1.0, 1.0])
magnitudes = st.builds(lambda sign, power: sign * 10**power, signs, st.floats(-9, 30))


@st.composite
def series(draw):
    """Events of one size or of many, from none to so many that they are not rare; or noise."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    length = draw(st.sampled_from([1, 2, 3, 5, 12, 40, 300, 1500, 5000]))
    rate = draw(st.sampled_from([0, 0.001, 0.02, 0.2, 0.5, 1]))
    sizes = 1 + draw(st.sampled_from([0, 3])) * rng.random(length)
    return (rng.random(length) < rate) * sizes


def seen(samples, told=0):
    run = Run(1, told)
    run.add(np.array(samples, dtype=float)[:, None])
    return sparse(run, 0)


def errors(*streams):
    runs = [seen(each) for each in streams]
    return [unseen_error(own, in_study(runs), 100) for own in runs]


@quick
@given(series(), series(), magnitudes)
def test_the_first_row_has_no_say(one, other, first):
    assert errors(np.append(first, one[1:]), other) == errors(one, other)


@quick
@given(series(), magnitudes, st.integers(2, 6))
def test_the_size_of_a_longer_start_has_no_say(samples, size, length):
    start = 0.3 ** np.arange(length) * math.pi
    large, small = (np.concatenate([each * start, samples, np.zeros(20)]) for each in (size, 1))
    assert seen(large) == seen(small)


@quick
@given(series(), magnitudes, st.floats(-1e4, 1e4))
def test_units_and_offset_carry_over(samples, unit, offset):
    streams = [samples, np.zeros(50), np.arange(50) == 20]
    moved = errors(*(unit * (each + offset) for each in streams))
    assert moved == pytest.approx([abs(unit) * each for each in errors(*streams)], rel=1e-6, abs=0)
    assert moved[1] > 0


@pytest.mark.parametrize("first_event", [30, 1500])
def test_the_size_of_an_event_is_found(first_event):
    samples = np.full(6000, 5.0)
    samples[0], samples[first_event::400] = 1e12, 5 - 37.5
    assert seen(samples) == pytest.approx((5, 37.5))


def test_a_told_transient_has_no_events():
    assert seen([0, 0, 1e9, *[0] * 40, 2, *[0] * 40], told=5) == pytest.approx((0, 2))


def test_coming_to_rest_is_no_event():
    assert seen([900, 90, 3, -8, 3, 4, *[3] * 40]) == (3, 0)


def test_noise_is_not_sparse():
    assert seen(np.random.default_rng(0).normal(size=50)) is None


def test_either_value_of_an_indicator_may_be_the_usual_one():
    nearly_always = 100.0 * (np.arange(50) != 20)
    assert errors(nearly_always, np.zeros(50), np.full(50, 30)) == pytest.approx([6**0.5] * 2 + [0])


@quick
@given(magnitudes, st.floats(-1e4, 1e4))
def test_runs_on_either_side_of_a_threshold_show_an_events_size(unit, offset):
    streams = [np.full(20, unit * (side + offset)) for side in (0, 1, 1)]
    assert errors(*streams) == pytest.approx([6**0.5 * abs(unit) / 100] * 3, rel=1e-6, abs=0)
