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
