"""A feature that changes nothing switches nothing off."""

from types import SimpleNamespace

import numpy as np
import pytest

from alphadogs_stream import Choice, Integer, optimize_sync
from tests.chance import trials
from tests.helpers import bits

BUDGET = 1000
FEATURES = {
    # Short streams break it by chance.
    "an idle constraint": {"constraints": {"idle": lambda stats: stats.mean[1] - 1}},
    "one on a standard deviation": {"constraints": {"idle": lambda stats: stats.std[1] - 10}},
    "allowed": {"allowed": lambda params: params["a"] + params["b"] < 1800},
    "an Integer": {"bounds": {"a": Integer(0, 999), "b": (0, 999)}},
    "a Choice": {"bounds": {"a": (0, 999), "b": (0, 999), "same": Choice("this", "that")}},
}


def steep(x):
    """A slanted valley, whose walls reach 10⁷ times the noise."""
    along, across = np.array([[0.8, 0.6], [-0.6, 0.8]]) @ (x[:2] - (310, 420)) / 100
    return along**2 + 1e6 * across**2


def streams(x, rng):
    async def pull(n):
        return np.array([steep(x), 0]) + rng.normal(size=(n, 2))

    return SimpleNamespace(pull=pull, snapshot=dict, restore=lambda state: None)


def run(seed, **options):
    options = {"bounds": {"a": (0, 999), "b": (0, 999)}, "max_samples": BUDGET, **options}
    return optimize_sync(streams, objective=lambda stats: stats.mean[0], seed=seed, **options)


@pytest.mark.parametrize("feature", FEATURES)
def test_a_steep_valley_is_descended_and_the_papers_method_has_its_share(feature):
    for seed, usually in trials():
        result = run(seed, **FEATURES[feature])
        steps = zip(result._detail.stages, result.history, strict=True)
        own = sum(step.n_samples for stage, step in steps if stage == "α-DOGS")
        assert 0.03 < own / BUDGET < 0.09
        with usually():
            assert steep(result.x) < 0.5
            assert result.success


def test_a_resume_in_the_local_search_changes_nothing_with_several_of_them(tmp_path):
    options = FEATURES["an idle constraint"] | FEATURES["allowed"] | FEATURES["an Integer"]
    whole = run(0, checkpoint=tmp_path / "whole", **options)
    assert "local search" in whole._detail.stages

    lines = (tmp_path / "whole/alphadogs.journal").read_bytes().splitlines(keepends=True)
    (tmp_path / "cut").mkdir()
    (tmp_path / "cut/alphadogs.journal").write_bytes(b"".join(lines[: len(lines) * 3 // 4]))
    assert bits(run(0, checkpoint=tmp_path / "cut", **options)) == bits(whole)
