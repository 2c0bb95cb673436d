"""What a strategy is told, made up from a table. No engine and no stream is needed."""

import math

import numpy as np

from alphadogs_stream.estimation.estimate import Estimate, Figure
from alphadogs_stream.estimation.observations import Observations, Status, Timescales
from alphadogs_stream.estimation.pooling import pool
from alphadogs_stream.problem.budget import Budget, Costs
from alphadogs_stream.problem.context import Context
from alphadogs_stream.problem.goal import Goal
from alphadogs_stream.problem.problem import Objective, Problem
from alphadogs_stream.result import Reason
from alphadogs_stream.space.box import Box
from alphadogs_stream.space.region import Region
from alphadogs_stream.strategies.default import default
from alphadogs_stream.tuning import Tuning


def made_up(
    points, values, kept=100, *, noise=0.1, flags=None, constraint=None, total=math.inf,
    transient=0, calibrated=True, bounds=None, allowed=None, **goal,
):  # fmt: skip
    """Each stream has discarded `transient`. `flags` are those of some streams, by number."""
    points, count = np.reshape(points, (len(values), -1)).astype(float), len(values)
    region = Region(Box.parse(bounds or [(0, 1)] * points.shape[1]), allowed)
    kept, every, flags = np.broadcast_to(kept, count), np.ones(count, dtype=bool), flags or {}
    others = [()] * count if constraint is None else [(Figure(c, 1.0, 99),) for c in constraint]
    estimates = [
        Estimate(v, noise, 99, int(kept[i]), transient, flags.get(i), 1.0, 0.0, others=others[i])
        for i, v in enumerate(values)
    ]
    problem = Problem(region, Objective(), {} if constraint is None else {"c": None})
    first, *rest = (
        pool(points, [each.of_outcome(number) for each in estimates], None, every)
        for number in range(1 + len(problem.constraints))
    )
    outcomes, merit = problem.outcomes(points, (first, rest, {}), [None] * count, None)
    pulled = kept + transient
    seen = Observations(
        points=points,
        status=np.select(
            [merit.drifting, merit.short], [Status.DRIFTING, Status.TOO_SHORT], Status.SETTLED
        ),
        kept=merit.kept, pulled=pulled, pending=0 * pulled, effort=1.0 * pulled, ended=~every,
        available=every, may_answer=every, may_retry=~every, is_warm=~every,
        verifies=np.full(count, -1),
        scales=Timescales(1, 0, transient, transient, False, calibrated),
    )  # fmt: skip
    spent, costs = int(pulled.sum()), Costs(lambda places: np.full(len(places), transient))
    limit = Reason.MAX_SAMPLES, f"max_samples={total}"
    budget = Budget(total, spent, 0, spent, 1, costs, limit, lambda place: total - spent)
    goal = Goal(max_samples=None if total == math.inf else total, **goal)
    return Context(problem, goal, region, seen, outcomes, budget, 0)


def belief_in(context, state=None, fits=0):
    belief = default(context.problem, [], Tuning()).believe(context, state or {})
    for _ in range(fits):
        belief.active.refit(afresh=True)
    return belief
