"""The outcomes of all designs, and the one number that ranks them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from alphadogs_stream.estimation.pooling import Pool
from alphadogs_stream.problem import constraints
from alphadogs_stream.problem.responses import Responses
from alphadogs_stream.util.arrays import Floats, Ints, Mask, rows_of


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One entry for each stream. The merit is the objective plus any penalty, and is to be low."""

    merit: Floats  # NaN where a stream has failed, or has no samples yet
    sigma: Floats
    bias: Floats  # how far an unsettled merit may still move
    objective: Pool  # In a problem with none, the first reported outcome stands in.
    constraints: tuple[Pool, ...]
    reported: dict[str, Pool]
    responses: Responses

    @cached_property
    def lowest(self) -> Floats:
        """What each true merit is unlikely to be below, by the stream's own samples."""
        return np.asarray(self.merit - 2 * np.hypot(self.sigma, self.bias))

    @cached_property
    def ranking(self) -> Ints:
        """The measured streams, the best first. An uncertain value counts for worse."""
        rows = np.flatnonzero(~np.isnan(self.merit))
        error = np.hypot(np.nan_to_num(self.sigma[rows], posinf=0.0), 2 * self.bias[rows])
        return rows[np.argsort(self.merit[rows] + error, kind="stable")]

    @cached_property
    def own_constraints(self) -> Floats:
        """Values and errors × streams × constraints, each from the stream's own samples."""
        table = [(each.value, each.sigma) for each in self.constraints]
        return np.reshape(table, (len(table), 2, len(self.merit))).transpose(1, 2, 0)

    def typical_noise(self, rows: Ints) -> float:
        """The median A in the merit's standard error A / sqrt(kept), where that is known."""
        rows = rows[~np.isnan(self.merit[rows]) & np.isfinite(self.sigma[rows])]
        noise = self.sigma[rows] * np.sqrt(self.objective.kept[rows])
        return float(np.median(noise)) if len(rows) else 0.0

    def take(self, rows: Ints) -> "Outcomes":
        return replace(
            rows_of(self, rows),
            objective=self.objective.take(rows),
            constraints=tuple(each.take(rows) for each in self.constraints),
            reported={name: each.take(rows) for name, each in self.reported.items()},
            responses=self.responses.take(rows),
        )

    def on_the_scale_of(self, points: Floats, shown: Mask) -> "Outcomes":
        """With penalties that suit these streams, and the merits of these alone."""
        if not self.constraints:
            return self.only(shown)
        penalties = constraints.penalties(self.objective, self.constraints, shown)
        merit = constraints.merit(points, self.objective, self.constraints, penalties)
        responses = self.responses._replace(penalties=penalties)
        changed = replace(self, sigma=merit.sigma, bias=merit.bias, responses=responses)
        return replace(changed, merit=np.where(shown & ~np.isnan(self.merit), merit.value, np.nan))

    def only(self, shown: Mask) -> "Outcomes":
        return replace(self, merit=np.where(shown, self.merit, np.nan))
