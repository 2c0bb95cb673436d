"""Results as text and as JSON."""

import contextlib
import dataclasses
import json
import math
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from alphadogs_stream.readers.output import Output
from alphadogs_stream.result import Result
from alphadogs_stream.util.text import format_setting, printable


def show(result: Result, *, as_json: bool) -> None:
    if as_json:
        print_json(result)
    else:
        print(result)


def say(*lines: str) -> None:
    """Lines that may hold a user's or a solver's text."""
    print(printable("\n".join(lines), "\n"), flush=True)


def how_read(output: Output) -> list[str]:
    assert output.table is not None
    return [f"dialect: {output.dialect}", f"clock: {output.table.describe_clock()}"]


def reading_as_record(output: Output | None) -> dict[str, Any]:
    if output is None or output.table is None:
        return {"dialect": "NumPy", "clock": None, "notes": []}
    table = output.table
    notes = [
        {"rows_left_out": entry.rows, "why": reason.text, "file": entry.place, "line": entry.line}
        for reason, entry in output.account.entries.items()
    ]
    clock = table.names[table.clock.column] if table.clock else None
    return {"dialect": output.dialect, "clock": clock, "notes": notes}


def print_json(record: Any) -> None:
    print(json.dumps(_plain(record), allow_nan=False))


def _plain(value: Any) -> Any:
    """JSON has no NaN and no infinity: they become null."""
    if dataclasses.is_dataclass(value):
        value = {key: item for key, item in vars(value).items() if not key.startswith("_")}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if not (value is None or isinstance(value, str | int | float)):  # It is one of a choice's.
        return format_setting(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextlib.contextmanager
def stdout_to_stderr(*, enabled: bool) -> Iterator[None]:
    """Keep what simulations and their child processes print out of the JSON."""
    if not enabled:
        yield
        return
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
