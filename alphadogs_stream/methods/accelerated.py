"""The default method: α-DOGS for a fixed share of the samples, and a model for the rest."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from alphadogs_stream.arrays import Floats, Ints
from alphadogs_stream.methods import sizes, vetting
from alphadogs_stream.methods.acquisition import Acquisition
from alphadogs_stream.methods.alpha_dogs import AlphaDOGSSearch
from alphadogs_stream.methods.constants import AlphaDOGS
from alphadogs_stream.methods.evidence import Evidence, Request, supplement
from alphadogs_stream.methods.exploration import explore
from alphadogs_stream.methods.landscape import DELAUNAY_LIMIT
from alphadogs_stream.methods.posterior import Posterior
from alphadogs_stream.space import grid

_MOST_PARAMETERS = 20
_MOST_POINTS = 1000
_DOGS_SHARE = 1 / 16
# The samples grow by these factors between fits, and between looks at the favourite.
_REFIT, _REVISIT = 1.2, 1.5
# Places that differ by this share of the regret that is left are as good as each other.
_TIE = 0.3


@dataclass
class _Memory:
    """What is carried from step to step, in JSON values. Counts are samples pulled or asked for."""

    hypers: list[list[float]] = field(default_factory=list)
    favourite: list[float] = field(default_factory=list)
    regret: float = 0.0
    drawn: int = 0  # points of the Sobol sequence
    fits: int = 0
    fitted_at: int = 0
    visited_at: int = 0
    closed_for: int = 0  # the budget
    dogs_spent: int = 0
    challenges_spent: int = 0
    challenge_in: int = 0  # steps


class AcceleratedSearch:
    takes_advice = True
    length: int | None = None

    def __init__(self, dimension: int, first: Sequence[Floats]) -> None:
        """`first` are the user's points, in the unit box."""
        if dimension > _MOST_PARAMETERS:
            raise ValueError(
                f"the default method is limited to {_MOST_PARAMETERS} free parameters, and the "
                f"bounds have {dimension}. Fix some parameters by giving them equal bounds"
            )
        self._given = [*first, np.full(dimension, 0.5)]
        self.first_count = len(self._given) + dimension + 1
        self.least_budget = 3 * self.first_count
        self._dogs = None
        if dimension <= DELAUNAY_LIMIT:
            self._dogs = AlphaDOGSSearch(AlphaDOGS(), dimension, [])
        self._memory = _Memory()

    def tell(self, evidence: Evidence) -> None:
        # Telling sigma says nothing of the noise of the objective's parts.
        self._evidence = replace(evidence, told=evidence.told and evidence.parts.is_plain)
        self._model = Posterior(evidence, self._memory.hypers, self._opening_count())
        self._candidate = self._choose_candidate()

    def ask(self) -> Request | None:
        return (
            vetting.pilot(self._evidence)
            or self._open()
            or self._settle()
            or self._close()
            or self._dogs_step()
            or self._challenge()
            or self._model_step()
        )

    def _open(self) -> Request | None:
        """The user's points, the centre, and a wide first look."""
        evidence = self._evidence
        for point in self._given:
            if grid.find(evidence.points, point) is None:
                samples = evidence.first_look(sizes.look(evidence), self.first_count)
                return Request("identify", point, samples=samples)
        return None if self._is_open() else self._look_anywhere()

    def _settle(self) -> Request | None:
        """A stream that is merely short is left to the model, unless it is better beyond doubt."""
        evidence, best = self._evidence, self._candidate
        if best is not None and evidence.settled[best]:
            urgent = evidence.drifting | (evidence.value + evidence.doubt < evidence.value[best])
            evidence = replace(evidence, available=evidence.available & urgent)
        return vetting.settle(evidence, best)

    def _close(self) -> Request | None:
        """The answer needs a stream of its own, for an error bar that owes nothing to the model."""
        evidence, memory, best = self._evidence, self._memory, self._candidate
        if best is None or evidence.budget is None or not sizes.is_closing(evidence):
            return None
        if memory.closed_for != evidence.budget:
            memory.closed_for = evidence.budget
            self._refit(afresh=True)
            return self._visit(sizes.closing(evidence))
        return self._more_of(best, sizes.pull(evidence))

    def _dogs_step(self) -> Request | None:
        """α-DOGS sees only the points on its grids, so that the model's cannot hold it up."""
        evidence, memory = self._evidence, self._memory
        if self._dogs is None or memory.dogs_spent >= _DOGS_SHARE * evidence.spent:
            return None
        on_grid = grid.quantize(evidence.points, grid.FINEST_LEVEL) == evidence.points
        own = np.flatnonzero(on_grid.all(axis=1))
        unit = max(evidence.unit, sizes.look(evidence) // 3)
        self._dogs.tell(replace(evidence.take(own), unit=unit))
        if (request := self._dogs.step()) is None:
            return None
        memory.dogs_spent += request.samples + evidence.transient * (request.kind == "identify")
        return request if request.index is None else replace(request, index=int(own[request.index]))

    def _challenge(self) -> Request | None:
        evidence, memory = self._evidence, self._memory
        memory.challenge_in = max(memory.challenge_in - 1, 0)
        due = not memory.challenge_in and memory.challenges_spent < sizes.challenges(evidence)
        if not (due and memory.favourite and evidence.measured.any() and self._can_grow()):
            return None
        if self._is_on_target():
            return None
        request = explore(self._model, np.array(memory.favourite))
        memory.challenge_in = 2 if request else 6
        memory.challenges_spent += request.samples + evidence.transient if request else 0
        return request

    def _model_step(self) -> Request | None:
        evidence, memory, best = self._evidence, self._memory, self._candidate
        if best is None:
            return self._look_anywhere()
        pulled, pull = int(evidence.pulled.sum()), sizes.pull(evidence)
        if pulled > _REFIT * memory.fitted_at or not self._model.is_fitted:
            self._refit(afresh=memory.fits % 3 == 2)
        # A run may be stopped at any time.
        if pulled > _REVISIT * memory.visited_at and not self._is_on_target():
            memory.visited_at = pulled
            if memory.regret and (request := self._visit(pull)):
                return request
        favourite = self._favourite(evaluations=6)
        acquisition = Acquisition(self._model, favourite)
        memory.favourite, memory.regret = (
            acquisition.leader.round(6).tolist(),
            acquisition.regret(0.5),
        )
        if request := self._aim(favourite):
            return request
        looks = sizes.looks(evidence) if self._can_grow() else []
        request = acquisition.best_pull(looks, pull) or self._more_of(best, pull)
        return request or self._visit(pull) or self._look_anywhere()

    def _aim(self, favourite: Floats) -> Request | None:
        """Towards a target, a stream that may show it is worth more than knowing the optimum."""
        evidence, pull = self._evidence, sizes.pull(self._evidence)
        if evidence.target is None or self._candidate is None:
            return None
        places = np.array([evidence.points[self._candidate], favourite])
        old, new = self._costs_to_show(places, np.array([evidence.kept[self._candidate], 0]))
        if new + evidence.transient + sizes.settling(evidence) < old:
            return self._look_at(favourite, pull)
        if old < math.inf:
            return self._more_of(self._candidate, pull)
        if evidence.aimed and self._lead(favourite) > 2 * self._memory.regret:
            return self._look_at(favourite, pull)
        return None

    def _is_on_target(self) -> bool:
        if self._candidate is None:
            return False
        evidence, best = self._evidence, [self._candidate]
        return bool(self._costs_to_show(evidence.points[best], evidence.kept[best]) < math.inf)

    def _costs_to_show(self, places: Floats, kept: Ints) -> Floats:
        """The samples to go until a stream shows the target; infinite where it is too early."""
        evidence, settled = self._evidence, self._evidence.settled
        if evidence.target is None or not (settled.any() and self._memory.fits):
            return np.full(len(places), np.inf)
        nearly_best = np.flatnonzero(settled)[np.argsort(evidence.value[settled])[:5]]
        noise = float(np.median((evidence.sigma * np.sqrt(evidence.kept))[nearly_best]))
        lengths = evidence.target.lengths(self._model.expected(places), noise)
        # While a narrow margin makes it cost more than all so far, a better place comes cheaper.
        timely = lengths <= 2 * evidence.target.least_length(noise) + evidence.spent
        return np.where(timely, np.maximum(lengths - kept, kept / 8), np.inf)

    def _visit(self, samples: int) -> Request | None:
        """A stream at the favourite, or more of the candidate if that is as good."""
        assert self._candidate is not None
        place = self._favourite(evaluations=100)
        self._memory.favourite = place.round(6).tolist()
        if self._lead(place) > _TIE * self._memory.regret:
            return self._look_at(place, samples)
        return self._more_of(self._candidate, samples)

    def _lead(self, place: Floats) -> float:
        """How much better than the candidate a place is expected to be."""
        here, there = self._model.expected(
            np.array([self._evidence.points[self._candidate], place])
        )
        return float(here - there)

    def _look_at(self, place: Floats, samples: int) -> Request | None:
        if (index := grid.find(self._evidence.points, place)) is not None:
            return self._more_of(index, samples)
        return Request("identify", place, samples=samples) if self._can_grow() else None

    def _more_of(self, index: int, samples: int) -> Request | None:
        evidence = self._evidence
        useful = evidence.available[index] and evidence.sigma[index] != 0
        return supplement(evidence, index, samples) if useful else None

    def _look_anywhere(self) -> Request | None:
        evidence, memory = self._evidence, self._memory
        while self._can_grow():
            point = grid.sobol(evidence.points.shape[1], evidence.seed, memory.drawn)
            memory.drawn += 1
            nearest = np.argsort(np.linalg.norm(evidence.points - point, axis=1))[:2]
            # Among failures, only one look in five is taken.
            hopeless = (
                evidence.measured.any() and evidence.failed[nearest].all() and memory.drawn % 5
            )
            if not hopeless and grid.find(evidence.points, point) is None:
                return Request("identify", point, samples=sizes.glance(evidence))
        return None

    def _can_grow(self) -> bool:
        return len(self._evidence.points) < _MOST_POINTS

    def _opening_count(self) -> int:
        return max(len(self._given) + sizes.opening(self._evidence), self.first_count)

    def _is_open(self) -> bool:
        """A failed point counts for a third. Once the model is in use, it stays so."""
        failed = self._evidence.failed
        return self._memory.fits > 0 or len(failed) - failed.sum() * 2 / 3 >= self._opening_count()

    def _refit(self, *, afresh: bool) -> None:
        memory = self._memory
        memory.hypers = self._model.fit(afresh=afresh)
        memory.fitted_at, memory.fits = int(self._evidence.pulled.sum()), memory.fits + 1
        self._model = Posterior(self._evidence, memory.hypers, self._opening_count())

    def _favourite(self, evaluations: int) -> Floats:
        """Where the model expects the lowest value, with a stream or without."""
        model = self._model
        places = self._evidence.points[model.rows]
        if self._memory.favourite and model.is_clear(last := np.array([self._memory.favourite])):
            places = np.vstack([places, last])
        return model.descend(places[model.best_of(places, np.zeros(len(places)))], evaluations)

    def _choose_candidate(self) -> int | None:
        evidence = self._evidence
        rows = np.flatnonzero(evidence.eligible)
        if not len(rows):
            return None
        # The model may be wrong, so it cannot overrule what the streams plainly show.
        value, reach = evidence.value[rows], 3 * evidence.sigma[rows]
        rows = rows[value - reach <= (value + reach).min()]
        if len(rows) == 1:
            return int(rows[0])
        costs = self._costs_to_show(evidence.points[rows], evidence.kept[rows])
        if costs.min() < math.inf:
            return int(rows[costs.argmin()])
        return int(rows[self._model.best_of(evidence.points[rows], self._handicaps(rows))])

    def _handicaps(self, rows: Ints) -> Floats:
        """Of places that are nearly as good, the longer stream has the better error bar."""
        return -_TIE / 2 * self._memory.regret * np.log2(self._evidence.kept[rows])

    def candidate(self) -> int | None:
        return self._candidate

    def lowest_unexplored(self) -> tuple[float, Request | None]:
        evidence, best = self._evidence, self._candidate
        if best is None or self._memory.fits < 3:  # The first fits are too sure of themselves.
            return -math.inf, None
        value, known = float(evidence.value[best]), evidence.measured
        if not (np.ptp(evidence.value[known]) or evidence.sigma[known].any()):
            return value, None  # Values that are all the same have no scale.
        acquisition = Acquisition(self._model, evidence.points[best], anticipate=False)
        return value - acquisition.regret(0.95), None

    def lowest_at_streams(self) -> Floats:
        """`lowest_unexplored` covers the settled ones."""
        return np.where(self._evidence.settled, np.inf, self._evidence.lowest)

    def state(self) -> dict[str, Any]:
        return {**(self._dogs.state() if self._dogs else {}), "model": asdict(self._memory)}

    def restore(self, state: dict[str, Any]) -> None:
        """The state may be another method's."""
        if self._dogs:
            self._dogs.restore(state)
        self._memory = _Memory(**state.get("model", {}))
