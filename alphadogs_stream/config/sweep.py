"""The arguments of `sweep` as the engine's `Settings`, checked before any simulation."""

import contextlib
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from alphadogs_stream.config import foresight
from alphadogs_stream.config.designs import box_of, columns_of, moved_indices
from alphadogs_stream.config.options import Where, checked
from alphadogs_stream.config.settings import (
    adoptions_of,
    assemble,
    check_streams,
    limits_of,
    warm_start_of,
)
from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.estimation.transients.starts import MOST_READ
from alphadogs_stream.journal import store
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.problem.budget import price_at
from alphadogs_stream.problem.problem import Channels, Function, Problem
from alphadogs_stream.problem.tolerance import Tolerance
from alphadogs_stream.readers.text.headers import time_column
from alphadogs_stream.solvers.external import ExternalSolver
from alphadogs_stream.solvers.launcher import Launcher
from alphadogs_stream.space.box import Box
from alphadogs_stream.space.designs import Designs
from alphadogs_stream.statistics.view import Stats
from alphadogs_stream.strategies.sweep.belief import Wanted
from alphadogs_stream.strategies.sweep.stages import sweep
from alphadogs_stream.tuning import Tuning


def check_sweep(streams: Any, designs: Any, **given: Any) -> Settings:
    check_streams(streams)
    options, columns = checked(given, Where.SWEEP), columns_of(designs)
    goal, tolerance = limits_of(options), Tolerance(options["tol"], options["rtol"])
    if not (tolerance.is_given or goal.is_bounded):
        raise ValueError("a sweep needs an end: give tol or rtol, or a limit such as max_samples")
    if statistics := options["statistics"]:
        tolerance.check(statistics)
    region = Designs(box := box_of(columns, _earlier_box(options["checkpoint"])))
    adopt = adoptions_of(streams, box, options)
    for number, each in enumerate(adopt):
        if not region.allows_x(each.x):
            raise ValueError(f"adopt[{number}] is at {box.describe(each.x)}, which is no design")
    for x in region.x if callable(options["cost"]) else ():
        price_at(options["cost"], box, x)
    reads_all = isinstance(streams, ExternalSolver) and not streams._recipe.wanted.columns
    reported = functools.partial(_reported, statistics, tolerance, has_clocks=reads_all)
    warm_start = warm_start_of(streams, options)
    strategy = sweep(
        Wanted(region, tolerance, Tuning(), from_cold=warm_start == "verify"),
        is_bounded=goal.is_bounded,
        is_warm=bool(warm_start),
        is_told=options["transient"] is not None,
    )
    problem = Problem(region, None, reported=reported)
    settings = assemble(streams, problem, goal, strategy, options, x0=(), adopt=adopt)
    if statistics and isinstance(launcher := settings.streams, Launcher):
        named = launcher.plan.recipe.wanted.columns or ()
        foresight.check_channels(statistics.values(), named, box.params(region.x[0]))
    if "params" not in settings.keywords and (moved := moved_indices(box, box_of(columns))):
        raise ValueError(
            f"in the checkpoint in {settings.checkpoint}, x holds {moved[0]!r} as an index into "
            f"{box.stored()[moved[0]]['choices']}: list its values in that order, give streams a "
            "parameter `params` to read them from, or use another folder"
        )
    return settings


def _earlier_box(checkpoint: Path | None) -> Box | None:
    """What is wrong with a checkpoint is said when it is opened for the run."""
    with contextlib.suppress(OSError, ValueError):
        ledger = checkpoint and Ledger.replay(store.read(checkpoint))
        if ledger and ledger.n_samples and not ledger.abandoned:
            return ledger.box
    return None


def _reported(
    statistics: Mapping[str, Function] | None,
    tolerance: Tolerance,
    channels: Channels,
    *,
    has_clocks: bool,
) -> Mapping[Any, Function]:
    if statistics:
        return statistics
    channels = list(channels)
    while has_clocks and channels[1:] and (at := time_column((*map(str, channels),))) is not None:
        del channels[at]
    if len(channels) > MOST_READ:
        raise ValueError(
            f"the streams have {len(channels)} channels, and a sweep can follow {MOST_READ}: "
            "choose some with `statistics`"
        )
    tolerance.check(channels)
    return {channel: functools.partial(_mean, channel) for channel in channels}


def _mean(channel: str | int, stats: Stats) -> float:
    return float(stats.mean[channel])
