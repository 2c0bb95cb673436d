"""What the result says of an answer that started warm."""

import numpy as np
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


class PrintedDigits:
    """A steady solver that comes to rest a last digit higher from above than from below."""

    def __init__(self, x):
        self.level, self.state = round(1 + (x[0] - 0.3) ** 2, 4), 0.0

    async def pull(self, n):
        states = self.level + (self.state - self.level) * 0.7 ** np.arange(1, n + 1)
        digit, self.state = 1e-6 * (self.state > self.level - 1e-9), states[-1]
        self.digit = getattr(self, "digit", digit)
        return states.round(6) + self.digit

    def snapshot(self):
        return {"state": float(self.state)}

    def restore(self, state):
        self.state = state["state"]

    start_from = restore


def test_a_last_printed_digit_refutes_nothing():
    result = optimize_sync(PrintedDigits, [(0, 1)], max_samples=1500, warm_start="verify", seed=0)
    assert result.success
    assert "agrees with it" in result.message.replace("disagrees", "")
