"""The commands, their options, and the exit status."""

import argparse
import importlib
import io
import re
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path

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


def _count(text: str) -> int:
    """A whole number, also as 1e6 or 100_000."""
    try:
        return int(text)
    except ValueError:
        try:
            if (number := float(text)).is_integer():
                return int(number)
        except ValueError:
            pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def _count_or_auto(text: str) -> int | str:
    return text if text == "auto" else _count(text)


def _number_or_auto(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def _warm_start(text: str) -> bool | str:
    return {"true": True, "false": False}.get(text.lower(), text)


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
    for option, kind, name, text in (
        ("--max-samples", _count, "N", "budget over all streams, transients included"),
        ("--max-cost", float, "C", "budget in the units of --cost"),
        (
            "--cost",
            str,
            "F",
            "of one sample: seconds to measure it, or a formula of the parameters",
        ),
        ("--warm-start", _warm_start, "W", "true, false, or verify to check the answer from cold"),
        ("--max-seconds", float, "S", "wall-clock limit of this call"),
        ("--tol", float, "T", "stop once the answer is known to within T"),
        ("--target", float, "V", "stop once the objective is V or less"),
        ("--method", str, "M", 'AlphaDOGS, "DeltaDOGS(samples=N)", "SMF(samples=N)" or default'),
        ("--transient", _count_or_auto, "N", "samples to discard at the start of each stream"),
        ("--sigma", _number_or_auto, "A", "the standard error is A / sqrt(samples kept)"),
        ("--seed", _count, "S", "makes a run with one worker repeatable"),
        ("--workers", _count, "W", "streams that advance at the same time"),
        ("--max-live", _count, "N", "most streams held open at once"),
        ("--stall-seconds", float, "S", "fail a point whose stream is silent for so long"),
        (
            "--cluster",
            str,
            "C",
            'an address, "local(processes=N)", "slurm(...)", "pbs(...)" or none',
        ),
        ("--checkpoint", str, "DIR", "save to this folder, and continue from it"),
    ):
        running.add_argument(option, type=kind, metavar=name, help=text)
    running.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="by default it is shown on a terminal; in a batch log it is plain lines",
    )
    running.add_argument(
        "--retry", action="store_const", const=True, help="try a checkpoint's failed points again"
    )
    running.add_argument("--traceback", action="store_true", help="show where an error arose")

    checking = command(
        "check", "check.check", "Rehearse a study at one point, and say what to change."
    )
    checking.add_argument("study", type=Path, help="a study.toml")

    averaging = command(
        "average", "inspecting.average_column", "Average one column of a solver's output."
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
        type=_count_or_auto,
        default="auto",
        metavar="N",
        help="rows to discard; by default they are found",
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
