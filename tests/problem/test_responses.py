"""What is worked out for many statistics at once, against each by itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alphadogs_stream.estimation.pooling import shrink
from alphadogs_stream.problem.propagation import normal_design


@given(seed=st.integers(0, 10**6))
def test_statistics_borrow_their_noise_together_as_they_would_alone(seed):
    rng = np.random.default_rng(seed)
    points, dof, (sound, apart) = rng.random((15, 2)), 20 * rng.random(15), rng.random((2, 15))
    noise = rng.lognormal(size=(4, 15)) * (rng.random(15) < 0.8)
    rest = dof, sound < 0.8, 64.0, apart < 0.1
    alone = np.array([shrink(points, row, *rest)[0] for row in noise])
    assert shrink(points, noise, *rest)[0] == pytest.approx(alone)


@pytest.mark.parametrize("size", [1, 12, 13, 100])
def test_a_design_of_few_draws_has_the_right_variance_in_any_number_of_columns(size):
    design = normal_design(size, 24)
    covariance = design.T @ design / 48
    assert design.mean(axis=0) == pytest.approx(0)
    assert covariance.diagonal() == pytest.approx(1)
    assert covariance[:12, :12] == pytest.approx(np.eye(min(size, 12)))
    assert np.abs(covariance - np.eye(size)).mean() < 0.2
