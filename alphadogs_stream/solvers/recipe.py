"""How to run a solver: the checked arguments of `ExternalSolver`."""

import os
import signal
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from alphadogs_stream.readers.series import as_column
from alphadogs_stream.readers.tables.table import Wanted
from alphadogs_stream.util.validation import flag, nearest, positive_number, whole_number

Words = tuple[str, ...]


class Extraction(NamedTuple):
    command: Words
    input: Words | None  # None for the names of the wanted columns


@dataclass(frozen=True)
class Recipe:
    base: Path  # what relative paths start from
    command: Words
    template: Path | None
    setup: tuple[Words, ...]
    warm_setup: tuple[Words, ...]
    raw: Words
    derived: dict[str, Callable[[Mapping[str, Any]], float | str]]
    output: Words
    extract: tuple[Extraction, ...]
    wanted: Wanted
    start: Words
    advance: Words
    segments: bool
    steps_per_row: int
    restart: Words | bool | None
    stop_signal: int
    env: dict[str, str]
    workdir: Path | None
    largest: float
    allow_zeros: bool

    @property
    def driven(self) -> bool:
        return bool(self.advance)

    @property
    def prints_rows(self) -> bool:
        return not (self.output or self.extract)

    @property
    def stops_whole(self) -> bool:
        """Whether it writes a restart point when it is closed, and can go on from there."""
        return bool(self.stop_signal) and self.restart is not False and not self.driven

    def case_of(self, output: Path) -> Path:
        """The folder in which a run of the user's own wrote this output."""
        tops = {Path(name).parts[0] for name in self.output if Path(name).parts}
        return next(
            (each.parent for each in (output, *output.parents) if each.name in tops), output.parent
        )

    def describe_output(self) -> str:
        if self.output:
            return " or ".join(map(repr, self.output))
        return "what extract prints" if self.extract else "its standard output"


def check(base: Path, given: Mapping[str, Any]) -> Recipe:
    def path(name: str) -> Path | None:
        return None if given[name] is None else base / Path(_text(name, given[name])).expanduser()

    restart, columns, header = given["restart"], given["columns"], given["header"]
    recipe = Recipe(
        base=base,
        command=_command("command", given["command"]),
        template=path("template"),
        setup=_commands("setup", given["setup"]),
        warm_setup=_commands("warm_setup", given["warm_setup"]),
        raw=_texts("raw", given["raw"]),
        derived=_derived(given["derived"]),
        output=() if given["output"] is None else _texts("output", given["output"]),
        extract=tuple(
            _extraction(f"extract[{i}]", each)
            for i, each in enumerate(_list("extract", given["extract"]))
        ),
        wanted=Wanted(
            None if columns is None else tuple(map(as_column, _list("columns", columns))) or None,
            None if header is None else _words("header", header),
        ),
        start=_lines("start", given["start"]),
        advance=_lines("advance", given["advance"]),
        segments=flag("segments", given["segments"]),
        steps_per_row=whole_number("steps_per_row", given["steps_per_row"]),
        restart=restart
        if restart is None or isinstance(restart, bool)
        else _command("restart", restart),
        stop_signal=_signal(given["stop_signal"]),
        env=_environment(given["env"]),
        workdir=path("workdir"),
        largest=positive_number("largest", given["largest"]),
        allow_zeros=flag("allow_zeros", given["allow_zeros"]),
    )
    if recipe.template is not None and not recipe.template.is_dir():
        raise ValueError(f"template must be a folder, and there is none at {recipe.template}")
    for output in recipe.output:
        if Path(output).is_absolute() or ".." in Path(output).parts:
            raise ValueError(f"output must lie in each point's own folder, not at {output!r}")
    if given["output"] is not None and not recipe.output:
        raise ValueError("output is an empty list: name a file, or leave it out")
    if len(recipe.output) > 1 and recipe.wanted.header:
        raise ValueError("header names the columns of one output, but there are several")
    if recipe.start and not recipe.advance:
        raise ValueError("start needs advance: the lines that make the solver take more steps")
    if recipe.segments and (recipe.advance or recipe.restart is False):
        raise ValueError("segments=True cannot go with advance, or with restart=False")
    return recipe


def _list(name: str, value: Any) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise TypeError(f"{name} must be a list, not {value!r}")
    return list(value)


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be text, not {value!r}")
    if "\0" in (text := str(os.fspath(value))):
        raise ValueError(f"{name} holds a zero byte")
    return text


def _texts(name: str, value: Any) -> Words:
    """One, or a list."""
    if not isinstance(value, list | tuple):
        return (_text(name, value),)
    return tuple(dict.fromkeys(_text(f"{name}[{i}]", each) for i, each in enumerate(value)))


def _extraction(name: str, value: Any) -> Extraction:
    if not isinstance(value, Mapping):
        return Extraction(_command(name, value), None)
    if set(value) != {"command", "input"}:
        raise ValueError(f"{name} must be a command, or have a command and an input: {list(value)}")
    return Extraction(
        _command(f"{name}.command", value["command"]), _lines(f"{name}.input", value["input"])
    )


def _derived(value: Any) -> dict[str, Callable[[Mapping[str, Any]], float | str]]:
    if not isinstance(value or {}, Mapping) or not all(map(callable, (value or {}).values())):
        raise TypeError(f"derived must map names to functions of the parameters, not {value!r:.80}")
    return {_text("a name in derived", key): each for key, each in (value or {}).items()}


def _words(name: str, value: Any) -> Words:
    return tuple(_word(f"{name}[{i}]", each) for i, each in enumerate(_list(name, value)))


def _word(name: str, value: Any) -> str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return str(value) if is_number else _text(name, value)


def _command(name: str, value: Any) -> Words:
    if isinstance(value, str):
        raise TypeError(
            f"{name} must be a list of words, such as {value.split()}: no shell is used"
        )
    if not (words := _words(name, value)):
        raise ValueError(f"{name} is empty")
    return words


def _commands(name: str, value: Any) -> tuple[Words, ...]:
    return tuple(_command(f"{name}[{i}]", each) for i, each in enumerate(_list(name, value)))


def _lines(name: str, value: Any) -> Words:
    return (value,) if isinstance(value, str) else _words(name, value)


def _signal(value: Any) -> int:
    if value is None:
        return 0
    name = value.name if isinstance(value, signal.Signals) else _text("stop_signal", value)
    if name not in signal.Signals.__members__:
        hint = nearest(name, signal.Signals.__members__)
        raise ValueError(f"stop_signal must be a name such as 'SIGUSR2', not {name!r}{hint}")
    return int(signal.Signals[name])


def _environment(value: Any) -> dict[str, str]:
    if not isinstance(value or {}, Mapping):
        raise TypeError(f"env must map names to values, not {value!r}")
    return {
        _text("a name in env", key): _word(f"env.{key}", each)
        for key, each in (value or {}).items()
    }
