"""The default method: α-DOGS for a fixed share of the samples, and a posterior for the rest."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from alphadogs_stream.models.posterior import Posterior
from alphadogs_stream.models.trust_region import Frame
from alphadogs_stream.space import grid
from alphadogs_stream.space.region import Region
from alphadogs_stream.strategies import vetting
from alphadogs_stream.strategies.base import Evidence, Request, together
from alphadogs_stream.strategies.bayes import evolution, levels, sizes
from alphadogs_stream.strategies.bayes import slices as picture
from alphadogs_stream.strategies.bayes.exploration import doubt, explore
from alphadogs_stream.strategies.bayes.refinement import Refinement
from alphadogs_stream.strategies.bayes.scrutiny import TRUSTED_FIT, Scrutiny
from alphadogs_stream.strategies.bayes.state import Fitted, State
from alphadogs_stream.strategies.dogs.alpha_dogs import AlphaDOGSSearch
from alphadogs_stream.strategies.dogs.landscape import DELAUNAY_LIMIT
from alphadogs_stream.strategies.dogs.options import AlphaDOGS
from alphadogs_stream.util.arrays import Floats

_MOST_PARAMETERS, _MOST_COORDINATES = 20, 100
_MOST_POINTS = 1000  # beside the evolution strategy's
_DOGS_SHARE = 1 / 16
# The samples grow by this factor between looks at the minimizer of the posterior mean.
_REVISIT = 1.5


class AcceleratedSearch:
    takes_advice = True
    length: int | None = None

    def __init__(self, region: Region, first: Sequence[Floats], *, has_limits: bool) -> None:
        """`first` are the user's points, in the unit box."""
        dimension, count = region.box.dimension - (region.levels > 1), len(region.box.free_names)
        if count > _MOST_PARAMETERS:
            raise ValueError(
                f"the default method is limited to {_MOST_PARAMETERS} free parameters, and the "
                f"bounds have {count}. Fix some parameters by giving them equal bounds"
            )
        if dimension > _MOST_COORDINATES:
            raise ValueError(
                f"the choices have too many values: with the other free parameters they come to "
                f"{dimension}, and the limit is {_MOST_COORDINATES}"
            )
        centre = region.at_depth(region.centre, region.levels - 1)
        centre = centre if region.allows(centre[None])[0] else region.centre
        self._region, self._given = region, [*first, centre]
        self.first_count = int(min(len(self._given) + dimension + 1, region.count))
        self.least_budget = 3 * self.first_count
        # α-DOGS's grids and CMA-ES's distribution need a whole box, and one value to rank by.
        self._is_plain = region.is_whole_box and not has_limits and region.levels == 1
        self._may_zoom = not (has_limits or region.has_choices or region.count <= _MOST_POINTS)
        self._may_zoom &= region.levels == 1
        self._dogs = None
        if dimension <= DELAUNAY_LIMIT and self._is_plain:
            self._dogs = AlphaDOGSSearch(AlphaDOGS(), dimension, [])
        self._state = State()

    def tell(self, evidence: Evidence) -> None:
        # Telling sigma says nothing of the noise of the objective's parts.
        self._evidence = replace(evidence, told=evidence.told and evidence.parts.is_plain)
        self._build()

    def _build(self) -> None:
        evidence, state, grows = self._evidence, self._state, self._can_grow()
        if not state.trusts_levels:
            evidence = self._evidence = levels.true_only(evidence)
        if state.local and evidence.transient > 2 * state.zoomed_with + vetting.PILOT:
            state.local = None  # The values that called for it were those of the transient.
            if state.population:
                state.population.is_over = True
        seen = evidence
        if population := state.population:  # Its many short looks would only slow the posterior.
            rows = np.arange(len(evidence.points))
            is_best = np.isin(rows, evidence.ranking()[:1])
            seen = evidence.only((rows < population.first) | (rows >= population.end) | is_best)
        self._whole = self._active = Refinement(
            seen, state.whole, self._survey_size(), can_grow=grows
        )
        if state.local:
            self._active = Refinement(evidence, state.local, 0, can_grow=grows)

    def ask(self) -> Request | None:
        request = (
            vetting.pilot(self._evidence)
            or self._no_dearer(self._survey())
            or self._settle()
            or self._close()
            or vetting.outlast(self._evidence, self.candidate())
            or self._search()
        )
        return request and sizes.in_time(self._evidence, request)

    def _search(self) -> Request | None:
        if sizes.batch(self._evidence) == 1:
            return self._dogs_step() or self._explore() or self._evolve() or self._refine()
        if request := self._evolve():
            return request
        # A step that is taken alone costs the controller as much time as a whole batch.
        dogs = self._dogs_step()
        if dogs and dogs.kind == "refine":
            return dogs
        return together([dogs, self._explore(), self._refine()])

    def _no_dearer(self, request: Request | None) -> Request | None:
        """A look that is long enough gains little from being longer where samples are cheap."""
        return request and sizes.at_its_price(self._evidence, request, may_grow=False)

    def _survey(self) -> Request | None:
        """The user's points, the centre, and short looks all over the box."""
        evidence, failed = self._evidence, self._evidence.failed
        for point in self._given:
            if grid.find(evidence.points, point) is None:
                samples = evidence.first_look(sizes.look(evidence), self.first_count)
                return Request("identify", point, samples=samples)
        if self._region.levels > 1:
            if self._state.trusts_levels and self._state.whole.fits:
                return None
            return levels.survey(evidence, self._survey_size())
        # A failed point counts for a third. Once the posterior is in use, it stays so.
        is_over = (
            self._state.whole.fits or len(failed) - failed.sum() * 2 / 3 >= self._survey_size()
        )
        return None if is_over else self._look_anywhere()

    def _settle(self) -> Request | None:
        """A stream that is merely short is left to the model, unless it is better beyond doubt."""
        evidence, best = self._evidence, self.candidate()
        if best is not None and evidence.settled[best]:
            is_better = evidence.value + 2 * evidence.doubt < evidence.value[best]
            urgent = evidence.drifting | (is_better & evidence.is_allowed)
            evidence = replace(evidence, available=evidence.available & urgent)
        return vetting.settle(evidence, best)

    def _close(self) -> Request | None:
        """The answer needs a stream of its own, for an error bar that owes nothing to the model."""
        evidence, state = self._evidence, self._state
        if not self._has_values() or evidence.budget is None or not sizes.is_closing(evidence):
            return None
        if state.closed_for != evidence.goal.budget_key:
            state.closed_for = evidence.goal.budget_key
            self._active.refit(afresh=True)
            shows_limits = evidence.parts.limits and self._region.levels > 1
            return self._active.visit(
                int(0.7 * evidence.room) if shows_limits else sizes.closing(evidence)
            )
        if evidence.parts.limits:  # Each pull moves the place where they are just met.
            return self._active.visit(max(sizes.look(evidence), int(0.4 * evidence.room)))
        return self._active.more(sizes.pull(evidence))

    def _dogs_step(self) -> Request | None:
        """α-DOGS sees only the points on its grids, so that the model's cannot hold it up."""
        evidence, state = self._evidence, self._state
        start = evidence.transient + evidence.cycles  # A short run cannot afford it in advance.
        if self._dogs is None or state.dogs_spent + start >= _DOGS_SHARE * evidence.spent:
            return None
        on_grid = grid.quantize(evidence.points, grid.FINEST_LEVEL) == evidence.points
        own = np.flatnonzero(on_grid.all(axis=1))
        unit = max(evidence.unit, sizes.look(evidence) // 3)
        self._dogs.tell(replace(evidence.take(own), unit=unit))
        if (request := self._no_dearer(self._dogs.step())) is None:
            return None
        state.dogs_spent += sizes.cost(evidence, request)
        return request if request.index is None else replace(request, index=int(own[request.index]))

    def _explore(self) -> Request | None:
        evidence, state = self._evidence, self._state
        state.explore_in = max(state.explore_in - 1, 0)
        due = not state.explore_in and state.explored < sizes.exploration(evidence)
        minimizer = (state.local.minimizer if state.local else []) or state.whole.minimizer
        if not (due and minimizer and evidence.measured.any() and self._can_grow()):
            return None
        if self._active.is_on_target():
            return None
        posterior, place = self._whole.posterior, np.array(minimizer)
        request = self._no_dearer(explore(posterior, place) or doubt(posterior, place, 0.0))
        state.explore_in = 2 if request else 6
        state.explored += sizes.cost(evidence, request) if request else 0
        return request

    def _evolve(self) -> Request | None:
        """Where the posterior cannot resolve the best points: zoom in, and evolve if cheap."""
        evidence, state = self._evidence, self._state
        if (
            state.local is None
            and self._may_zoom
            and self._is_mature()
            and not self._whole.posterior.resolves_the_best()
        ):
            state.population = evolution.begin(evidence) if self._is_plain else None
            self._zoom()
        if state.population is None or state.population.is_over:
            return None
        request = evolution.step(state.population, evidence)
        if state.population.is_over:
            self._zoom()
        return request

    def _zoom(self) -> None:
        self._state.zoomed_with = self._evidence.transient
        self._state.local = Fitted(frame=Frame.around_the_best(self._evidence).rows.tolist())
        self._build()

    def _refine(self) -> Request | None:
        evidence, state, active = self._evidence, self._state, self._active
        if not self._has_values():
            return self._look_anywhere()
        state.surveyed = state.surveyed if state.whole.fits else len(evidence.points)
        has_fitted = active.refit_if_due() and self._region.levels > 1
        if has_fitted and state.trusts_levels and levels.are_useless(active.posterior):
            # They would only lend the model their own roughness.
            state.trusts_levels, state.whole.hypers = False, []
            self._build()
            return self.ask()
        # A run may be stopped at any time. But the true level can cost more than all so far.
        effort = int(evidence.effort.sum())
        is_due = effort > _REVISIT * state.visited_at and not active.is_on_target()
        if is_due and (
            self._region.levels == 1 or effort > 8 * (evidence.transient + evidence.cycles)
        ):
            state.visited_at = effort
            if (state.local or state.whole).minimizer and (
                request := active.visit(sizes.pull(evidence))
            ):
                return request
        return active.step() or self._look_anywhere()

    def _look_anywhere(self) -> Request | None:
        evidence, state = self._evidence, self._state
        while self._can_grow():
            if len(row := self._region.spread(evidence.seed, state.drawn + 1)) <= state.drawn:
                return None
            point = row[-1]
            state.drawn += 1
            nearest = np.argsort(np.linalg.norm(evidence.points - point, axis=1))[:2]
            # Among failures, only one look in five is taken.
            hopeless = (
                evidence.measured.any() and evidence.failed[nearest].all() and state.drawn % 5
            )
            if not hopeless and grid.find(evidence.points, point) is None:
                return Request("identify", point, samples=sizes.glance(evidence))
        return None

    def _has_values(self) -> bool:
        has_coarse = self._region.levels > 1 and bool(self._evidence.measured.any())
        return has_coarse or self.candidate() is not None

    def _can_grow(self) -> bool:
        population = self._state.population
        evolved = population.end - population.first if population else 0
        return len(self._evidence.points) - evolved < _MOST_POINTS and not self._has_seen_all()

    def _has_seen_all(self) -> bool:
        return bool(self._evidence.is_allowed.sum() >= self._region.count)

    def _survey_size(self) -> int:
        return max(len(self._given) + sizes.survey(self._evidence), self.first_count)

    def _is_mature(self) -> bool:
        """Whether the posterior has had some steps of its own to show what it can do."""
        steps = self._evidence.measured.sum() - self._survey_size()
        return self._state.whole.fits >= TRUSTED_FIT and bool(steps >= 4 * self._evidence.dimension)

    def candidate(self) -> int | None:
        return self._active.incumbent

    def limits_at(self, index: int) -> Floats:
        limits: Floats = self._active.limits[:, index]
        return limits

    def picture(self, answer: Floats, limits: list[str]) -> dict[str, Any]:
        """Empty if there is no model yet."""
        if not (posterior := self._whole.posterior).is_fitted:
            return {}
        tables = picture.of(posterior, answer, self._evidence.goal.sign, limits)
        return tables | {"survey": self._state.surveyed}

    def posterior(self) -> Posterior | None:
        return self._active.posterior if self._active.posterior.is_fitted else None

    def lowest_unexplored(self) -> tuple[float, Request | None]:
        return self._scrutiny().lowest_unexplored(), None

    def objection(self, tol: float) -> tuple[str, Request | None] | None:
        is_smooth = self._may_zoom or not self._region.box.is_discrete.any()
        return self._scrutiny().objection(tol, is_smooth=is_smooth, can_grow=self._can_grow())

    def lowest_at_streams(self) -> Floats:
        return self._scrutiny().lowest_at_streams()

    def _scrutiny(self) -> Scrutiny:
        return Scrutiny(
            self._evidence, self._state, self._whole, self._active, self._has_seen_all()
        )

    def state(self) -> dict[str, Any]:
        return {**(self._dogs.state() if self._dogs else {}), "model": self._state.to_json()}

    def restore(self, state: dict[str, Any]) -> None:
        """The state may be another method's."""
        if self._dogs:
            self._dogs.restore(state)
        self._state = State.from_json(state.get("model", {}))
