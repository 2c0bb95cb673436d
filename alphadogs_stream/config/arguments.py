"""The checks of single options: each returns the value to use, or raises an error that names it.

The table of options names these, so they load a numerical library only when they are called.
"""

import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

from alphadogs_stream.util.extras import needs_extra
from alphadogs_stream.util.validation import is_auto, is_flag, positive_number, whole_number

# A posterior or a triangulation holds no more points than this.
_MOST_WORKERS = MOST_GIVEN = 1000
_MOST_CONSTRAINTS, _MOST_STATISTICS = 32, 100


class _Default(int):
    pass


# It is 1, but can be told from a 1 that was given.
DEFAULT_WORKERS: int = _Default(1)


def as_workers(name: str, value: Any) -> int | None:
    if value is DEFAULT_WORKERS:
        return None
    if (workers := whole_number(name, value)) > _MOST_WORKERS:
        raise ValueError(f"{name}={workers} is past the limit of {_MOST_WORKERS}")
    return workers


def as_noise(name: str, value: Any) -> float | None:
    return None if is_auto(name, value) else positive_number(name, value, or_zero=True)


def as_progress(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError(f"{name} must be True, False or None, not {value!r}")
    return value


def as_folder(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a folder, not {value!r}")
    if not os.fspath(value):
        raise ValueError(f"{name} is an empty path")
    # A simulation may change the working directory.
    return Path(value).expanduser().absolute()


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


def as_statistics(name: str, value: Any) -> dict[str, Callable[[Any], float]]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise TypeError(
            f"{name} must map names to functions, as in "
            f"{{'drag': lambda stats: stats.mean['Cd']}}, not {value!r:.80}"
        )
    if not 0 < len(value) <= _MOST_STATISTICS:
        raise ValueError(f"there are {len(value)} {name}: give 1 to {_MOST_STATISTICS}")
    return {key: as_plain_function(f"the statistic {key!r}", each) for key, each in value.items()}


def as_tolerance(name: str, value: Any) -> float | dict[str, float]:
    """A channel with no name goes by its index."""
    if not isinstance(value, Mapping):
        return positive_number(name, value)
    if not value:
        raise ValueError(f"{name} is empty: give a number, or one for each statistic by name")
    return {str(key): positive_number(f"{name}[{key!r}]", each) for key, each in value.items()}


def as_cost(name: str, value: Any) -> Callable[[dict[str, Any]], float] | Literal["seconds"]:
    if isinstance(value, str) and value == "seconds":
        return "seconds"
    if not callable(value):
        kind = ValueError if isinstance(value, str) else TypeError
        raise kind(f'{name} must be a function of the parameters or "seconds", not {value!r:.80}')
    return as_function(name, value)


def as_warm_start(name: str, value: Any) -> bool | Literal["verify"]:
    if is_flag(value):
        return bool(value)
    if isinstance(value, str) and value == "verify":
        return "verify"
    kind = ValueError if isinstance(value, str) else TypeError
    raise kind(f'{name} must be true, false or "verify", not {value!r:.80}')


def as_method(name: str, value: Any) -> Any:
    from alphadogs_stream.strategies.dogs.options import Method

    if not isinstance(value, Method):
        raise TypeError(f"{name} must be None or a method such as AlphaDOGS(), not {value!r}")
    return value


def as_client(name: str, value: Any) -> Any:
    with needs_extra("cluster"):
        from distributed import Client
    if not isinstance(value, Client):
        raise TypeError(f"{name} must be a dask.distributed.Client, not {value!r:.80}")
    return value
