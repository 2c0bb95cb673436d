"""The engine serves any strategy, and only holds it to the budget."""

from dataclasses import replace
from types import SimpleNamespace

import anyio
import numpy as np

from alphadogs_stream.config.settings import check
from alphadogs_stream.engine.loop import Controller
from alphadogs_stream.result import Ending, Reason
from alphadogs_stream.strategies.base import Needs, Proposal, Pull, Recommendation, Summary
from tests.helpers import LINE, noisy_bowl, stop_after


class Ladder:
    """A new stream at each tenth of the range, until the budget is used."""

    needs = Needs(1, 1)

    def plan(self, context, state):
        rung, ranking = state.get("rung", 0), context.outcomes.ranking
        proposal = Proposal([Pull(np.array([rung / 10]), 100, why="ladder")], {"rung": rung + 1})
        if context.budget.room <= 0:
            proposal = Proposal(ending=Ending(Reason.MAX_SAMPLES, "Off the ladder."))
        return SimpleNamespace(
            recommend=lambda: Recommendation(int(ranking[0]) if len(ranking) else None),
            summarize=Summary,
            propose=lambda is_idle: proposal,
        )


def climb(**options):
    settings = check(noisy_bowl, LINE, max_samples=500, transient=20, seed=0, **options)

    async def run():
        return await Controller(replace(settings, strategy=Ladder())).run()

    return anyio.run(run)


def test_its_pulls_are_run_with_their_transients_and_only_the_last_is_shortened():
    result = climb()
    steps = [(step.x[0], step.n_samples) for step in result.history]
    assert steps == [(0, 120), (0.1, 120), (0.2, 120), (0.3, 120), (0.4, 20)]
    assert result.message.startswith("Off the ladder.")
    assert set(result._detail.stages) == {"ladder"}


def test_its_state_comes_back_on_a_resume(tmp_path):
    climb(checkpoint=tmp_path, callback=stop_after(2))
    assert [point.x[0] for point in climb(checkpoint=tmp_path).points] == [0, 0.1, 0.2, 0.3, 0.4]
