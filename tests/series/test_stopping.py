"""The rule that ends an average at a tolerance."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alphadogs_stream.series.stopping import samples_to_add


@pytest.mark.parametrize(
    ("sigma", "dof", "is_met"),
    [(0.1, 50, True), (0.0, 50, True), (0.11, 50, False), (0.01, 3, False), (math.nan, 50, False)],
)
def test_a_tolerance_is_met_only_by_an_error_bar_that_is_known_well(sigma, dof, is_met):
    assert (samples_to_add(sigma, dof, 1000, 0.1) == 0) == is_met


def test_a_tolerance_of_zero_at_most_doubles_the_run():
    assert samples_to_add(1.0, 50, 1000, 0.0) == 1000


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.integers(200, 10**9))
def test_a_known_noise_is_reached_in_few_steps_and_hardly_overshot(needed):
    kept, steps = 16, 0
    while more := samples_to_add(math.sqrt(needed / kept), kept - 1, kept, 1.0):
        kept, steps = kept + more, steps + 1
    assert needed <= kept <= 1.07 * needed
    assert steps <= math.log2(needed) + 3
