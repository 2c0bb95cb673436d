"""All that a study knows. It changes through events, which are what a checkpoint stores.

docs/checkpoints.md describes the events. A change to them is a new format version.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from alphadogs_stream.estimation.estimate import Estimate
from alphadogs_stream.estimation.pooling import Pool, pool
from alphadogs_stream.estimation.relaxation import Origin
from alphadogs_stream.journal.log import Event
from alphadogs_stream.result import CostUnit, Reason, Step
from alphadogs_stream.series.run import Run
from alphadogs_stream.space.box import Box
from alphadogs_stream.streams.items import Layout
from alphadogs_stream.util.arrays import Floats, Mask


@dataclass(eq=False)
class Site:
    """A datapoint."""

    x: Floats
    unit: Floats  # x in the unit box
    adopted: bool  # its stream was handed to the study
    runs: list[Run] = field(default_factory=list)
    starts: int = 0  # runs that gave samples, whether or not those could be used
    pulled: int = 0
    paid: int = 0  # of those, the ones that were not there before the study
    price: float = 1.0  # of one
    seconds: float = 0.0
    setup_seconds: float = 0.0  # of those, before each start gave its first sample
    purpose: str = ""  # the stage that started it
    parent: int | None = None
    origin: Origin | None = None
    verifies: int | None = None  # the answer that it repeats, from cold or on a coarser level
    folder: str | None = None  # of its solver
    is_outside: bool = False  # Its stream is held by the caller of `Study.ask`.
    status: Literal["ok", "ended", "failed"] = "ok"
    error: str | None = None
    saved: dict[str, Any] | None = None  # the stream's state after exactly these samples
    step: int = -1  # its latest step in the history
    owed: int = 0  # samples that this step has yet to pull
    estimate: Estimate | None = None
    void: int = 0  # its first runs, which led to a failure and no longer count
    on_trial: bool = False  # It was reopened, and has given no sample since.
    outdated: bool = False  # The simulation has changed since its last run began.
    summary: tuple[Estimate, Floats] | None = None  # of its channels, and what that was made for

    @property
    def valid_runs(self) -> list[Run]:
        return [] if self.status == "failed" else self.runs[self.void :]

    @property
    def undefined(self) -> bool:
        """Whether the objective or a constraint has no finite value for this point's statistics."""
        return self.estimate is not None and math.isnan(self.estimate.value)

    @property
    def failed(self) -> bool:
        return self.status == "failed" or self.undefined


class Terms(NamedTuple):
    """What of a call's arguments it takes to read its results."""

    cost_unit: CostUnit = "samples"
    verify: bool = False
    sign: float = 1.0
    constraints: tuple[str, ...] = ()
    formula: str = ""  # of the objective, in a study file
    reported: tuple[str, ...] = ()
    has_objective: bool = True


class Ledger:
    def __init__(self, opening: Event) -> None:
        self.box = Box.from_stored(opening["bounds"])
        self.transient: int | None = opening["transient"]
        self.seed: int = opening["seed"]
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
    def replay(cls, events: Iterable[Event]) -> "Ledger | None":
        ledger = None
        for event in events:
            if ledger is None:
                ledger = cls(event)
            else:
                ledger.apply(event)
        return ledger

    def apply(self, event: Event) -> None:
        match event["type"]:
            case "step":
                self._plan(event)
            case "channels":
                self.layout = Layout(
                    event["width"], tuple(event["names"]), event.get("ordered", False)
                )
            case "samples":
                self._run(event["point"], event["run"]).apply(event)
            case "pull":
                self._count(event)
            case "estimates":
                self.sigma, self.candidate = event["sigma"], event["candidate"]
                for index, fields in event["changed"]:
                    self.sites[index].estimate = Estimate.stored(fields)
                self.constraints = event.get("limits", [])
            case "terms":
                terms = Terms(**event["terms"])
                if terms.sign != self.terms.sign:
                    self.course = []
                self.message = None
                self.terms = terms._replace(
                    constraints=tuple(terms.constraints), reported=tuple(terms.reported)
                )
                for site, price in zip(self.sites, event["prices"], strict=True):
                    site.price = price
            case "withdrawn":
                self.sites[event["point"]].owed = 0
            case "cold":
                site = self.sites[event["point"]]
                self._reopen(site, anew=True)
                site.parent, site.origin, site.owed = None, None, event["owed"]
            case "bounds":
                self._widen(Box.from_stored(event["bounds"]))
            case "simulation":
                for site in self.sites if self.simulation is not None else ():
                    site.outdated = True
                self.simulation = event["digests"]
            case "remark":
                self.remarks[event["topic"]] = event["text"]
            case "reopen":
                self._reopen(self.sites[event["point"]], anew=event["anew"])
            case "answer":
                self.course.append((self.n_samples, event["fun"], event["sigma"]))
            case "end":
                self.message, self.abandoned = event["message"], event["abandoned"]
                self.reason = Reason(event.get("reason") or _reason_in_format_1(event["message"]))
                self.interval, self.picture = event.get("interval", {}), event.get("picture", {})
                self.last_remarks = event.get("remarks", [])
            case unknown:
                raise ValueError(f"the checkpoint holds an event of unknown type {unknown!r}")

    def add_samples(self, index: int, run: int, samples: Floats, weights: Floats | None) -> Event:
        """Add to a run, or begin the next. The event that comes back is already applied."""
        change = self._run(index, run).add(samples, weights)
        return {"type": "samples", "point": index, "run": run, **change}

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

    def _reopen(self, site: Site, *, anew: bool) -> None:
        if anew:
            site.saved = None
        if anew and site.status == "failed":
            site.void, site.estimate = len(site.runs), None
        site.status, site.error, site.on_trial = "ok", None, True
        site.is_outside &= not anew

    def _plan(self, event: Event) -> None:
        x = np.array(event["x"], dtype=float)
        x.flags.writeable = False  # Every result shares it.
        if event["kind"] == "identify":
            site = Site(x, np.array(event["unit"], dtype=float), event["adopted"])
            site.price, site.verifies = event.get("price", 1.0), event.get("verifies")
            site.parent, site.purpose = event.get("parent"), event.get("why", "")
            site.origin = self.origin(site.unit, site.parent)
            self.sites.append(site)
        if event["kind"] != "refine":
            site = self.sites[event["point"]]
            site.step, site.owed = len(self.history), event["owed"]
        self.history.append(Step(event["kind"], self.box.public(x), 0))
        self.stages.append(event.get("why", ""))
        self.method_state, self.message = event["method"], None

    def _count(self, event: Event) -> None:
        site, count = self.sites[event["point"]], event["count"]
        site.pulled += count
        site.on_trial &= not count
        site.outdated &= event["starts"] == site.starts
        if site.runs and event["status"] == "ended" and event["error"] is None:
            site.runs[-1].has_ended = True
        site.paid += 0 if event["free"] else count
        site.seconds += event["seconds"]
        site.setup_seconds += event.get("setup_seconds", 0.0)
        site.folder = event.get("folder", site.folder)
        site.is_outside = event.get("outside", False)
        site.status, site.error, site.saved = event["status"], event["error"], event["saved"]
        site.starts, site.owed, site.adopted = event["starts"], event["owed"], event["adopted"]
        step = self.history[site.step]
        self.history[site.step] = replace(step, n_samples=step.n_samples + count)
        self.inherited += count if event["free"] else 0
        self.spent += 0 if event["free"] else count
        self.message = None


def _reason_in_format_1(message: str) -> Reason:
    """It stored only the message."""
    for words, reason in (
        ("all failed", Reason.FAILED),
        ("outage", Reason.OUTAGE),
        ("max_samples=", Reason.MAX_SAMPLES),
        ("Stopped after", Reason.MAX_SAMPLES),
        ("max_seconds=", Reason.MAX_SECONDS),
        ("out of reach", Reason.OUT_OF_REACH),
        ("within tol=", Reason.TOL),
        ("Reached", Reason.TARGET),
        ("Converged", Reason.CONVERGED),
        ("callback", Reason.CALLBACK),
        ("no step left", Reason.EXHAUSTED),
    ):
        if words in message:
            return reason
    return Reason.INTERRUPTED
