"""The arguments of `optimize`, checked before any simulation starts."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from alphadogs_stream.config import foresight
from alphadogs_stream.config.arguments import (
    MOST_GIVEN,
    MOST_WORKERS,
    as_adoptions,
    as_client,
    as_constraints,
    as_cost,
    as_folder,
    as_function,
    as_method,
    as_plain_function,
    as_warm_start,
)
from alphadogs_stream.config.methods import strategy_for
from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.findings import level_order
from alphadogs_stream.problem.budget import Price, price_at
from alphadogs_stream.problem.goal import Goal, Target
from alphadogs_stream.problem.problem import Objective, Problem
from alphadogs_stream.solvers.external import ExternalSolver
from alphadogs_stream.solvers.launcher import Launcher
from alphadogs_stream.space.box import Box
from alphadogs_stream.space.region import Region
from alphadogs_stream.streams.sources import keywords_of
from alphadogs_stream.util.text import Notice
from alphadogs_stream.util.validation import (
    finite_number,
    flag,
    is_auto,
    nearest,
    positive_number,
    told_transient,
    whole_number,
)

T = TypeVar("T")

_OF_A_STUDY = {
    "objective", "maximize", "constraints", "allowed", "x0", "max_samples", "max_cost",
    "max_seconds", "tol", "target", "transient", "sigma", "cost", "warm_start", "method", "workers",
    "checkpoint", "fidelity", "retry", "seed", "callback",
}  # fmt: skip
_OF_RUNNING_STREAMS = ("streams", "adopt", "max_live", "stall_seconds", "cluster", "progress")


class _Default(int):
    pass


# It is 1, but can be told from a 1 that was given.
DEFAULT_WORKERS: int = _Default(1)


def check(streams: Any, bounds: Any = None, **options: Any) -> Settings:
    """Options that are left out have the defaults of `optimize`."""
    if not (callable(streams) or isinstance(streams, ExternalSolver)):
        raise TypeError(
            f"streams must be a callable that starts the simulation at x, not {streams!r:.80}"
        )
    if inspect.isclass(streams) and not hasattr(streams, "pull"):
        raise TypeError(f"streams is the class {streams.__name__}: pass {streams.__name__}()")
    if bounds is None and (bounds := getattr(streams, "bounds", None)) is None:
        raise ValueError("bounds are missing: pass them, or give streams a `bounds` attribute")
    if options.get("objective") is None:
        options["objective"] = getattr(streams, "objective", None)
    return _check(streams, bounds, options)


def check_without_streams(bounds: Any, **options: Any) -> Settings:
    for name in options.keys() - _OF_A_STUDY:
        if name in _OF_RUNNING_STREAMS:
            raise TypeError(f"a Study runs no streams, so it takes no {name}")
        raise TypeError(f"a Study takes no {name!r}{nearest(name, _OF_A_STUDY)}")
    return _check(None, bounds, options)


def _check(streams: Any, bounds: Any, options: dict[str, Any]) -> Settings:
    def optional(name: str, parse: Callable[[str, Any], T]) -> T | None:
        return None if options.get(name) is None else parse(name, options[name])

    workers = options.get("workers", DEFAULT_WORKERS)
    box, sigma = Box.parse(bounds, options.get("fidelity")), options.get("sigma", "auto")
    stall_seconds = optional("stall_seconds", positive_number)
    checkpoint = optional("checkpoint", as_folder)
    adopt = optional("adopt", lambda _, pairs: as_adoptions(pairs, box, streams)) or []
    warm_start = as_warm_start(options.get("warm_start"), streams)
    if isinstance(streams, ExternalSolver):
        streams = Launcher(streams, box, checkpoint, stall_seconds)
    tol, target = optional("tol", positive_number), optional("target", finite_number)
    sign = -1.0 if flag("maximize", options.get("maximize", False)) else 1.0
    x0 = optional("x0", lambda _, x0: box.parse_points(x0)) or []
    known = [box.to_unit(x) for x in (*x0, *(each.x for each in adopt))]
    region = Region(box, optional("allowed", as_plain_function), known)
    for x in x0:
        if not region.allows_x(x):
            raise ValueError(f"x0 has {box.describe(x)}, which is not allowed{region.objection(x)}")
    objective = Objective(optional("objective", as_plain_function), sign)
    noise = None if is_auto("sigma", sigma) else positive_number("sigma", sigma, or_zero=True)
    problem = Problem(region, objective, optional("constraints", as_constraints) or {}, noise=noise)
    cost = optional("cost", as_cost) or ("seconds" if box.levels > 1 else None)
    given, method = [*(each.x for each in adopt), *x0], optional("method", as_method)
    if len(given) > MOST_GIVEN:
        raise ValueError(f"x0 and adopt have {len(given)} points, and the limit is {MOST_GIVEN}")
    if box.levels > 1 and not box.free_names:
        raise ValueError("fidelity needs a free parameter: with none, there is nothing to search")
    settings = Settings(
        problem=problem,
        goal=Goal(
            max_samples=optional("max_samples", whole_number),
            max_cost=optional("max_cost", positive_number),
            max_seconds=optional("max_seconds", positive_number),
            tol=tol,
            target=None if target is None else Target(sign * target, tol),
        ),
        strategy=strategy_for(method, problem, given, from_cold=warm_start == "verify"),
        streams=streams,
        keywords=frozenset() if streams is None else keywords_of(streams),
        x0=x0,
        adopt=adopt,
        transient=told_transient(options.get("transient", "auto")),
        cost=cost,
        warm_start=warm_start,
        workers=None if workers is DEFAULT_WORKERS else whole_number("workers", workers),
        max_live=optional("max_live", whole_number),
        stall_seconds=stall_seconds,
        cluster=optional("cluster", as_client),
        checkpoint=checkpoint,
        retry=flag("retry", options.get("retry", False)),
        seed=optional("seed", lambda name, seed: whole_number(name, seed, 0)),
        callback=optional("callback", as_function),
        remark_on_levels=_remark_on_levels(region, cost) if callable(cost) else None,
    )
    if settings.max_live is not None and settings.max_live < (settings.workers or 1):
        raise ValueError(f"max_live={settings.max_live} is less than workers={settings.workers}")
    if (settings.workers or 1) > MOST_WORKERS:
        raise ValueError(f"workers={settings.workers} is past the limit of {MOST_WORKERS}")
    if box.levels > 1 and not (streams is None or "params" in settings.keywords):
        raise TypeError(
            f"with fidelity, streams needs a parameter `params` with no default, to read "
            f"params[{box.level_name!r}] from: the level is not in x"
        )
    _check_functions(settings)
    _check_budget(settings)
    return settings


def _remark_on_levels(region: Region, cost: Price) -> str | None:
    box = region.box
    places = [region.at_depth(region.centre, depth) for depth in reversed(range(box.levels))]
    if not region.allows(np.array(places)).all():
        return None
    return level_order.by_prices(box, [price_at(cost, box, box.to_user(place)) for place in places])


def _check_functions(settings: Settings) -> None:
    problem = settings.problem
    box, region = settings.box, problem.region
    if callable(settings.cost):
        foresight.check_cost(settings.cost, region)
    if isinstance(launcher := settings.streams, Launcher):
        foresight.check_channels(
            filter(
                None,
                [problem.objective and problem.objective.function, *problem.constraints.values()],
            ),
            launcher.plan.recipe.wanted.columns or (),
            box.params(box.to_user(region.centre)),
        )
    if remark := settings.remark_on_levels:
        Notice("levels", remark).log()


def _check_budget(settings: Settings) -> None:
    needs, region = settings.strategy.needs, settings.problem.region
    least = needs.samples + needs.designs * (settings.transient or 0)
    if settings.problem.noise is None or settings.transient is None:
        least += needs.pilot
    goal, box, price = settings.goal, settings.box, 1.0
    if callable(settings.cost):
        places = (region.at_depth(region.centre, d) for d in (0, box.levels - 1))
        true, coarsest = (price_at(settings.cost, box, box.to_user(place)) for place in places)
        price = coarsest + (true / needs.designs if box.levels > 1 else 0.0)
    for name, limit, needed in (
        ("max_samples", goal.max_samples, least),
        ("max_cost", goal.max_cost, 0 if settings.cost == "seconds" else least * price),
    ):
        if limit is not None and limit < needed:
            raise ValueError(
                f"{name}={limit:.10g} is too small a budget: a first look at the "
                f"{needs.designs} starting points, transients included, takes at least "
                f"{needed:.10g}"
            )
