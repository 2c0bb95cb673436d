"""Each argument of `optimize` by itself: its value, or an error that names it."""

import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from alphadogs_stream.engine.settings import Adoption
from alphadogs_stream.solvers.adoption import as_stream
from alphadogs_stream.solvers.external import ExternalSolver
from alphadogs_stream.space import grid
from alphadogs_stream.space.box import Box
from alphadogs_stream.strategies.dogs.options import Method
from alphadogs_stream.util.extras import needs_extra

# A posterior or a triangulation holds no more points than this.
MOST_WORKERS = MOST_GIVEN = 1000
_MOST_CONSTRAINTS = 32


def as_folder(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a folder, not {value!r}")
    if not os.fspath(value):
        raise ValueError(f"{name} is an empty path")
    # A simulation may change the working directory.
    return Path(value).expanduser().absolute()


def as_adoptions(pairs: Any, box: Box, streams: Any) -> list[Adoption]:
    adoptions: list[Adoption] = []
    for number, pair in enumerate(pairs if np.iterable(pairs) else [pairs]):
        name = f"adopt[{number}]"
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(f"{name} must be a pair (x, stream), not {pair!r:.80}")
        if number == MOST_GIVEN:
            raise ValueError(f"adopt has more points than the limit of {MOST_GIVEN}")
        x = box.parse_point(pair[0], name)
        if box.levels > 1 and not (isinstance(pair[0], Mapping) and box.level_name in pair[0]):
            raise ValueError(
                f"{name} does not say on which level it was run: give its point by name, with "
                f"{box.level_name!r} as one of {box.stored()[str(box.level_name)]['levels']}"
            )
        earlier = [box.to_unit(adoption.x) for adoption in adoptions]
        if earlier and grid.find(np.array(earlier), box.to_unit(x)) is not None:
            raise ValueError(f"{name} is a second stream at {box.describe(x)}: keep one")
        solver = streams if isinstance(streams, ExternalSolver) else None
        adoptions.append(Adoption(x, as_stream(pair[1], solver, name, box.params(x))))
    return adoptions


def as_function(name: str, value: Any) -> Callable[[Any], Any]:
    if not callable(value):
        raise TypeError(f"{name} must be a function of one argument, not {value!r}")
    try:
        inspect.signature(value).bind(None)
    except TypeError as error:
        raise TypeError(f"{name} must be a function of one argument: {error}") from None
    except ValueError:  # Some compiled callables have no signature.
        pass
    function: Callable[[Any], Any] = value
    return function


def as_plain_function(name: str, value: Any) -> Callable[[Any], Any]:
    if inspect.iscoroutinefunction(value):
        raise TypeError(f"{name} must be a plain function, not an async one")
    return as_function(name, value)


def as_constraints(name: str, value: Any) -> dict[str, Callable[[Any], float]]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise TypeError(
            f"{name} must map names to functions that are at most 0 where they hold, as in "
            f"{{'lift': lambda stats: 2 - stats.mean['lift']}}, not {value!r:.80}"
        )
    if len(value) > _MOST_CONSTRAINTS:
        raise ValueError(f"there are {len(value)} {name}, and the limit is {_MOST_CONSTRAINTS}")
    return {key: as_plain_function(f"the constraint {key!r}", each) for key, each in value.items()}


def as_cost(name: str, value: Any) -> Callable[[dict[str, Any]], float] | Literal["seconds"]:
    if isinstance(value, str) and value == "seconds":
        return "seconds"
    if not callable(value):
        kind = ValueError if isinstance(value, str) else TypeError
        raise kind(f'{name} must be a function of the parameters or "seconds", not {value!r:.80}')
    return as_function(name, value)


def as_warm_start(value: Any, streams: Any) -> bool | Literal["verify"]:
    can = bool(streams._recipe.warm_setup) if isinstance(streams, ExternalSolver) else None
    if value is None:
        return "verify" if can else False
    if not isinstance(value, bool | np.bool_) and not (
        isinstance(value, str) and value == "verify"
    ):
        kind = ValueError if isinstance(value, str) else TypeError
        raise kind(f'warm_start must be true, false or "verify", not {value!r:.80}')
    if value and can is False:
        raise ValueError("warm_start needs warm_setup: commands that copy from {{parent}}")
    return "verify" if isinstance(value, str) else bool(value)


def as_method(name: str, value: Any) -> Method:
    if not isinstance(value, Method):
        raise TypeError(f"{name} must be None or a method such as AlphaDOGS(), not {value!r}")
    return value


def as_client(name: str, value: Any) -> Any:
    with needs_extra("cluster"):
        from distributed import Client
    if not isinstance(value, Client):
        raise TypeError(f"{name} must be a dask.distributed.Client, not {value!r:.80}")
    return value
