"""`alphadogs check`: rehearse a study at one point, and leave nothing behind if that works."""

import argparse
import json
import math
import re
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import anyio
import numpy as np

from alphadogs_stream.cli import warm_check
from alphadogs_stream.cli.output import how_read, say
from alphadogs_stream.config.study_file.file import read_study
from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.estimation.estimate import Estimate
from alphadogs_stream.estimation.estimator import Estimator, Series
from alphadogs_stream.estimation.measurement import Measurement
from alphadogs_stream.findings.remarks import RUN_LONGER
from alphadogs_stream.problem.assessor import Assessor
from alphadogs_stream.problem.problem import Problem
from alphadogs_stream.series import running_average
from alphadogs_stream.series.run import Run
from alphadogs_stream.series.transient import MIN_LENGTH
from alphadogs_stream.solvers import discovery, rehearsal
from alphadogs_stream.solvers.cases.case import SolverError
from alphadogs_stream.solvers.launcher import Launcher
from alphadogs_stream.solvers.rehearsal import Rehearsal
from alphadogs_stream.streams.items import StreamMistake
from alphadogs_stream.util.arrays import Floats
from alphadogs_stream.util.text import format_duration, format_statistic, format_value


def check(arguments: argparse.Namespace) -> int:
    settings = read_study(arguments.study, {})
    box, launcher = settings.box, settings.streams
    assert isinstance(launcher, Launcher)
    x = settings.x0[0] if settings.x0 else box.to_user(settings.problem.region.centre)
    if box.designs is not None:
        say(f"The sweep has {len(box.designs)} designs.")
    say(f"Running the solver at {box.describe(x)}")
    scratch = Path(tempfile.mkdtemp(prefix="alphadogs-check-"))
    launcher = launcher.moved_to(scratch)
    launcher.plan.is_warm = bool(settings.warm_start)
    is_sweep, names_no_column = box.designs is not None, not launcher.plan.recipe.wanted.columns
    is_open = names_no_column and _discover(launcher, x, is_sweep=is_sweep)
    status = 0 if is_open else _rehearse(settings, launcher, x)
    shutil.rmtree(scratch, ignore_errors=True)
    return status


def _rehearse(settings: Settings, launcher: Launcher, x: Floats) -> int:
    try:
        seen = anyio.run(rehearsal.rehearse, launcher, x)
    except (StreamMistake, SolverError) as error:
        if isinstance(error, StreamMistake) or re.search("no rows? (in|for)", str(error)):
            for folder in launcher.plan.root.iterdir():
                _list(discovery.look_through(folder, launcher.plan))
        if isinstance(error, StreamMistake):
            raise error.kind(f"the solver's output {error}") from None
        raise
    _describe(seen, settings, settings.box.params(x))
    estimate, _ = _estimate(seen, settings, x, seen.samples, seen.has_ended)
    if estimate.running:
        raise SolverError(running_average.describe_channels(estimate.running, seen.output.names()))
    too_early = seen.has_ended and estimate.flag in ("too short", "not stationary")
    findings = [
        *_on_its_end(seen, estimate, settings.problem, too_early=too_early),
        *seen.findings,
    ]
    verdict = _warm(settings, launcher, x, seen) if settings.warm_start and not too_early else None
    if verdict and verdict.kind == "right":
        say(verdict.text)
    elif verdict and verdict.kind == "open":
        findings.append(verdict.text)
    for text in findings:
        say(f"Warning: {text}")
    if verdict and verdict.kind == "wrong":
        raise SolverError(verdict.text)
    if not findings:
        say("Nothing needs to be changed.")
    return int(too_early)


def _warm(
    settings: Settings, launcher: Launcher, x: Floats, parent: Rehearsal
) -> warm_check.Verdict | None:
    if np.array_equal(other := warm_check.distant(settings.problem.region, x), x):
        return None
    say(f"Running it at {settings.box.describe(other)}, warm from that run and from cold")
    estimate = partial(_estimate, parent, settings, other)
    return anyio.run(warm_check.compare, settings, launcher, parent, other, estimate)


def _describe(seen: Rehearsal, settings: Settings, params: dict[str, Any]) -> None:
    count = len(seen.samples)
    say(f"Read {count} rows. The first came after {seen.first_seconds:.2g} seconds.")
    budget = ""
    if settings.goal.max_samples:
        total = settings.goal.max_samples * seen.seconds_per_row / (settings.workers or 1)
        budget = (
            f", so max_samples={settings.goal.max_samples} takes about {format_duration(total)}"
        )
    say(f"It takes {seen.seconds_per_row:.2g} seconds per row{budget}.")
    for output in seen.output.each:
        assert output.table is not None
        say(f"Columns: {output.table.describe()}", *how_read(output))
    for note in seen.notes:
        say(note)
    names = seen.output.names() or range(seen.samples.shape[1])
    for name, values in zip(names, seen.samples.T, strict=True):
        say(f"  {name!r} went from {values[0]:.6g} to {values[-1]:.6g}")
    functions = settings.problem.functions(seen.output.names(), seen.samples.shape[1])
    objective, *limits = (each.at(params) for each in functions)
    moments = seen.samples.mean(axis=0), seen.samples.var(axis=0)
    if settings.problem.objective is None:
        say("Over these rows, transient and all:")
        for name, each in zip(settings.problem.reported(names), [objective, *limits], strict=True):
            say(f"  {format_statistic(name)} is {each(*moments):.6g}")
        return
    value = objective.sign * objective(*moments)
    say(f"The objective over these rows, transient and all, is {value:.6g}.")
    for name, limit in zip(settings.problem.constraints, limits, strict=True):
        excess = limit(*moments)
        say(f"The limit {name} is {'broken' if excess > 0 else 'met'} there, by {abs(excess):.6g}.")


def _estimate(
    seen: Rehearsal, settings: Settings, x: Floats, samples: Floats, has_ended: bool
) -> tuple[Estimate, Measurement | None]:
    """Of any rows with the columns that were `seen`."""
    run, params = Run(samples.shape[1], settings.transient or 0), settings.box.params(x)
    run.add(samples)
    run.has_ended = has_ended
    problem = settings.problem
    assessor = Assessor(problem.functions(seen.output.names(), samples.shape[1]), params)
    estimator = Estimator(settings.transient, noise_told=problem.noise is not None)
    [measurement] = estimator.estimate([Series(assessor.wanted([run]), np.zeros(1))])
    if measurement is None:
        return Estimate(math.nan, 0.0, 0.0, 0, run.count, "too short", 1.0, 0.0), None
    estimate = assessor.assess(measurement).estimate
    return estimate, None if math.isnan(estimate.value) else measurement


def _on_its_end(
    seen: Rehearsal, estimate: Estimate, problem: Problem, *, too_early: bool
) -> list[str]:
    ends = f"The solver ends after {len(seen.samples)} rows"
    if too_early:
        why = (
            "too early to average"
            if len(seen.samples) < MIN_LENGTH
            else "too early to have settled"
        )
        return [f"{ends}, {why}. {RUN_LONGER}"]
    if estimate.flag == "steady" and seen.has_ended:
        value = format_value(
            problem.sign * estimate.value, estimate.noise / math.sqrt(estimate.kept)
        )
        what = "the objective" if problem.objective else "the first statistic"
        say(f"{ends}, in a steady state. Its last values count: {what} is {value}.")
    elif seen.has_ended:
        return [f"{ends}, which is early: no error bar can shrink beyond that. {RUN_LONGER}"]
    return []


def _discover(launcher: Launcher, x: Floats, *, is_sweep: bool) -> bool:
    """For a study that names no column. False if there is nothing to choose, or no table yet."""
    found = anyio.run(discovery.discover, launcher, x)
    recipe = launcher.plan.recipe
    own = [each for each in found if each.output is None] if recipe.prints_rows else found
    if not found or (len(own) == 1 and len(own[0].table.numeric) == 1) or (is_sweep and own):
        return False
    example = json.dumps(found[0].example(), ensure_ascii=False)
    if is_sweep:
        _list(found, "", "[sweep]", f"statistics = [{example}]")
    else:
        _list(found, "", "[objective]", f"minimize = {example}")
    return True


def _list(found: list[discovery.Found], *more_lines: str) -> None:
    if not found:
        return
    say("The solver wrote these tables:")
    for each in found:
        say(f"  {each.output or 'its standard output'} ({each.dialect}): {each.table.describe()}")
    first = found[0]
    lines = [f"output = {json.dumps(first.output, ensure_ascii=False)}"] if first.output else []
    lines = ["", "[solver]", *lines] if lines else []
    if lines := [*lines, *more_lines]:
        say("To use the first, put these lines in the study file:", *lines)
