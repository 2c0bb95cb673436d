"""study.toml, read into the settings of a run."""

import contextlib
import functools
import inspect
import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from alphadogs_stream.cluster.launch import Wish
from alphadogs_stream.config.designs import columns_of
from alphadogs_stream.config.options import Where, options_of
from alphadogs_stream.config.settings import check
from alphadogs_stream.config.study_file import sweep
from alphadogs_stream.config.study_file.choices import parse_cluster, parse_method
from alphadogs_stream.config.study_file.formula import LONGEST, Formula, Named
from alphadogs_stream.config.study_file.problem import Problem, read_problem
from alphadogs_stream.config.sweep import check_sweep
from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.readers.text.decoding import decode
from alphadogs_stream.solvers.external import ExternalSolver
from alphadogs_stream.space.axes import kind_of
from alphadogs_stream.space.parameters import Choice
from alphadogs_stream.util.validation import flag, nearest

_LARGEST, _DEEPEST = 2**20, 16
# A key with more parts than that. Its parser would take memory by the square of their number.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}){{{_DEEPEST}}}", re.M)
_TABLES = {
    "parameters": (),
    "derived": (),
    "fidelity": (),
    "solver": tuple(inspect.signature(ExternalSolver).parameters.keys() - {"columns", "derived"}),
    "objective": ("minimize", "maximize", "subject_to"),
    "run": tuple(options_of(Where.RUN_TABLE)),
    "sweep": sweep.KEYS,
    "cluster": (),
    "adopt": ("x", "output", "running", "pid", "pause"),
}


def read_study(path: Path, overrides: Mapping[str, Any]) -> Settings:
    """Paths in the file start from its folder, and those in `overrides` from the current one."""
    if not path.is_file():
        raise FileNotFoundError(f"{path} is neither a study file nor of the form module:name")
    overrides = dict(overrides)
    if "checkpoint" in overrides:
        overrides["checkpoint"] = Path(overrides["checkpoint"]).expanduser().absolute()
    with _blaming(path):
        study = _parse(path)
        with contextlib.chdir(path.absolute().parent):
            return _settings(study, overrides)


def read_cluster(path: Path, override: str | None) -> Wish | None:
    with _blaming(path):
        study = _parse(path)
        table = _table(study, "cluster") if "cluster" in study else None
        for key in ("log_directory", "shared_temp_directory"):
            if table and isinstance(table.get(key), str):
                table[key] = str(path.absolute().parent / Path(table[key]).expanduser())
        if override is None:
            return None if table is None else Wish.parse(table)
    return parse_cluster(override, table)


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise (TypeError if isinstance(error, TypeError) else ValueError)(
            f"{path}: {error}"
        ) from None


def _parse(path: Path) -> dict[str, Any]:
    if path.stat().st_size > _LARGEST:
        raise ValueError(f"a study file may have {_LARGEST} bytes at most")
    text = decode(path.read_bytes()).replace("\u00a0", " ")  # as pasted from a web page
    too_deep = f"keys, tables and lists may be nested {_DEEPEST} deep at most"
    if deep := _DEEP_KEY.search(text):
        raise ValueError(f"line {text.count(chr(10), 0, deep.end()) + 1}: {too_deep}")
    try:
        study = tomllib.loads(text)
    except RecursionError:
        raise ValueError(too_deep) from None
    except tomllib.TOMLDecodeError as error:
        hint = ""
        if "\\" in text:
            hint = ". In double quotes, write a path with / in place of \\"
        elif set(text) & set("“”‘’„"):
            hint = '. Use straight quotes: "'
        raise ValueError(f"this is not valid TOML: {error}{hint}") from None
    level: list[Any] = [study]
    for _ in range(_DEEPEST + 1):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    if level:
        raise ValueError(too_deep)
    return study


def _settings(study: dict[str, Any], overrides: Mapping[str, Any]) -> Settings:
    _check_keys(study, _TABLES, "the top level")
    return (_of_sweep if "sweep" in study else _of_search)(study, overrides)


def _of_search(study: dict[str, Any], overrides: Mapping[str, Any]) -> Settings:
    bounds = {name: _bounds(name, value) for name, value in _table(study, "parameters").items()}
    names = [name for name, kind in bounds.items() if _is_numeric(kind)]
    fidelity = _table(study, "fidelity") if "fidelity" in study else None
    for name, levels in (fidelity or {}).items():
        if not isinstance(levels, list) or not all(
            isinstance(v, str | int | float) for v in levels
        ):
            raise ValueError(f"[fidelity] {name} must be a list of levels, the cheapest first")
        names += [name] * (not any(isinstance(level, str) for level in levels))

    def read(known: dict[str, Formula]) -> Problem | None:
        if "objective" not in study:
            return None
        return read_problem(_table(study, "objective"), names, known)

    streams, arguments = _common(study, overrides, names, read)
    arguments["method"] = parse_method(arguments.get("method", "default"))
    return check(streams, bounds, fidelity=fidelity, **arguments)


def _of_sweep(study: dict[str, Any], overrides: Mapping[str, Any]) -> Settings:
    for name, advice in (
        ("parameters", "give the parameters' values in its designs"),
        ("objective", "name what is to be known in its statistics"),
        ("fidelity", "make the level a parameter of its designs"),
    ):
        if name in study:
            raise ValueError(f"a study with [sweep] takes no [{name}]: {advice}")
    table = _table(study, "sweep")
    designs = sweep.read_sweep_designs(table)
    columns = columns_of(designs).items()
    names = [name for name, values in columns if not any(isinstance(v, str) for v in values)]
    tolerances: dict[str, Any] = {key: table[key] for key in ("tol", "rtol") if key in table}
    if "run" in study and (twice := tolerances.keys() & _table(study, "run")):
        raise ValueError(f"{min(twice)} is in both [sweep] and [run]: keep the one in [sweep]")
    read = functools.partial(sweep.read_statistics, table, names)
    streams, arguments = _common(study, {**tolerances, **overrides}, names, read)
    return check_sweep(streams, designs, **arguments)


def _common(
    study: dict[str, Any],
    overrides: Mapping[str, Any],
    names: list[str],
    read: Callable[[dict[str, Formula]], Problem | None],
) -> tuple[ExternalSolver, dict[str, Any]]:
    """The solver, and the keywords to run it with. `names` are the numeric parameters."""
    if "command" not in (solver := _table(study, "solver")):
        raise ValueError('[solver] needs a command, such as command = ["pisoFoam"]')
    derived = _derived(_table(study, "derived") if "derived" in study else {}, names)
    # What depends on the seed is no function of the point.
    problem = read(known := _without_seed(derived))
    streams = ExternalSolver(**solver, derived=derived, columns=problem and problem.columns)
    if problem:
        wanted = replace(streams._recipe.wanted, formulas=problem.row_formulas)
        streams._recipe = replace(streams._recipe, wanted=wanted)
    entries = study.get("adopt", [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise ValueError("write each adopted run under a heading [[adopt]], with two brackets")
    adopt = [_adoption(entry, streams) for entry in entries]
    run = {**(_table(study, "run") if "run" in study else {}), **overrides}
    if run.get("cost", "seconds") != "seconds":
        formula = _formula("[run] cost", run["cost"], [*names, *known])
        run["cost"] = lambda params: formula(Named(params, known))
    return streams, {"adopt": adopt, **(problem.arguments if problem else {}), **run}


def _is_numeric(kind: Any) -> bool:
    return not (isinstance(kind, Choice) and any(isinstance(each, str) for each in kind.values))


def _without_seed(derived: dict[str, Formula]) -> dict[str, Formula]:
    random = {"seed"}
    for name, formula in derived.items():
        random |= {name} if formula.used & random else set()
    return {name: formula for name, formula in derived.items() if name not in random}


def _table(study: dict[str, Any], name: str) -> dict[str, Any]:
    table = study.get(name)
    if not isinstance(table, dict):
        raise ValueError(f"there is no [{name}] table")
    if _TABLES[name]:
        _check_keys(table, _TABLES[name], f"[{name}]")
    return table


def _check_keys(table: dict[str, Any], known: Collection[str], place: str) -> None:
    for key in table:
        if key not in known:
            home = next((name for name, keys in _TABLES.items() if key in keys), None)
            hint = f"; it belongs in [{home}]" if home else nearest(key, known)
            raise ValueError(f"unknown key {key!r} in {place}, which takes {sorted(known)}{hint}")


def _bounds(name: str, value: Any) -> Any:
    """One number fixes a parameter."""
    if isinstance(value, dict):
        return _kind(name, value)
    ends = value if isinstance(value, list) else [value, value]
    if len(ends) != 2 or not all(type(end) in (int, float) for end in ends):
        raise ValueError(
            f"[parameters] {name} must be [low, high] or one number, with decimal points and no "
            f"quotes, not {value!r}"
        )
    return ends


def _kind(name: str, table: dict[str, Any]) -> Any:
    place = f"[parameters] {name}"
    _check_keys(table, ("range", "log", "integer", "choices"), place)
    flags = [flag(f"{place}.{key}", table.get(key, False)) for key in ("log", "integer")]
    if "choices" in table:
        values = table["choices"]
        is_plain = isinstance(values, list) and all(
            isinstance(v, str | int | float) for v in values
        )
        if len(table) > 1 or not is_plain:
            raise ValueError(
                f"{place} takes a list of texts or numbers as its choices, and no more"
            )
    elif all(flags) or not isinstance(table.get("range"), list):
        raise ValueError(f"{place} needs range = [low, high], and at most one of log and integer")
    else:
        _bounds(name, table["range"])
    try:
        return kind_of(table)
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def _derived(table: dict[str, Any], parameters: list[str]) -> dict[str, Formula]:
    """Each may use the parameters, the seed, and those above it."""
    formulas: dict[str, Formula] = {}
    for name, text in table.items():
        formulas[name] = _formula(f"[derived] {name}", text, [*parameters, "seed", *formulas])
    return formulas


def _formula(place: str, text: Any, names: list[str]) -> Formula:
    try:
        if type(text) not in (str, int, float) or len(str(text)) > LONGEST:
            raise ValueError(f"it must be a formula in quotes, of {LONGEST} characters at most")
        return Formula(str(text), names)
    except ValueError as error:
        raise ValueError(f"cannot read {place} = {text!r:.200}: {error}") from None


def _adoption(entry: dict[str, Any], solver: ExternalSolver) -> tuple[Any, Any]:
    _check_keys(entry, _TABLES["adopt"], "[[adopt]]")
    if "x" not in entry or not isinstance(entry.get("output"), str | list):
        raise ValueError('[[adopt]] needs x = {name = value, ...} and output = "a path"')
    if not all(isinstance(entry.get(key, False), bool) for key in ("running", "pause")):
        raise ValueError("[[adopt]] takes true or false for running and pause")
    if not (entry.get("running") or entry.get("pause") or "pid" in entry):
        return entry["x"], entry["output"]
    stream = solver.follow(entry["output"], pid=entry.get("pid"), pause=entry.get("pause", False))
    return entry["x"], stream
