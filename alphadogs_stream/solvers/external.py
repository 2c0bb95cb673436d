"""`ExternalSolver`: a program as the streams of a study."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from alphadogs_stream.solvers import recipe
from alphadogs_stream.solvers.followed import Followed

_Text = str | os.PathLike[str]


class ExternalSolver:
    """A program as the `streams` of `optimize`: one folder and one process for each point.

    `{{name}}` in the commands and in the template's files becomes that parameter's value, and
    `{{seed}}` a positive integer. By default the program runs freely and is paused by signals. With
    `advance` it is driven over standard input, and with `segments` it is run again and again from
    its restart files. docs/solvers.md describes every argument.
    """

    def __init__(
        self,
        command: Sequence[_Text],
        *,
        template: _Text | None = None,
        setup: Sequence[Sequence[_Text]] = (),
        warm_setup: Sequence[Sequence[_Text]] = (),
        raw: str | Sequence[str] = (),
        derived: Mapping[str, Callable[[Mapping[str, Any]], float | str]] | None = None,
        output: _Text | Sequence[_Text] | None = None,
        extract: Sequence[Sequence[_Text] | Mapping[str, Any]] = (),
        columns: Sequence[str | int] | None = None,
        header: Sequence[str] | None = None,
        start: str | Sequence[str] = (),
        advance: str | Sequence[str] = (),
        segments: bool = False,
        steps_per_row: int = 1,
        restart: Sequence[_Text] | bool | None = None,
        stop_signal: str | None = None,
        env: Mapping[str, str] | None = None,
        workdir: _Text | None = None,
        largest: float = 1e30,
        allow_zeros: bool = False,
    ) -> None:
        self._recipe = recipe.check(Path.cwd(), locals())

    def follow(
        self, output: _Text | Sequence[_Text], *, pid: int | None = None, pause: bool = False
    ) -> Followed:
        """A stream for `adopt=`, from the output of a solver that someone else is running.

        It ends when process `pid` does, or without one, when the output stops growing. The process
        gets no signal unless `pause` hands it over, and is left running in any case.
        """
        names = [output] if isinstance(output, str | os.PathLike) else output
        paths = [self._recipe.base / name for name in names]
        return Followed(
            paths,
            self._recipe.wanted,
            self._recipe.largest,
            self._recipe.case_of(paths[0]),
            True,
            pid,
            pause,
        )
