"""The default method: α-DOGS for a fixed share of the samples, and a posterior for the rest."""

import functools
from collections.abc import Sequence

import numpy as np

from alphadogs_stream.problem.problem import Problem
from alphadogs_stream.strategies.base import Needs
from alphadogs_stream.strategies.bayes.belief import Bayesian
from alphadogs_stream.strategies.staged import First, Stage, Staged, Together
from alphadogs_stream.strategies.stages.alpha_dogs import AlphaDOGSShare
from alphadogs_stream.strategies.stages.bookkeeping import InTime, Retry, StopAtBudget, StopRunaway
from alphadogs_stream.strategies.stages.certify import Certify
from alphadogs_stream.strategies.stages.equilibrate import Equilibrate, Outlast, Pilot
from alphadogs_stream.strategies.stages.explore import Explore
from alphadogs_stream.strategies.stages.fidelity import DropUselessLevels, NestedDesign
from alphadogs_stream.strategies.stages.final_average import FinalAverage
from alphadogs_stream.strategies.stages.initial_design import FillSpace, Given, InitialDesign
from alphadogs_stream.strategies.stages.local_search import LocalSearch
from alphadogs_stream.strategies.stages.maximize import Aim, Anchor, Maximize, Refit, Revisit
from alphadogs_stream.tuning import Tuning
from alphadogs_stream.util.arrays import Floats

_MOST_PARAMETERS, _MOST_COORDINATES = 20, 100


def stages(problem: Problem) -> Stage[Bayesian]:
    """docs/method.md describes them in this order."""
    by_the_model = First[Bayesian](
        LocalSearch(),
        Refit(),
        DropUselessLevels(),
        Revisit(),
        Anchor(),
        Aim(),
        Maximize(),
        FillSpace(),
    )
    search = First[Bayesian](
        Pilot(),
        Given(),
        InitialDesign() if problem.region.levels == 1 else NestedDesign(),
        Equilibrate(leaves_short_ones=True),
        FinalAverage(),
        Outlast(),
        Together[Bayesian](AlphaDOGSShare(), Explore(), by_the_model),
    )
    return First[Bayesian](Retry(), StopRunaway(), Certify(), StopAtBudget(), InTime(search))


def default(problem: Problem, given: Sequence[Floats], tuning: Tuning) -> Staged[Bayesian]:
    """`given` are the user's points, in the unit box."""
    region = problem.region
    if (count := len(region.box.free_names)) > _MOST_PARAMETERS:
        raise ValueError(
            f"the default method is limited to {_MOST_PARAMETERS} free parameters, and the "
            f"bounds have {count}. Fix some parameters by giving them equal bounds"
        )
    if region.dimension > _MOST_COORDINATES:
        raise ValueError(
            f"the choices have too many values: with the other free parameters they come to "
            f"{region.dimension}, and the limit is {_MOST_COORDINATES}"
        )
    centre = region.at_depth(region.centre, region.levels - 1)
    first = np.array([*given, centre if region.allows(centre[None])[0] else region.centre])
    designs = int(min(len(first) + region.dimension + 1, region.count))
    needs = Needs(designs, 3 * designs, tuning.pilot // 2)
    return Staged(needs, functools.partial(Bayesian, tuning, needs, first), stages(problem))
