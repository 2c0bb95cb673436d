"""Responses that share a process, against a process for each."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alphadogs_stream.models.regression.emulator import Emulator
from alphadogs_stream.models.regression.gaussian_process import Data, Hyper, Process, fit
from alphadogs_stream.models.regression.groups import Groups, alike

LABELS = np.array([0, 1, 0, 2, 1, 0])
seeds = given(seed=st.integers(0, 10**6))


def random_case(seed):
    """Within a group, the errors differ by a factor."""
    rng = np.random.default_rng(seed)
    errors = rng.uniform(0.01, 0.2, (12, 3))[:, LABELS] * rng.uniform(0.5, 2, 6)
    data = Data(rng.random((12, 2)), rng.normal(size=(12, 6)), errors, rng.random(12))
    hypers = [Hyper(rng.uniform(-3, -0.1, 8)) for _ in range(3)]
    groups = Groups(LABELS, rng.uniform(0.1, 1, 6), errors)
    return Emulator(hypers, groups, data), rng.random((5, 2)), rng


def observed(emulator, k):
    """The prior of one response alone, and the covariance of its values."""
    hyper, data = emulator.processes[LABELS[k]].hyper, emulator.data
    factor = emulator.groups.scales[k] ** 2
    errors = data.errors[:, k] + factor * hyper.nuggets(data.regret).sum(axis=1)

    def prior(a, b):
        return factor * hyper.kernel(a, b)

    return prior, prior(data.points, data.points) + np.diag(errors)


@seeds
def test_each_response_has_the_conditional_normal_of_its_own_values_and_errors(seed):
    emulator, places, _ = random_case(seed)
    at, groups, data = emulator.at(places), emulator.groups, emulator.data
    covariances = groups.unpooled(emulator.covariance(at, at).T).T
    for k, values in enumerate(data.values.T):
        prior, matrix = observed(emulator, k)
        gain = prior(places, data.points) @ np.linalg.inv(matrix)
        expected = prior(places, places) - gain @ prior(data.points, places)
        assert at.means[:, k] == pytest.approx(gain @ values, abs=1e-5)
        assert covariances[k] == pytest.approx(expected, abs=1e-5)
        assert groups.unpooled(at.variances)[:, k] == pytest.approx(expected.diagonal(), abs=1e-5)
        first = matrix[0, 1:] @ np.linalg.solve(matrix[1:, 1:], values[1:])
        assert emulator.left_out()[0, k] == pytest.approx(first, abs=1e-5)


@seeds
def test_the_likelihood_of_a_group_is_the_mean_of_its_members(seed):
    emulator, _, _ = random_case(seed)
    process, shares = emulator.processes[0], emulator.groups.shares(0)
    alone = [
        np.append(*Process(process.hyper, process.data._replace(values=each)).neg_log_likelihood())
        for each in process.data.values.T
    ]
    assert np.append(*process.neg_log_likelihood(shares)) == pytest.approx(shares @ alone)


@seeds
def test_what_a_pull_would_explain_is_the_variance_that_it_removes(seed):
    emulator, places, rng = random_case(seed)
    contrasts, weights = rng.normal(size=(3, 4, 5)), rng.random(4)
    at, groups, data = emulator.at(places), emulator.groups, emulator.data

    def variance(model):
        there = model.at(places)
        return np.einsum(
            "s,gsa,gab,gsb", weights, contrasts, model.covariance(there, there), contrasts
        )

    new, errors, regret = rng.random((1, 2)), rng.random((1, 6)), rng.random(1)
    unknown = groups.pooled(errors) + emulator.nuggets(regret)
    explained = emulator.explained_by_new(at, contrasts, weights, emulator.at(new), unknown)
    after = emulator.expecting(new, errors, regret)
    assert explained[0] == pytest.approx(variance(emulator) - variance(after), abs=1e-6)

    explained = emulator.explained_by_more(at, contrasts, weights, groups.pooled(data.errors) / 3)
    errors = data.errors / np.append(3, np.ones(11))[:, None]
    after = Emulator([p.hyper for p in emulator.processes], groups, data._replace(errors=errors))
    assert explained[0] == pytest.approx(variance(emulator) - variance(after), abs=1e-6)


def test_samples_have_the_covariance_of_each_response_and_none_between_them():
    emulator, places, rng = random_case(0)
    at = emulator.at(places)
    covariance = emulator.covariance(at, at)
    draws = emulator.sample(at, covariance, 40_000, rng)
    expected = np.einsum("abk,kl->akbl", emulator.groups.unpooled(covariance.T), np.eye(6))
    expected, found = expected.reshape(30, 30), np.cov(draws.reshape(-1, 30).T)
    assert draws.mean(axis=0) == pytest.approx(at.means)
    assert (np.abs(found - expected) < 0.06 * np.sqrt(np.outer(*[found.diagonal()] * 2))).all()


def test_slopes_along_random_directions_add_up_to_those_of_the_members():
    emulator, _, rng = random_case(0)
    groups, slopes = emulator.groups, rng.normal(size=6)
    squares = ((groups.directions(20_000) @ slopes) ** 2).mean(axis=0)
    assert squares == pytest.approx(groups.holds @ (slopes * groups.scales) ** 2, rel=0.05)


def waves(frequencies, noise, rng):
    """Data, and the true values at other places."""
    points, places = rng.random((2, 60, 2))
    angles, phases = 2 * np.pi * rng.random((2, len(noise)))
    slopes = frequencies * np.array([np.cos(angles), np.sin(angles)])
    values = np.sin(points @ slopes + phases) + noise * rng.normal(size=(60, len(noise)))
    data = Data(points, values, np.tile(noise**2, (60, 1)), np.zeros(60))
    return data, places, np.sin(places @ slopes + phases)


def errors_of_prediction(data, places, truth, weights, most):
    groups = Groups(alike(data, weights, Hyper.typical(2), most), weights, data.errors)
    parts = enumerate(groups.split(data))
    hypers = [fit(part, [Hyper.typical(2)], groups.shares(group)) for group, part in parts]
    return np.sqrt(((Emulator(hypers, groups, data).means(places) - truth) ** 2).mean(axis=0))


def test_eight_groups_predict_unlike_responses_nearly_as_well_as_a_process_for_each():
    rng = np.random.default_rng(0)
    case = waves(rng.uniform(0.5, 12, 40), 10 ** rng.uniform(-3, 0, 40), rng)
    one, eight, own = (errors_of_prediction(*case, np.ones(40), most) for most in (1, 8, 40))
    assert np.log(eight / own).mean() < np.log(1.4) < np.log(one / own).mean()


def test_idle_responses_leave_those_that_matter_as_they_would_be_alone():
    rng = np.random.default_rng(0)
    case = waves(rng.uniform(0.5, 12, 30), 10 ** rng.uniform(-2, 0, 30), rng)
    weights = np.where(np.arange(30) % 5, 1e-6, 1.0)
    grouped, own = (errors_of_prediction(*case, weights, most) for most in (8, 30))
    assert grouped[::5] == pytest.approx(own[::5], rel=0.1)


@pytest.mark.parametrize("points", [1, 2, 9])
def test_constant_and_equal_responses_can_be_grouped(points):
    zeros = np.zeros((points, 12))
    data = Data(np.random.default_rng(0).random((points, 2)), zeros, zeros, zeros[:, 0])
    assert alike(data, np.ones(12), Hyper.typical(2), 8).tolist() == [0] * 12
