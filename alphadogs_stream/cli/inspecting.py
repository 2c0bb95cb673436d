"""The commands that run no simulation."""

import argparse

from alphadogs_stream.api import load
from alphadogs_stream.cli import output
from alphadogs_stream.estimation.average import average
from alphadogs_stream.journal import store
from alphadogs_stream.readers.series import read_column
from alphadogs_stream.series import running_average
from alphadogs_stream.util.text import format_value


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


def average_column(arguments: argparse.Namespace) -> int:
    series, reading = read_column(arguments.path, arguments.column)
    result = average(series, arguments.transient)
    if arguments.plot:
        from alphadogs_stream.report.page import write_series

        label = arguments.path.name if arguments.column is None else str(arguments.column)
        write_series(series, arguments.transient, label, arguments.plot)
    if arguments.json:
        for notice in reading.account.notices() if reading else ():
            notice.log()
        record = {**vars(result), "n_samples": len(series)}
        output.print_json(record | output.reading_as_record(reading))
    else:
        print(f"mean: {format_value(result.mean, result.sigma)}")
        print(f"from {len(series)} rows, of which the first {result.n_discarded} were discarded")
        if result.flag == "running average":
            column = "The series" if arguments.column is None else f"Column {arguments.column!r}"
            output.say(running_average.describe(column))
        elif result.flag:
            warning = "" if result.flag == "constant" else ": do not trust the error bar"
            print(f"The series is {result.flag}{warning}.")
        if reading:
            output.say(*output.how_read(reading), *reading.account.sentences())
    return 0


def recover(arguments: argparse.Namespace) -> int:
    records, original = store.recover(arguments.directory)
    if original is None:
        print(f"The journal is sound, with {records} records. Nothing was changed.")
    else:
        print(f"Kept the {records} records before the damage. The original is now {original}.")
    return 0
