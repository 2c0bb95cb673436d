"""What the paper's methods have in common. They fit no posterior."""

from abc import ABC, abstractmethod

from alphadogs_stream.problem.context import Context
from alphadogs_stream.strategies.base import Json, Needs, Pull, Recommendation, Summary
from alphadogs_stream.strategies.summary import summarize
from alphadogs_stream.tuning import Tuning
from alphadogs_stream.util.arrays import Floats


class PaperBelief(ABC):
    tuning = Tuning()  # for the stages that they share with the default method

    def __init__(self, context: Context, needs: Needs) -> None:
        self.context, self.needs = context, needs

    @abstractmethod
    def open(self) -> Pull | None:
        """A pull at the first points."""

    @abstractmethod
    def iterate(self) -> Pull | None: ...

    @property
    @abstractmethod
    def incumbent(self) -> int | None: ...

    @abstractmethod
    def lowest_unexplored(self) -> tuple[float, Pull | None]: ...

    @abstractmethod
    def state(self) -> Json: ...

    def lowest_at_streams(self) -> Floats:
        return self.context.outcomes.lowest

    def doubt(self, tol: float) -> None:
        return None

    def recommend(self) -> Recommendation:
        if (best := self.incumbent) is None:
            return Recommendation()
        return Recommendation(best, self.context.outcomes.own_constraints[:, best].T.tolist())

    def summarize(self) -> Summary:
        return summarize(self.context, self.tuning, self.incumbent)
