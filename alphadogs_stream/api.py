"""The entry points."""

import functools
import os
from collections.abc import Callable, Coroutine, Iterable, Mapping, Sequence
from typing import Any, Literal, ParamSpec

import anyio
import anyio.from_thread
import anyio.lowlevel

from alphadogs_stream.config.arguments import DEFAULT_WORKERS, as_folder
from alphadogs_stream.config.settings import check
from alphadogs_stream.config.sweep import check_sweep
from alphadogs_stream.engine.loop import Controller
from alphadogs_stream.findings.assembly import result_of
from alphadogs_stream.journal import store
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.report.progress import watching
from alphadogs_stream.result import Result
from alphadogs_stream.solvers.external import ExternalSolver
from alphadogs_stream.statistics.view import Stats
from alphadogs_stream.strategies.dogs.options import Method

P = ParamSpec("P")


async def optimize(
    streams: Callable[..., Any] | ExternalSolver,
    bounds: Any = None,
    *,
    objective: Callable[[Stats], float] | None = None,
    maximize: bool = False,
    constraints: Mapping[str, Callable[[Stats], float]] | None = None,
    allowed: Callable[[dict[str, Any]], bool] | None = None,
    x0: Any = None,
    adopt: Iterable[tuple[Any, Any]] | None = None,
    max_samples: int | None = None,
    max_cost: float | None = None,
    max_seconds: float | None = None,
    tol: float | None = None,
    target: float | None = None,
    transient: int | Literal["auto"] = "auto",
    sigma: float | Literal["auto"] = "auto",
    fidelity: Mapping[str, Sequence[Any]] | None = None,
    cost: Callable[[dict[str, Any]], float] | Literal["seconds"] | None = None,
    warm_start: bool | Literal["verify"] | None = None,
    method: Method | None = None,
    workers: int = DEFAULT_WORKERS,
    max_live: int | None = None,
    stall_seconds: float | None = None,
    cluster: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    retry: bool = False,
    seed: int | None = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool | None = None,
) -> Result:
    """Minimize a function of the long-time statistics of a simulation.

    `streams(x)` starts the simulation at `x`, once for each point, and returns a generator of its
    samples or an object with `async def pull(n)`. It gets a random generator of the point's own if
    it has a parameter named `rng`. `objective(stats)` turns `stats.mean[c]`, `stats.std[c]` and
    `stats.var[c]` into the number to minimize; the default is the mean of the only channel.

    The run ends at `max_samples`, `max_cost`, `max_seconds`, `tol` or `target`, or when `callback`
    returns true. With `checkpoint`, the same call continues after any interruption.
    docs/reference.md describes every argument.
    """
    settings = check(**locals())
    with watching(progress) as watcher:
        return await Controller(settings, watcher).run()


async def sweep(
    streams: Callable[..., Any] | ExternalSolver,
    designs: Any,
    *,
    statistics: Mapping[str, Callable[[Stats], float]] | None = None,
    tol: float | Mapping[Any, float] | None = None,
    rtol: float | Mapping[Any, float] | None = None,
    adopt: Iterable[tuple[Any, Any]] | None = None,
    max_samples: int | None = None,
    max_cost: float | None = None,
    max_seconds: float | None = None,
    transient: int | Literal["auto"] = "auto",
    cost: Callable[[dict[str, Any]], float] | Literal["seconds"] | None = None,
    warm_start: bool | Literal["verify"] | None = None,
    workers: int = DEFAULT_WORKERS,
    max_live: int | None = None,
    stall_seconds: float | None = None,
    cluster: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    retry: bool = False,
    seed: int | None = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool | None = None,
) -> Result:
    """Run given designs until each statistic of each is known well enough.

    `designs` is a grid such as `{"spin": [0, 1, 2], "model": ["sst", "sa"]}`, or a list of
    mappings. `statistics` are functions of `stats` by name; the default is each channel's mean.
    The sweep ends when every standard error is within `tol`, or within `rtol` of its value. If a
    budget ends it first, the errors are level.

    The result's `points` are the designs in order, each with `values[name]`.
    docs/sweeps.md describes the rest.
    """
    settings = check_sweep(**locals())
    with watching(progress) as watcher:
        return await Controller(settings, watcher).run()


def _blocking(function: Callable[P, Coroutine[Any, Any, Result]]) -> Callable[P, Result]:
    def blocking(*args: P.args, **kwargs: P.kwargs) -> Result:
        call = functools.partial(function, *args, **kwargs)
        result: Result
        if _loop_is_running():
            with anyio.from_thread.start_blocking_portal() as portal:
                result = portal.call(call)
        else:
            result = anyio.run(call)
        return result

    blocking.__qualname__ = blocking.__name__ = f"{function.__name__}_sync"
    blocking.__doc__ = (
        f"`{function.__name__}` as a plain call. "
        "It also works where an event loop is running (Jupyter)."
    )
    return functools.update_wrapper(blocking, function, assigned=(), updated=())


def _loop_is_running() -> bool:
    try:
        anyio.lowlevel.current_token()
    except anyio.NoEventLoopError:
        return False
    return True


optimize_sync = _blocking(optimize)
sweep_sync = _blocking(sweep)


def load(directory: str | os.PathLike[str]) -> Result:
    """The result so far in a checkpoint, also while a run is writing to it."""
    folder = as_folder("directory", directory)
    ledger = Ledger.replay(store.read(folder))
    if ledger is None:
        raise FileNotFoundError(f"the checkpoint in {folder} holds nothing yet")
    return result_of(ledger, ledger.pool())
