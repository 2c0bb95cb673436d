"""All that a study knows. It changes through events, which are what a checkpoint stores."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, assert_never

import numpy as np

from alphadogs_stream.estimation.pooling import Pool, pool
from alphadogs_stream.estimation.transients.relaxation import Origin
from alphadogs_stream.journal import events
from alphadogs_stream.journal.events import Event, Terms
from alphadogs_stream.journal.site import Site
from alphadogs_stream.result import Reason, Step
from alphadogs_stream.series.run import Run
from alphadogs_stream.space.box import Box
from alphadogs_stream.space.marks import Marks
from alphadogs_stream.streams.items import Layout
from alphadogs_stream.util.arrays import Floats, Mask


class Ledger:
    def __init__(self, opening: events.Opened) -> None:
        self.box = Box.from_stored(opening.bounds)
        self.transient, self.seed = opening.transient, opening.seed
        self.marks: Marks = {}
        self.terms = Terms()
        self.layout: Layout | None = None
        self.sites: list[Site] = []
        self.history: list[Step] = []
        self.stages: list[str] = []  # the one that chose each step
        self.spent = 0  # of the budget
        self.inherited = 0  # samples that adopted streams had already
        self.method_state: dict[str, Any] | None = None
        self.sigma: float | None = None
        self.candidate: int | None = None
        self.constraints: list[list[float]] = []  # at the candidate: the value and error of each
        self.message: str | None = None  # why the last call ended; None while one runs
        self.reason = Reason.RUNNING
        self.interval: dict[str, list[float]] = {}
        self.picture: dict[str, Any] = {}  # of the model, when the last call ended
        self.last_remarks: list[str] = []  # of the strategy then
        self.abandoned = False
        self.simulation: dict[str, str] | None = None  # a digest of each thing that shapes it
        self.remarks: dict[str, str] = {}  # by topic
        self.course: list[tuple[int, float, float]] = []  # answers: n_samples, fun, sigma

    @property
    def n_samples(self) -> int:
        return self.spent + self.inherited

    @property
    def cost(self) -> float:
        return (
            self.spent if self.terms.cost_unit == "samples" else sum(map(self.cost_of, self.sites))
        )

    def cost_of(self, site: Site) -> float:
        if self.terms.cost_unit == "seconds":
            return site.seconds if site.paid or not site.adopted else 0.0
        return site.price * site.paid

    @classmethod
    def replay(cls, journal: Iterable[Event]) -> "Ledger | None":
        rest = iter(journal)
        if (opening := next(rest, None)) is None:
            return None
        if not isinstance(opening, events.Opened):
            raise ValueError(f"the checkpoint begins with an event of type {opening.type!r}")
        ledger = cls(opening)
        for event in rest:
            ledger.apply(event)
        return ledger

    def apply(self, event: Event) -> None:
        match event:
            case events.SamplesAdded(count=count, head=head, blocks=blocks):
                run = self._run(event.point, event.run)
                run.apply({"count": count, "head": head, "blocks": blocks})
            case events.Pulled():
                self._count(event)
            case events.Identify() | events.Supplement() | events.Refine():
                self._plan(event)
            case events.Estimated():
                self.sigma, self.candidate = event.sigma, event.candidate
                self.constraints = event.limits
                for point, estimate in event.changed:
                    self.sites[point].estimate = estimate
            case events.Answered(fun, sigma):
                self.course.append((self.n_samples, fun, sigma))
            case events.ChannelsFound(width, names, ordered):
                self.layout = Layout(width, names, ordered)
            case events.StartedCold(point, owed):
                site = self.sites[point]
                site.reopen(anew=True)
                site.parent, site.origin, site.owed = None, None, owed
            case events.Reopened(point, anew):
                self.sites[point].reopen(anew=anew)
            case events.Withdrawn(point):
                self.sites[point].owed = 0
            case events.TermsChanged(terms, prices):
                self._change_terms(terms, prices)
            case events.BoundsChanged(bounds):
                self._widen(Box.from_stored(bounds))
            case events.MarksChanged(marks):
                self.marks = marks
            case events.SimulationChanged(digests):
                for site in self.sites if self.simulation is not None else ():
                    site.outdated = True
                self.simulation = digests
            case events.Remarked(topic, text):
                self.remarks[topic] = text
            case events.Ended():
                self.reason, self.message = event.reason, event.message
                self.interval, self.picture = event.interval, event.picture
                self.last_remarks, self.abandoned = event.remarks, event.abandoned
            case events.Opened():
                raise ValueError("the checkpoint holds the beginning of a second study")
            case _:
                assert_never(event)

    def add_samples(
        self, index: int, run: int, samples: Floats, weights: Floats | None
    ) -> events.SamplesAdded:
        """Add to a run, or begin the next. The event that comes back is already applied."""
        change = self._run(index, run).add(samples, weights)
        return events.SamplesAdded(point=index, run=run, **change)

    def points(self) -> Floats:
        units = [site.unit for site in self.sites]
        return np.array(units).reshape(len(units), self.box.dimension)

    def origin(self, unit: Floats, parent: int | None) -> Origin | None:
        """Of a stream that would now start at `unit`."""
        if parent is None:
            return None
        site = self.sites[parent]
        blocks = next(run.blocks for run in reversed(site.runs) if run.blocks.count)
        return Origin(float(np.linalg.norm(unit - site.unit)), blocks.moments(len(blocks) // 2))

    def pool(self, outcome: int = 0) -> Pool:
        """By its number: the objective if there is one, the constraints, and the reported ones."""
        estimates = [
            None if site.failed or not site.estimate else site.estimate.of_outcome(outcome)
            for site in self.sites
        ]
        return pool(self.points(), estimates, None if outcome else self.sigma, self._are_true())

    def pools_of_constraints(self) -> list[Pool]:
        first = int(self.terms.has_objective)
        return [self.pool(first + number) for number in range(len(self.terms.constraints))]

    def pools_of_reported(self) -> dict[str, Pool]:
        first = self.terms.has_objective + len(self.terms.constraints)
        return {name: self.pool(number) for number, name in enumerate(self.terms.reported, first)}

    def _are_true(self) -> Mask:
        return np.array([not self.box.depth(site.x) for site in self.sites], dtype=bool)

    def _run(self, index: int, run: int) -> Run:
        assert self.layout is not None
        runs = self.sites[index].runs
        if run == len(runs):
            runs.append(Run(self.layout.width, self.transient or 0))
        return runs[run]

    def _widen(self, box: Box) -> None:
        """A method's state is in the old box's units, so it starts again from the evidence."""
        for site in self.sites:
            site.x = box.moved_from(self.box, site.x)
            site.unit = box.to_unit(site.x)
        order = [self.box.names.index(name) for name in box.names if name != box.level_name]
        self.history = [replace(step, x=step.x[order]) for step in self.history]
        if box.levels != self.box.levels:  # The answers so far were of another truth.
            self.course, self.candidate = [], None
        self.box, self.method_state, self.message = box, None, None

    def _change_terms(self, terms: Terms, prices: list[float]) -> None:
        if terms.sign != self.terms.sign:
            self.course = []
        self.terms, self.message = terms, None
        for site, price in zip(self.sites, prices, strict=True):
            site.price = price

    def _plan(self, step: events.Step) -> None:
        x = np.array(step.x, dtype=float)
        x.flags.writeable = False  # Every result shares it.
        if isinstance(step, events.Identify):
            site = Site(x, np.array(step.unit, dtype=float), step.adopted)
            site.price, site.verifies, site.purpose = step.price, step.verifies, step.why
            site.parent, site.origin = step.parent, self.origin(site.unit, step.parent)
            self.sites.append(site)
        if not isinstance(step, events.Refine):
            site = self.sites[step.point]
            site.step, site.owed = len(self.history), step.owed
        self.history.append(Step(step.kind, self.box.public(x), 0))
        self.stages.append(step.why)
        self.method_state, self.message = step.method, None

    def _count(self, pull: events.Pulled) -> None:
        site = self.sites[pull.point]
        site.count(pull)
        step = self.history[site.step]
        self.history[site.step] = replace(step, n_samples=step.n_samples + pull.count)
        self.inherited += pull.count if pull.free else 0
        self.spent += 0 if pull.free else pull.count
        self.message = None
