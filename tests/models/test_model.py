"""The Gaussian process against formulas written out in full."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

from alphadogs_stream.models.regression.gaussian_process import Data, Hyper, Process, fit
from alphadogs_stream.problem.traced import Traced

cases = given(seed=st.integers(0, 10**6), dimension=st.integers(1, 5))


def random_case(seed, dimension):
    rng = np.random.default_rng(seed)
    logs = np.concatenate([rng.uniform(-5, -1, 3), rng.uniform(-2, -0.1, 3 + dimension)])
    data = Data(rng.random((12, dimension)), rng.normal(size=12), rng.random(12), rng.random(12))
    return Hyper(logs), data, rng.random((5, dimension))


def covariance(kernel, a, b):
    def entry(x, y):
        inner, w = 8 * np.mean((x - 0.5) * (y - 0.5)), kernel.interaction
        local = np.prod(1 - w + w * (1 + ((x - y) / kernel.lengths) ** 2 / 4) ** -2)
        return 4 + kernel.trend * (inner + inner**2) + kernel.departure * local

    return np.array([[entry(x, y) for y in b] for x in a])


def observed(hyper, data):
    nugget = np.polyval(np.exp(hyper.logs[2::-1]), data.regret**2)
    return covariance(hyper.kernel, data.points, data.points) + np.diag(data.errors + nugget)


@cases
def test_the_posterior_is_the_conditional_normal(seed, dimension):
    hyper, data, places = random_case(seed, dimension)
    cross = covariance(hyper.kernel, places, data.points)
    gain = cross @ np.linalg.inv(observed(hyper, data))
    expected = covariance(hyper.kernel, places, places) - gain @ cross.T
    process = Process(hyper, data)
    at = process.at(places)
    assert at.mean == pytest.approx(gain @ data.values, abs=1e-6)
    assert at.variance == pytest.approx(expected.diagonal(), abs=1e-6)
    assert process.covariance(at, at) == pytest.approx(expected, abs=1e-6)
    assert process.influence(at) == pytest.approx(gain, abs=1e-6)


@cases
def test_the_likelihood_and_its_gradient(seed, dimension):
    hyper, data, _ = random_case(seed, dimension)

    def neg_log_likelihood(logs):
        density = multivariate_normal(cov=observed(Hyper(logs), data)).logpdf(data.values)
        return -density - 6 * np.log(2 * np.pi)

    value, slope = Process(hyper, data).neg_log_likelihood()
    assert value == pytest.approx(neg_log_likelihood(hyper.logs), abs=1e-5)
    assert slope == pytest.approx(approx_fprime(hyper.logs, neg_log_likelihood, 1e-6), abs=1e-3)


def test_the_fit_finds_which_parameter_matters_and_predicts():
    points, places = np.random.default_rng(0).random((2, 60, 2))
    data = Data(points, np.sin(15 * points[:, 0]), np.zeros(60), np.zeros(60))
    hyper = fit(data, [Hyper.typical(2)])
    assert hyper.kernel.lengths[1] > 3 * hyper.kernel.lengths[0]
    assert Process(hyper, data).mean(places) == pytest.approx(np.sin(15 * places[:, 0]), abs=0.05)


def test_exact_values_at_one_place_do_not_break_the_factoring():
    data = Data(np.full((30, 2), 0.3), np.ones(30), np.zeros(30), np.zeros(30))
    hyper = Hyper(np.array([-30, -30, -30, 12, 14, 0, 3, 3.0]))
    assert Process(hyper, data).mean(data.points[:1]) == pytest.approx(1)


@pytest.mark.parametrize(
    "function",
    [
        lambda s: abs(s.mean["a"] - 1) + s.var[1],
        lambda s: max(s.mean[0], s.std[1]),
        lambda s: np.sum(s.mean),
        lambda s: s.mean[0] - np.max(s.mean),  # Over all rows at once, this is something else.
        lambda s: np.log(s.mean[0]),
        lambda s: 3,
        lambda s: s.mean[0] + (0 if np.all(s.mean[1:] >= 1.2) else 10),
        lambda s: s.mean[0] + 10 * (s.mean < 1.2).all(),
        lambda s: np.sum(s.mean**2, axis=0),
    ],
)
def test_imagined_statistics_give_what_real_ones_would(function):
    rng, objective = np.random.default_rng(0), Traced(function, ("a", "b"))
    means, stds = rng.normal(size=(20, 2)), rng.random((20, 2))
    with np.errstate(all="ignore"):
        expected = [objective(mean, std**2) for mean, std in zip(means, stds, strict=True)]
    assert objective.imagine(means, stds) == pytest.approx(expected, nan_ok=True)
