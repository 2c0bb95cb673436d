"""The strategy that a user's `method` stands for."""

from collections.abc import Sequence

from alphadogs_stream.problem.problem import Problem
from alphadogs_stream.strategies import paper
from alphadogs_stream.strategies.base import Strategy
from alphadogs_stream.strategies.default import default
from alphadogs_stream.strategies.dogs.options import SMF, AlphaDOGS, DeltaDOGS, Method
from alphadogs_stream.strategies.verified import Verified
from alphadogs_stream.tuning import Tuning
from alphadogs_stream.util.arrays import Floats


def strategy_for(
    method: Method | None, problem: Problem, given: Sequence[Floats], *, from_cold: bool
) -> Strategy:
    """`given` are the user's points. With `from_cold`, an answer that started warm is checked."""
    _check(method, problem)
    box, tuning = problem.region.box, Tuning()
    first = [box.to_unit(x) for x in given]
    if isinstance(method, DeltaDOGS):
        search = paper.delta_dogs(method, box.dimension, first)
    elif isinstance(method, SMF):
        search = paper.smf(method, box.dimension, first)
    elif method is None and box.dimension:
        search = default(problem, first, tuning)
    else:
        search = paper.alpha_dogs(method or AlphaDOGS(), box.dimension, first)
    return Verified(search, tuning, from_cold)


def _check(method: Method | None, problem: Problem) -> None:
    """The paper's methods search a whole box for the least of one value."""
    box = problem.region.box
    refused = [
        *["constraints"] * bool(problem.constraints),
        *["allowed"] * (problem.region.allowed is not None),
        *["fidelity"] * (box.levels > 1),
        *(
            f"the {'Integer' if box.axes[name].is_ordered else 'Choice'} {name!r}"
            for name in box.free_names
            if box.axes[name].is_discrete
        ),
    ]
    if method is not None and refused:
        raise ValueError(
            f"{type(method).__name__} cannot take {' or '.join(refused)}: leave out "
            "`method`, as the default method can"
        )
