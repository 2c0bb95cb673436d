"""What the result says of an answer that started warm."""

import pytest

from alphadogs_stream import load, optimize_sync


class TwoBranches:
    """From cold, the lower branch is reached only beyond 0.45. A warm start keeps its parent's."""

    def __init__(self, x, rng):
        self.a, self.rng, self.low = x[0], rng, x[0] > 0.45

    async def pull(self, n):
        return self.rng.normal(4 * (self.a - 0.2) ** 2 - self.low, 0.05, n)

    def snapshot(self):
        return {"low": bool(self.low)}

    def restore(self, state):
        self.low = state["low"]

    start_from = restore


def study(budget, warm_start, **options):
    return optimize_sync(
        TwoBranches, [(0, 1)], max_samples=budget, warm_start=warm_start, seed=0, **options
    )


@pytest.mark.parametrize("then", [False, True, "verify"])
def test_a_refutation_stays_on_a_resume(tmp_path, then):
    assert not study(600, "verify", checkpoint=tmp_path).success
    result = study(1000, then, checkpoint=tmp_path)
    assert result.fun < -0.9  # No cold run gives that.
    assert not result.success
    assert "disagrees with it" in result.message
    assert load(tmp_path).message == result.message


def test_an_answer_that_was_never_run_from_cold_says_so():
    assert "never run from cold" in study(600, True).message
    assert "cold" not in study(600, False).message
