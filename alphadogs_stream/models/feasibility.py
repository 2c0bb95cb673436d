"""Which points may be called feasible, when a search has had many chances to be lucky.

A constraint that is just broken over a whole region passes a test at 95% somewhere, at some time.
So that test counts only once there is an anchor: a point that meets all constraints by more than
luck explains, over all places and times. Where the constraints leave room, it comes cheap.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr, stdtrit

from alphadogs_stream.estimation.pooling import POOLED_DOF
from alphadogs_stream.models.regression.gaussian_process import Process
from alphadogs_stream.models.scaling import Scaled
from alphadogs_stream.problem.constraints import ONE_LOOK, beyond_luck
from alphadogs_stream.problem.context import Context
from alphadogs_stream.util.arrays import Floats, Mask


def needs_own_stream(context: Context) -> bool:
    """Whether the answer has to show the constraints met by itself, as coarse levels cannot."""
    return bool(context.outcomes.constraints) and context.space.levels > 1


class Feasibility:
    """What the processes of the constraints show. Its points are the measured ones."""

    def __init__(self, context: Context, scaled: Scaled, processes: list[Process]) -> None:
        self._context, self._scaled, self._processes = context, scaled, processes
        self.points = context.seen.points[context.seen.measured]

    def predict(self, places: Floats, floor: float = 0.0) -> tuple[Floats, Floats]:
        """Places × constraints: values and errors. `floor` is added to those in scaled units."""
        at = [process.at(places) for process in self._processes]
        means = np.column_stack([each.mean for each in at])
        spreads = np.sqrt(np.column_stack([each.variance for each in at]))
        return self._scaled.constraints(means, spreads + floor)

    @cached_property
    def at_points(self) -> Floats:
        """Values and errors × points × constraints, from all streams together."""
        errors = np.column_stack([process.data.errors for process in self._processes])
        pairs = [(p.data.values - p.data.errors * p.weights, p.precisions) for p in self._processes]
        means, precisions = np.transpose(pairs, (1, 2, 0))
        spreads = np.sqrt((errors - errors**2 * precisions).clip(0))
        return self._possible(*self._scaled.constraints(means, spreads))

    def _possible(self, values: Floats, sigmas: Floats) -> Floats:
        """At a floor a model overshoots, to values that cannot be, such as a rate below 0."""
        shown = self._context.outcomes.own_constraints[0][self._context.seen.measured]
        return np.array([values.clip(shown.min(axis=0), shown.max(axis=0)), sigmas])

    @cached_property
    def margin(self) -> float:
        """The standard errors that an anchor needs. A fit is as many averages as it has freedom."""
        freedom = max(float((1 - p.data.errors * p.precisions).sum()) for p in self._processes)
        return beyond_luck(freedom, _growth(self._context))

    @property
    def is_one_test_enough(self) -> bool:
        """Beside an anchor. With a target, the test is repeated until it passes."""
        return self._context.goal.target is None

    def are_anchored(self, places: Floats, spare: float = 1.0) -> Mask:
        values, sigmas = self.at_points
        is_anchor = (values + spare * self.margin * sigmas <= 0).all(axis=1)
        is_anchor &= self._context.space.depths(self.points) == 0
        return np.asarray(self._are_alike(places, self.points[is_anchor]).any(axis=1))

    def _are_alike(self, places: Floats, others: Floats) -> Mask:
        """Places × others: whether they have the same choices, and the same level."""
        unordered = ~self._context.space.is_ordered
        return np.asarray((places[:, None, unordered] == others[:, unordered]).all(axis=2))

    def samples_to_anchor(self, wanted: Floats, places: Floats, spare: float) -> Floats:
        """What each point, and then each new place, would take to be an anchor for `wanted`."""
        seen, responses = self._context.seen, self._context.outcomes.responses
        every = np.vstack([self.points, places])
        new = self._possible(*self.predict(places))
        values, sigmas = np.concatenate([self.at_points, new], axis=1)
        nearest = cdist(every, self.points).argmin(axis=1)
        noise = responses.noise[seen.measured][nearest, responses.constraints]
        with np.errstate(all="ignore"):
            samples = (noise * spare * self.margin / values) ** 2 - (noise / sigmas) ** 2
        is_open = (values < 0).all(axis=1) & self._are_alike(wanted[None], every)[0]
        is_open[: len(self.points)] &= (seen.available & seen.may_answer)[seen.measured]
        samples = np.nan_to_num(samples, nan=0.0, posinf=1e100).clip(0).max(axis=1)
        return np.where(is_open, samples, np.inf)


class Constraints:
    """The constraints at every stream. Arrays are values and errors × streams × constraints."""

    def __init__(
        self, context: Context, model: Feasibility | None, are_anchored: Callable[[Floats], Mask]
    ) -> None:
        """`model` is None until it can be trusted."""
        self._context, self._model, self._are_anchored = context, model, are_anchored
        self.estimates = context.outcomes.own_constraints.copy()
        self._is_modelled = np.zeros(self.estimates[0].shape, dtype=bool)
        if model and not needs_own_stream(context):  # It counts unless a stream contradicts it.
            rows = np.flatnonzero(context.seen.measured)
            own, believed = self.estimates[:, rows], model.at_points
            # The luckiest stream would be chosen, so good news has to be clearer than bad.
            worse, better = 3 * own[1], self._own_margins[rows, None].clip(3) * own[1]
            agrees = (believed[0] - better <= own[0]) & (own[0] <= believed[0] + worse)
            self._is_modelled[rows] = agrees & (own[1] > 0)
            self.estimates[:, rows] = np.where(self._is_modelled[rows], believed, own)

    @cached_property
    def reported(self) -> Floats:
        """Where luck may explain that one is met, its error is widened to allow for that."""
        (values, sigmas), model = self.estimates, self._model
        if not values.size:
            return self.estimates
        margins = np.tile(self._own_margins[:, None], values.shape[1])
        if model:
            margins[self._is_modelled] = model.margin
        may_be_luck = (values < 0) & (values + margins * sigmas > 0)
        if model and model.is_one_test_enough:
            # A stream that contradicts the model is one among many, and gets no help from it.
            is_helped = self._is_modelled | needs_own_stream(self._context)
            may_be_luck &= ~(is_helped & self._are_anchored(self._context.seen.points)[:, None])
        return np.array([values, np.where(may_be_luck, sigmas * margins / ONE_LOOK, sigmas)])

    @cached_property
    def _own_margins(self) -> Floats:
        """The standard errors that each stream needs by itself, as one among all.

        So far out in the tail, it matters that the noise level of a short stream is a guess.
        """
        seen, own = self._context.seen, self._context.outcomes.objective
        growth, count = _growth(self._context), (~np.isnan(own.value) & seen.may_answer).sum()
        freedom = (
            np.minimum(seen.kept / seen.scales.decorrelation + POOLED_DOF, growth) * own.settled
        )
        return np.asarray(stdtrit(freedom.clip(2), ndtr(beyond_luck(int(count), growth))))


def _growth(context: Context) -> float:
    return max(float(context.seen.kept.sum()) / context.seen.scales.decorrelation, 1.0)
