"""What the default method carries from step to step, and how a checkpoint stores it."""

from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass
class Fitted:
    """The state of one posterior. Places are in the unit box."""

    hypers: list[list[float]] = field(default_factory=list)
    minimizer: list[float] = field(default_factory=list)  # of the posterior mean, last time
    regret: float = 0.0  # the median of that place's, last time
    fits: int = 0
    fitted_at: int = 0  # samples pulled
    frame: list[list[float]] = field(default_factory=list)  # empty for the whole box


@dataclass
class Population:
    """The evolution strategy's distribution. Its members are points `first` to `end`."""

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
class State:
    """Counts are samples pulled or asked for."""

    whole: Fitted = field(default_factory=Fitted)
    local: Fitted | None = None
    population: Population | None = None
    zoomed_with: int = 0  # the transient at that time
    drawn: int = 0  # points of the Sobol sequence
    surveyed: int = 0  # points before the first fit
    visited_at: int = 0
    closed_for: float = 0  # the budget
    dogs_spent: int = 0
    explored: int = 0
    explore_in: int = 0  # steps
    trusts_levels: bool = True

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "State":
        if not stored:
            return cls()
        if "whole" not in stored:
            stored = _from_format_1(stored)
        parts = {"whole": Fitted, "local": Fitted, "population": Population}
        built = {key: kind(**stored[key]) for key, kind in parts.items() if stored.get(key)}
        return cls(**stored | built)


def _from_format_1(stored: dict[str, Any]) -> dict[str, Any]:
    names = {"favourite": "minimizer", "challenges_spent": "explored", "challenge_in": "explore_in"}
    flat = {names.get(key, key): value for key, value in stored.items()}
    whole = {key: flat.pop(key) for key in vars(Fitted()) if key in flat}
    return flat | {"whole": whole}
