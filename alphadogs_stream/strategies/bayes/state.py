"""What the default method carries from step to step, and how a checkpoint stores it."""

from dataclasses import dataclass, field
from typing import Any

# As formats 1 and 2 named the fields. Those that are gone have no name here.
_OLD_NAMES = {
    "favourite": "minimizer",
    "challenges_spent": "explored",
    "challenge_in": "explore_in",
    "zoomed_with": "transient_then",
    "frame": "trust_region",
}


@dataclass
class Fitted:
    """The state of one posterior. Places are in the unit box."""

    hypers: list[list[float]] = field(default_factory=list)  # for each group of responses
    groups: list[int] = field(default_factory=list)  # of each response
    weights: list[float] = field(default_factory=list)
    minimizer: list[float] = field(default_factory=list)  # of the posterior mean, last time
    regret: float = 0.0  # the median of that place's, last time
    fits: int = 0
    fitted_at: int = 0  # the effort then
    trust_region: list[list[float]] = field(default_factory=list)  # empty for the whole region


@dataclass
class Population:
    """CMA-ES's distribution. Its members are the streams `first` to `end`."""

    size: int
    mean: list[float]
    step: float
    covariance: list[list[float]]
    paths: list[list[float]]  # of the step size, and of the covariance
    first: int
    end: int
    generation: int = 0
    is_over: bool = False


@dataclass
class Memory:
    """Counts are in typical samples. The ledger shares the lists, so none is changed in place."""

    whole: Fitted = field(default_factory=Fitted)
    local: Fitted | None = None
    population: Population | None = None
    transient_then: int = 0  # when the trust region was set up
    drawn: int = 0  # points of the Sobol sequence
    visited_at: int = 0
    closed_for: float = 0  # the budget
    dogs_spent: int = 0
    stand_ins: list[list[list[float]]] = field(default_factory=list)  # a grid point, and its place
    explored: int = 0
    explore_in: int = 0  # steps
    trusts_levels: bool = True

    def to_json(self) -> dict[str, Any]:
        parts = {name: vars(self)[name] for name in ("whole", "local", "population")}
        return vars(self) | {name: part and dict(vars(part)) for name, part in parts.items()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Memory":
        stored = {"whole": stored} | stored  # Format 1 had those fields among the others.
        parts = {"whole": Fitted, "local": Fitted, "population": Population}
        built = {key: _of(kind, stored[key]) for key, kind in parts.items() if stored.get(key)}
        memory: Memory = _of(cls, {**stored, "whole": Fitted(), **built})
        return memory


def _of(kind: Any, stored: dict[str, Any]) -> Any:
    renamed = {_OLD_NAMES.get(key, key): value for key, value in stored.items()}
    return kind(**{key: renamed[key] for key in renamed.keys() & kind.__dataclass_fields__.keys()})
