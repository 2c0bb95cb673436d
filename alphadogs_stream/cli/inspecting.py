"""The commands that work on a checkpoint, and run no simulation."""

import argparse

from alphadogs_stream.api import load
from alphadogs_stream.cli import output
from alphadogs_stream.journal import store


def status(arguments: argparse.Namespace) -> int:
    if arguments.csv and arguments.json:
        raise ValueError("choose one of --csv and --json")
    result = load(arguments.directory)
    if arguments.csv:
        print(result.to_csv(), end="")
    else:
        output.show(result, as_json=arguments.json)
    return 0


def report(arguments: argparse.Namespace) -> int:
    from alphadogs_stream.report.page import write_report  # Only an extra installs matplotlib.

    write_report(load(arguments.directory), arguments.directory.resolve().name, arguments.output)
    print(f"Wrote {arguments.output}")
    return 0


def recover(arguments: argparse.Namespace) -> int:
    records, original = store.recover(arguments.directory)
    if original is None:
        print(f"The journal is sound, with {records} records. Nothing was changed.")
    else:
        print(f"Kept the {records} records before the damage. The original is now {original}.")
    return 0
