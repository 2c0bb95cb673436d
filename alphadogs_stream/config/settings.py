"""The arguments of an entry point as the engine's `Settings`, checked before any simulation.

An entry point checks its options against the table, makes its own problem, goal and strategy, and
hands them to `assemble`, which does all that the entry points share.
"""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from alphadogs_stream.config import foresight
from alphadogs_stream.config.arguments import MOST_GIVEN
from alphadogs_stream.config.methods import strategy_for
from alphadogs_stream.config.options import Options, Where, checked
from alphadogs_stream.engine.settings import Adoption, Settings
from alphadogs_stream.findings import level_order
from alphadogs_stream.problem.budget import Price, price_at
from alphadogs_stream.problem.goal import Goal, Target
from alphadogs_stream.problem.problem import Objective, Problem
from alphadogs_stream.solvers.adoption import as_stream
from alphadogs_stream.solvers.external import ExternalSolver
from alphadogs_stream.solvers.launcher import Launcher
from alphadogs_stream.space import grid
from alphadogs_stream.space.box import Box
from alphadogs_stream.space.region import Region
from alphadogs_stream.strategies.base import Strategy
from alphadogs_stream.streams.sources import keywords_of
from alphadogs_stream.streams.supplier import PythonStreams, Supplier
from alphadogs_stream.util.arrays import Floats
from alphadogs_stream.util.text import Notice


def check(streams: Any, bounds: Any = None, **given: Any) -> Settings:
    """The settings of `optimize`."""
    check_streams(streams)
    if bounds is None and (bounds := getattr(streams, "bounds", None)) is None:
        raise ValueError("bounds are missing: pass them, or give streams a `bounds` attribute")
    if given.get("objective") is None:
        given["objective"] = getattr(streams, "objective", None)
    return _of_search(streams, bounds, checked(given, Where.OPTIMIZE))


def check_without_streams(bounds: Any, **given: Any) -> Settings:
    """The settings of a `Study`."""
    return _of_search(None, bounds, checked(given, Where.STUDY))


def _of_search(streams: Any, bounds: Any, options: Options) -> Settings:
    box = Box.parse(bounds, options["fidelity"])
    adopt = adoptions_of(streams, box, options)
    x0 = [] if options["x0"] is None else box.parse_points(options["x0"])
    given = [*(each.x for each in adopt), *x0]
    if len(given) > MOST_GIVEN:
        raise ValueError(f"x0 and adopt have {len(given)} points, and the limit is {MOST_GIVEN}")
    if box.levels > 1 and not box.free_names:
        raise ValueError("fidelity needs a free parameter: with none, there is nothing to search")
    known = [box.to_unit(x) for x in (*x0, *(each.x for each in adopt))]
    region = Region(box, options["allowed"], known)
    for x in x0:
        if not region.allows_x(x):
            raise ValueError(f"x0 has {box.describe(x)}, which is not allowed{region.objection(x)}")
    sign, tol, target = -1.0 if options["maximize"] else 1.0, options["tol"], options["target"]
    objective = Objective(options["objective"], sign)
    problem = Problem(region, objective, options["constraints"] or {}, noise=options["sigma"])
    goal = limits_of(options)._replace(
        tol=tol, target=None if target is None else Target(sign * target, tol)
    )
    from_cold = warm_start_of(streams, options) == "verify"
    strategy = strategy_for(options["method"], problem, given, from_cold=from_cold)
    return assemble(streams, problem, goal, strategy, options, x0=x0, adopt=adopt)


def assemble(
    streams: Any,
    problem: Problem,
    goal: Goal,
    strategy: Strategy,
    options: Options,
    *,
    x0: Sequence[Floats],
    adopt: Sequence[Adoption],
) -> Settings:
    """`x0` are the points to run exactly as they are given."""
    box, warm_start = problem.region.box, warm_start_of(streams, options)
    supplier: Supplier = PythonStreams()
    if isinstance(streams, ExternalSolver):
        streams = supplier = Launcher(streams, box, options["checkpoint"], options["stall_seconds"])
    cost: Price | Literal["seconds"] | None = options["cost"]
    cost = cost or ("seconds" if box.levels > 1 else None)
    settings = Settings(
        problem=problem,
        goal=goal,
        strategy=strategy,
        streams=streams,
        supplier=supplier,
        keywords=frozenset() if streams is None else keywords_of(streams),
        x0=list(x0),
        adopt=list(adopt),
        transient=options["transient"],
        cost=cost,
        warm_start=warm_start,
        workers=options["workers"],
        max_live=options["max_live"],
        stall_seconds=options["stall_seconds"],
        cluster=options["cluster"],
        checkpoint=options["checkpoint"],
        retry=options["retry"],
        seed=options["seed"],
        callback=options["callback"],
        remark_on_levels=_remark_on_levels(problem.region, cost) if callable(cost) else None,
    )
    if settings.max_live is not None and settings.max_live < (settings.workers or 1):
        raise ValueError(f"max_live={settings.max_live} is less than workers={settings.workers}")
    if box.levels > 1 and not (streams is None or "params" in settings.keywords):
        raise TypeError(
            f"with fidelity, streams needs a parameter `params` with no default, to read "
            f"params[{box.level_name!r}] from: the level is not in x"
        )
    _check_functions(settings)
    _check_budget(settings)
    return settings


def check_streams(streams: Any) -> None:
    if not (callable(streams) or isinstance(streams, ExternalSolver)):
        raise TypeError(
            f"streams must be a callable that starts the simulation at x, not {streams!r:.80}"
        )
    if inspect.isclass(streams) and not hasattr(streams, "pull"):
        raise TypeError(f"streams is the class {streams.__name__}: pass {streams.__name__}()")


def limits_of(options: Options) -> Goal:
    """The goal that has the budgets and the time limit, and nothing else."""
    return Goal(options["max_samples"], options["max_cost"], options["max_seconds"])


def warm_start_of(streams: Any, options: Options) -> bool | Literal["verify"]:
    can = bool(streams._recipe.warm_setup) if isinstance(streams, ExternalSolver) else None
    wish: bool | Literal["verify"] | None = options["warm_start"]
    if wish is None:
        return "verify" if can else False
    if wish and can is False:
        raise ValueError("warm_start needs warm_setup: commands that copy from {{parent}}")
    return wish


def adoptions_of(streams: Any, box: Box, options: Options) -> list[Adoption]:
    if (pairs := options["adopt"]) is None:
        return []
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
