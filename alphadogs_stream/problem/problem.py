"""What is wanted of the simulation: where it may run, and the outcomes of a design."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from alphadogs_stream.estimation.pooling import Pool
from alphadogs_stream.problem import constraints, responses
from alphadogs_stream.problem.assessor import Assessed
from alphadogs_stream.problem.outcomes import Outcomes
from alphadogs_stream.problem.traced import Traced
from alphadogs_stream.space.region import Region
from alphadogs_stream.statistics.view import Stats
from alphadogs_stream.util.arrays import Floats

Function = Callable[[Stats], float]
Channels = Sequence[str | int]  # their names, or their numbers


class Objective(NamedTuple):
    function: Function | None = None  # None for the mean of the only channel
    sign: float = 1.0  # -1 to maximize. Within the package, every objective is minimized.


@dataclass(frozen=True, eq=False)
class Problem:
    """Its outcomes are in this order: the objective, the constraints, and the reported ones."""

    region: Region
    objective: Objective | None
    constraints: Mapping[str, Function] = field(default_factory=dict)
    # Outcomes that are only to be known, by name. They may depend on what channels there are.
    reported: Callable[[Channels], Mapping[Any, Function]] = lambda channels: {}
    noise: float | None = None  # of the first outcome, if it is told

    @property
    def sign(self) -> float:
        return self.objective.sign if self.objective else 1.0

    def functions(self, names: tuple[str, ...], width: int) -> list[Traced]:
        """For streams of so many channels, with these names or none."""
        objective, reported = self.objective, self.reported(names or range(width))
        return [
            *([Traced(objective.function, names, objective.sign)] if objective else ()),
            *(
                Traced(each, names, what=f"the constraint {name!r}")
                for name, each in self.constraints.items()
            ),
            *(
                Traced(each, names, what=f"the statistic {name!r}")
                for name, each in reported.items()
            ),
        ]

    def outcomes(
        self,
        points: Floats,
        pools: tuple[Pool, list[Pool], dict[str, Pool]],
        assessed: Sequence[Assessed | None],
        objective: Traced | None,
    ) -> tuple[Outcomes, Pool]:
        """Also the merit in full. `objective` is None until the channels are known."""
        first, others, reported = pools
        modelled = None
        if self.objective and objective:
            modelled = responses.by_statistic(
                points, first, assessed, objective, self.region.box, is_alone=not others
            )
        modelled, merit = modelled or responses.whole(points, first, self.noise), first
        if others:
            penalties = constraints.penalties(first, others, np.ones(len(points), dtype=bool))
            wholes = [responses.whole(points, each, None) for each in others]
            modelled = modelled.subject_to(wholes, penalties)
            merit = constraints.merit(points, first, others, penalties)
        ranked = merit.value, merit.sigma, merit.bias
        return Outcomes(*ranked, first, tuple(others), reported, modelled), merit
