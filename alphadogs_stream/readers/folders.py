"""The files of an output folder, in the order of the runs that wrote them.

OpenFOAM writes `<function>/<start time>/<name>.dat`, and `<name>_<time>.dat` beside it for a second
start from the same time. SU2 writes `history_00500.csv` for a restart from that time step.
"""

import math
import re
from collections import defaultdict
from pathlib import Path

_AGAIN = re.compile(r"(.+)_(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)")


def series_in(folder: Path) -> dict[str, list[Path]]:
    """Each series of files, by a name that tells it from the others."""
    found: dict[str, list[tuple[float, float, Path]]] = defaultdict(list)
    for run in _runs(folder):
        files = {path.name: path for path in run.iterdir() if path.is_file()}
        for name, path in files.items():
            again = -math.inf
            for suffix in (path.suffix, ""):
                match = _AGAIN.fullmatch(name.removesuffix(suffix))
                if match and (match[1] + suffix in files or re.fullmatch(r"\d{5,}", match[2])):
                    name, again = match[1] + suffix, float(match[2])
                    break
            if not name.startswith("."):
                function = run.parent.relative_to(folder) if run != folder else Path()
                found[str(function / name)].append((_start_time(run) or 0.0, again, path))
    return {name: [path for *_, path in sorted(found[name])] for name in sorted(found)}


def continuations(path: Path, *, in_time_folders: bool) -> list[Path]:
    """A file, and those in which restarts of its solver have gone on."""
    if in_time_folders and (start := _start_time(path.parent)) is not None:
        series = series_in(path.parent.parent) if path.parent.parent.is_dir() else {}
        found = [each for each in series.get(path.name, []) if _start_time(each.parent) is not None]
        return [each for each in found if (_start_time(each.parent) or 0.0) >= start] or [path]
    # SU2's history_00500.csv, and the md.part0002.log of GROMACS
    numbered = re.compile(
        rf"{re.escape(path.stem)}(?:_(\d{{5,}})|\.part(\d{{4}})){re.escape(path.suffix)}"
    )
    names = (each.name for each in path.parent.iterdir()) if path.parent.is_dir() else ()
    later = {int(m[1] or m[2]): name for name in names if (m := numbered.fullmatch(name))}
    return [path, *(path.with_name(later[number]) for number in sorted(later))]


def _runs(folder: Path) -> list[Path]:
    inner = [path for path in folder.iterdir() if path.is_dir()]
    if runs := [path for path in inner if _start_time(path) is not None]:
        return runs
    deeper = [run for path in inner for run in path.iterdir() if _start_time(run) is not None]
    return [run for run in deeper if run.is_dir()] or [folder]


def _start_time(path: Path) -> float | None:
    try:
        time = float(path.name)
    except ValueError:
        return None
    return time if math.isfinite(time) else None
