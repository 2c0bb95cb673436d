"""The acquisition function against a simulation of what it stands for."""

import numpy as np
import pytest
from scipy.stats import spearmanr

from alphadogs_stream import optimize_sync
from alphadogs_stream.config.settings import check
from alphadogs_stream.engine.engine import Engine
from alphadogs_stream.models.descent import descend
from alphadogs_stream.strategies.bayes.acquisition import Acquisition
from simulators import Parabola, Schwefel
from tests.chance import trials
from tests.helpers import TOLD, stop_after


def values_and_gains(streams, **options):
    best = optimize_sync(streams, callback=stop_after(50), **options).x
    engine = Engine(check(streams, **options))
    posterior, length = engine.plan().inner.belief.active.posterior, 30
    engine.close()
    acquisition = Acquisition(posterior, descend(posterior, best, 100, past_kinks=False))
    ours = acquisition.value_of_new_streams(np.array([[length]]))[0]

    # By brute force: draw each look's outcome, update the mean, and take its minimum anew.
    [process] = posterior.emulator.processes
    at = process.at(acquisition.places)
    covariance = process.covariance(at, at)
    noise = posterior.noise_at(acquisition.places)[:, 0] / length
    outcomes = np.random.default_rng(0).normal(size=2000)
    outcomes = np.concatenate([outcomes, -outcomes])[:, None]
    moves = covariance / np.sqrt(at.variance + noise)[:, None]
    return ours, np.array(
        [at.mean.min() - (at.mean + outcomes * move).min(axis=1).mean() for move in moves]
    )


@pytest.mark.parametrize("streams", [Parabola(1), Parabola(2), Schwefel(1)])
def test_it_ranks_looks_as_the_regret_that_they_would_remove_does(streams, tmp_path):
    for seed, usually in trials():
        ours, gains = values_and_gains(streams, seed=seed, checkpoint=tmp_path / str(seed), **TOLD)
        with usually():
            assert spearmanr(ours, gains).statistic > 0.7
            assert gains[ours.argmax()] > 0.7 * gains.max()
