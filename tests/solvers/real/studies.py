"""What the tests with real solvers share."""

import contextlib
import io
import json

import pytest

from alphadogs_stream import average
from alphadogs_stream.cli.main import main
from benchmarks.solvers import edit, example
from tests.helpers import processes_in

TIME_STEP = 0.1  # of the coarse cylinder


def run(study, *options, seed=0):
    """The result of `alphadogs run`, which must leave no process behind."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main(["run", str(study), "--json", "--seed", str(seed + 1), *map(str, options)])
    assert printed.getvalue(), f"it exited with status {status}"
    assert processes_in(study.parent) == []
    return json.loads(printed.getvalue())


def coarse_cylinder(folder, *changes):
    """The example at a quarter of its cost. It still sheds vortices, and settles by time 30."""
    study = example("cylinder", folder, *changes)
    for old, new in (("32;", "24;"), ("12;", "9;"), ("0.05;", f"{TIME_STEP};")):
        edit(study.parent / "case/system/parameters", old, new)
    return study


def averages(rows, within):
    """A stream's mean is the plain one, or that of its cycles."""
    means = rows.mean(), average(rows, transient=0).mean
    return [pytest.approx(mean, abs=within) for mean in means]
