"""The message says what was not seen, and which limits no run can show."""

import pytest

from alphadogs_stream import optimize_sync
from benchmarks import claims
from tests.models.test_feasibility import NEVER, limited_by


def test_a_claim_that_rests_on_no_event_says_so():
    streams = claims.events(lambda x: 0.2 * (x[0] > 0.4), size=37.5)
    result = optimize_sync(streams, target=0.5, max_samples=20_000, seed=0)
    [answer] = [point for point in result.points if point.x[0] == result.x[0]]
    assert result.reason == "target"
    kept = answer.n_samples - answer.n_discarded
    assert f"No event was seen at the answer: channel 0 was 0 in all {kept} " in result.message


@pytest.mark.parametrize("limit", NEVER)
def test_a_limit_that_no_run_can_show_is_named(limit):
    message = limited_by(NEVER[limit], max_samples=300, seed=0).message
    assert "No run can show that the constraint 'g' holds" in message
    assert "at most 0.01 in place of 0" in message


def test_one_that_only_needs_more_samples_is_not():
    result = limited_by(lambda s: s.mean["stall"] - 1e-4, max_samples=300, seed=0)
    assert not result.feasible
    assert "No run can show" not in result.message
