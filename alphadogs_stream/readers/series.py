"""One column of finished output."""

import operator
import os
from pathlib import Path

import numpy as np

from alphadogs_stream.readers.output import Output
from alphadogs_stream.readers.outputs import Outputs
from alphadogs_stream.readers.sources import Source
from alphadogs_stream.readers.tables.table import Column, Wanted
from alphadogs_stream.readers.text import headers
from alphadogs_stream.util.arrays import Floats, Timed
from alphadogs_stream.util.text import listing
from alphadogs_stream.util.validation import nearest


def read_series(path: str | os.PathLike[str], column: str | int | None = None) -> Floats:
    """One column of a solver's output file or folder, by name or by number from 0.

    Where the time step varies, the array carries the steps, and `average` weights by them. Rows
    that are left out are logged, with the reason.
    """
    series, output = read_column(Path(path), column)
    for notice in output.account.notices() if output else ():
        notice.log()
    return series


def read_column(path: Path, column: Column | None) -> tuple[Floats, Output | None]:
    """The series, and how it was read, unless it is a NumPy file."""
    if not path.exists():
        raise FileNotFoundError(f"there is no file or folder {path}")
    column = None if column is None else as_column(column)
    if path.suffix.lower() == ".npy":
        return _npy_column(path, column), None
    outputs = Outputs([Source(path)], Wanted(None if column is None else (column,)))
    while outputs.read(final=True):
        if column is None and (table := outputs.each[0].table) and len(table.numeric) > 1:
            break
    if error := outputs.missing_column(final=True):
        raise error
    if not outputs.each or (table := (output := outputs.each[0]).table) is None:
        raise ValueError(
            " ".join([f"{path} has no rows of numbers.", *outputs.account.sentences()])
        )
    if column is None and len(table.numeric) > 1:
        raise ValueError(f"{path} has several columns: choose one of {table.describe()}")
    values, steps = output.timeline.take(output.timeline.available)
    series = np.ascontiguousarray(values[:, 0])
    if steps is None:
        return series, output
    timed = series.view(Timed)
    timed.steps = steps
    return timed, output


def as_column(column: object) -> Column:
    if isinstance(column, str):
        return column
    if isinstance(column, bool) or not isinstance(column, int | np.integer):
        raise TypeError(f"a column is a name or a whole number, not {column!r}")
    return operator.index(column)


def load_npy(path: Path) -> np.ndarray:
    try:
        with path.open("rb") as file:
            return np.lib.format.read_array(file, allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path} is not a NumPy file of numbers: {error}") from None


def _npy_column(path: Path, column: Column | None) -> Floats:
    array = load_npy(path)
    names = array.dtype.names or ()
    if array.ndim not in ((1,) if names else (1, 2)):
        raise ValueError(f"{path} has shape {array.shape}, not rows or rows × columns")
    if not array.size:
        raise ValueError(f"{path} has no rows")
    columns = [array[name] for name in names] or list(array.reshape(len(array), -1).T)
    known = listing(names) if names else f"0 to {len(columns) - 1}"
    if column is None and len(columns) > 1:
        raise ValueError(f"{path} has several columns: choose one of {known}")
    found = headers.positions(column, names) if isinstance(column, str) else []
    index = found[0] if found else 0 if column is None else column
    if isinstance(index, str) or not -len(columns) <= index < len(columns):
        hint = nearest(str(column), names)
        raise ValueError(f"{path} has no column {column!r}: its columns are {known}{hint}")
    if columns[index].dtype.kind not in "biuf" or columns[index].ndim != 1:
        raise ValueError(f"{path} holds {columns[index].dtype}, not real numbers")
    series: Floats = columns[index].astype(float)
    if not np.isfinite(series).all():
        row = int(np.isfinite(series).argmin())
        raise ValueError(f"{path}, row {row}: {'NaN' if np.isnan(series[row]) else 'infinity'}")
    return series
