"""The default method on objectives that read more statistics than there are groups."""

import numpy as np
import pytest

from alphadogs_stream import optimize_sync
from alphadogs_stream.config.settings import check
from alphadogs_stream.engine.engine import Engine
from alphadogs_stream.models.posterior import Fit, Posterior
from alphadogs_stream.strategies.bayes.acquisition import Acquisition
from alphadogs_stream.strategies.bayes.state import Memory
from tests.chance import trials
from tests.helpers import LINE, bits, stop_after

OPTIONS = {"max_samples": 600, "transient": 0}


def channels(count, truth=lambda x: x - 0.37):
    """Multiples of one function, under noise."""
    slopes = np.linspace(1, 2, count)

    class Stream:
        def __init__(self, x, rng):
            self.levels, self.rng = slopes * truth(x[0]), rng

        async def pull(self, n):
            return self.levels + 0.3 * self.rng.normal(size=(n, count))

        def snapshot(self):
            return {}

        def restore(self, state):
            pass

    return Stream


def squares(stats):
    return np.sum(np.asarray(stats.mean) ** 2, axis=0)


def posterior_after(steps, streams, folder, **options):
    options |= {"checkpoint": folder, "seed": 0, **OPTIONS}
    optimize_sync(streams, LINE, callback=stop_after(steps), **options)
    engine = Engine(check(streams, bounds=LINE, **options))
    posterior = engine.plan().inner.belief.whole.posterior
    engine.close()
    return posterior


def test_a_fit_finds_the_better_of_two_basins_about_as_well_as_all_samples_there_could():
    """The last channel tells the two apart."""

    def truth(x):
        return np.append(np.full(11, 4 * (x - 0.15) * (x - 0.6)), 0.5 * (x - 0.15))

    floor = 0.3 / np.sqrt(600 * 11) / (1.8 * 1.5)
    for seed, usually in trials():
        result = optimize_sync(channels(12, truth), LINE, objective=squares, seed=seed, **OPTIONS)
        assert len(result._detail.picture["slices"]["x0"]["statistics"]) == 6
        with usually():
            assert abs(result.x[0] - 0.15) < 3 * floor


def test_a_resume_is_bit_for_bit(tmp_path):
    def run(steps, **more):
        options = {"objective": squares, "seed": 0, **OPTIONS, **more}
        return optimize_sync(channels(12), LINE, callback=stop_after(steps), **options)

    run(30, checkpoint=tmp_path)
    assert bits(run(40, checkpoint=tmp_path)) == bits(run(40))


def test_a_constraint_and_the_statistics_that_matter_have_groups_of_their_own(tmp_path):
    def objective(stats):
        return stats.mean[3] ** 2 + stats.mean[7] ** 2 + 0 * sum(stats.mean)

    limit = {"low": lambda stats: stats.mean[0] - 0.2}
    posterior = posterior_after(30, channels(12), tmp_path, objective=objective, constraints=limit)
    groups = posterior.fit(afresh=False).groups
    assert np.flatnonzero(posterior.matters).tolist() == [3, 7, 12]
    assert groups.count(groups[12]) == 1
    assert groups[3] != groups[7]
    assert max(groups) <= 8


def test_the_calls_of_an_objective_that_takes_no_arrays_hardly_grow_with_the_count(tmp_path):
    calls = []

    def objective(stats):
        calls.append(None)
        return float(np.sum(np.asarray(stats.mean) ** 2))

    def calls_for_one_decision(count):
        posterior = posterior_after(8, channels(count), tmp_path / str(count), objective=objective)
        calls.clear()
        Acquisition(posterior, np.array([0.4]))
        return len(calls)

    assert calls_for_one_decision(60) < 1.2 * calls_for_one_decision(8)


def test_an_older_state_has_a_group_for_each_response_or_is_fitted_anew(tmp_path):
    now = posterior_after(8, channels(2), tmp_path, objective=squares)
    new, places = now.fit(afresh=False), np.array([[0.2], [0.7]])

    def restored(hypers):
        fitted = Memory.from_json({"hypers": hypers}).whole
        return Posterior(now.context, now.tuning, Fit(hypers, fitted.groups, fitted.weights), 8)

    assert restored(new.hypers).is_fitted
    assert not restored(new.hypers[:1]).is_fitted
    expected = Posterior(now.context, now.tuning, new, 8).means(places)
    assert restored(new.hypers).means(places) == pytest.approx(expected)
