"""The commands, their options, and the exit status."""

import argparse
import importlib
import io
import re
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path

from alphadogs_stream.config import flag_texts
from alphadogs_stream.config.options import Option, Where, options_of
from alphadogs_stream.util.text import printable

FAILED_RUN, BAD_INPUT, INTERRUPTED = 1, 2, 130
_MISTAKES = (ValueError, TypeError, FileNotFoundError, IsADirectoryError, ImportError)


def main(argv: Sequence[str] | None = None) -> int:
    argv = list(sys.argv[1:] if argv is None else argv)
    arguments = _parser().parse_args(argv, argparse.Namespace(argv=argv))
    if isinstance(sys.stdout, io.TextIOWrapper):  # A "±" must not lose the answer in an ASCII log.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # Only now, so that --help and a mistake in the options need not wait for SciPy.
        module, function = arguments.command.split(".")
        status: int = getattr(importlib.import_module(f"{__package__}.{module}"), function)(
            arguments
        )
    except KeyboardInterrupt:
        return INTERRUPTED
    except (ValueError, TypeError, FileNotFoundError, RuntimeError, OSError, ImportError) as error:
        if getattr(arguments, "traceback", False):
            traceback.print_exception(error)
        lines = "\n".join([f"alphadogs: {error}", *getattr(error, "__notes__", [])])
        print(printable(lines, "\n"), file=sys.stderr)
        return BAD_INPUT if isinstance(error, _MISTAKES) else FAILED_RUN
    return status


def _add_flag(parser: argparse.ArgumentParser, option: Option) -> None:
    """One that is left out is None, so that a study file's value holds."""
    name, flag = f"--{option.name.replace('_', '-')}", option.flag
    if flag.read:
        parser.add_argument(name, type=flag.read, metavar=flag.placeholder, help=option.help)
    elif flag.has_opposite:
        parser.add_argument(name, action=argparse.BooleanOptionalAction, help=option.help)
    else:
        parser.add_argument(name, action="store_const", const=True, help=option.help)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(version("alphadogs-stream"))
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="alphadogs", description="Minimize long-time averages of a simulation."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, function: str, text: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would break when an option is added.
        added = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        added.set_defaults(command=function)
        return added

    running = command("run", "run.run", "Run a study, or continue one.")
    running.add_argument("study", help="a study.toml, or module:name such as simulators:Lorenz")
    for option in options_of(Where.FLAG).values():
        _add_flag(running, option)
    running.add_argument("--traceback", action="store_true", help="show where an error arose")

    checking = command(
        "check", "check.check", "Rehearse a study at one point, and say what to change."
    )
    checking.add_argument("study", type=Path, help="a study.toml")

    averaging = command(
        "average", "averaging.average_column", "Average one column of a solver's output."
    )
    averaging.add_argument("path", type=Path, help="a file, or a folder of OpenFOAM's")
    averaging.add_argument(
        "--column",
        type=lambda text: int(text) if re.fullmatch(r"-?[0-9]+", text) else text,
        metavar="NAME",
        help="a name, or a number from 0",
    )
    averaging.add_argument(
        "--transient",
        type=flag_texts.count_or_auto,
        default="auto",
        metavar="N",
        help="rows to discard; by default they are found",
    )
    for flag, name, text in (
        ("--tol", "T", "exit with 0 only if the standard error is within T"),
        ("--rtol", "R", "or within R times the mean"),
        ("--stall-seconds", "S", "with --follow, give up after S s of quiet; default: by its pace"),
    ):
        averaging.add_argument(flag, type=float, metavar=name, help=text)
    averaging.add_argument(
        "--follow", action="store_true", help="read on as it grows, until the tolerance is met"
    )
    averaging.add_argument("--plot", type=Path, metavar="FILE", help="draw it, as PNG, SVG or PDF")

    status = command("status", "inspecting.status", "Show the result so far in a checkpoint.")
    status.add_argument("directory", type=Path)
    status.add_argument("--csv", action="store_true", help="print the points as CSV")
    report = command("report", "inspecting.report", "Write a page about the run in a checkpoint.")
    report.add_argument("directory", type=Path)
    report.add_argument("-o", "--output", type=Path, default=Path("report.html"), metavar="FILE")
    recover = command(
        "recover", "inspecting.recover", "Cut a damaged checkpoint back to its sound part."
    )
    recover.add_argument("directory", type=Path)
    for printing in (running, averaging, status):
        printing.add_argument("--json", action="store_true", help="print one JSON object")
    return parser
