"""`alphadogs check`: try a study's solver at one point, and leave nothing behind if it works."""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import anyio
import numpy as np

from alphadogs_stream.averaging.stats import Objective
from alphadogs_stream.cli import output
from alphadogs_stream.solvers.external import Launcher
from alphadogs_stream.solvers.stream import SolverStream
from alphadogs_stream.streams.items import Rows, StreamMistake
from alphadogs_stream.studies.file import read_study

_ROWS = 20


def check(arguments: argparse.Namespace) -> int:
    settings = read_study(arguments.study, {})
    box, launcher = settings.box, settings.streams
    assert isinstance(launcher, Launcher)
    x = settings.x0[0] if settings.x0 else box.to_user(np.full(box.dimension, 0.5))
    print(f"Running the solver at {box.describe(x)}", flush=True)
    scratch, started = Path(tempfile.mkdtemp(prefix="alphadogs-check-")), time.monotonic()
    stream = launcher.moved_to(scratch)(x, np.random.default_rng(0))
    try:
        rows = anyio.run(_first_rows, stream)
    except StreamMistake as mistake:
        raise mistake.kind(f"the solver's output {mistake}") from None
    assert stream.output is not None
    assert stream.output.table is not None
    table = stream.output.table
    print(f"Read {len(rows.samples)} rows in {time.monotonic() - started:.1f} seconds.")
    print(f"Columns: {table.describe()}")
    output.show_reading(stream.output)
    for column, values in zip(table.chosen or (), rows.samples.T, strict=True):
        print(f"  {table.label(column)} went from {values[0]:.6g} to {values[-1]:.6g}")
    objective = Objective(settings.objective, rows.layout.names)
    value = objective(rows.samples.mean(axis=0), rows.samples.var(axis=0))
    print(f"The objective over these rows, transient and all, is {value:.6g}.")
    shutil.rmtree(scratch, ignore_errors=True)
    return 0


async def _first_rows(stream: SolverStream) -> Rows:
    try:
        rows = await stream.pull(_ROWS)
    finally:
        with anyio.CancelScope(shield=True):
            await stream.aclose()
    assert rows is not None  # A solver that ends with no rows has raised.
    return rows
