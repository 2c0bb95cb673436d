"""`alphadogs run`."""

import argparse
import asyncio
import dataclasses
import shlex
import signal
import sys
from pathlib import Path

from alphadogs_stream.cli import output, signals
from alphadogs_stream.cli.importing import import_streams
from alphadogs_stream.cluster.launch import connected
from alphadogs_stream.config.options import Where, options_of
from alphadogs_stream.config.settings import check
from alphadogs_stream.config.study_file.choices import parse_cluster, parse_method
from alphadogs_stream.config.study_file.file import read_cluster, read_study
from alphadogs_stream.engine.loop import Controller
from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.engine.watching import Watcher
from alphadogs_stream.report.progress import watching
from alphadogs_stream.result import Reason, Result


def run(arguments: argparse.Namespace) -> int:
    flags = {name: getattr(arguments, name) for name in options_of(Where.FLAG)}
    cluster = flags.pop("cluster")  # It is started only once all else has been checked.
    given = {name: value for name, value in flags.items() if value is not None}
    with output.stdout_to_stderr(enabled=arguments.json):
        if ":" in arguments.study and not arguments.study.lower().endswith(".toml"):
            given["method"] = parse_method(given.get("method", "default"))
            if given.get("cost", "seconds") != "seconds":
                raise ValueError("--cost takes seconds, or with a study file, a formula")
            settings = check(import_streams(arguments.study), **given)
            wish = parse_cluster(cluster or "none", None)
        else:
            settings = read_study(Path(arguments.study), given)
            wish = read_cluster(Path(arguments.study), cluster)
        with connected(wish, settings.workers) as client, watching(arguments.progress) as watcher:
            settings = dataclasses.replace(settings, cluster=client)
            result, received = asyncio.run(_until_signal(settings, watcher))
    output.show(result, as_json=arguments.json)
    if not received:
        return 0 if result.success and result.reason is not Reason.OUTAGE else 1
    if settings.checkpoint:
        hint = f"Saved. To continue: {shlex.join(['alphadogs', *arguments.argv])}"
    else:
        hint = "Nothing was saved. With --checkpoint DIR, the same command continues a run."
    print(hint, file=sys.stderr)
    return 128 + received


async def _until_signal(settings: Settings, watcher: Watcher | None) -> tuple[Result, int]:
    controller, loop = Controller(settings, watcher), asyncio.get_running_loop()

    def stop(number: signal.Signals) -> None:
        loop.call_soon_threadsafe(controller.interrupt, f"Interrupted by {number.name}.")

    with signals.caught(stop) as received:  # A checkpoint survives a second signal too.
        result = await controller.run()
    return result, received[0] if received else 0
