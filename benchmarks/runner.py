"""Command-line options, processes and tables shared by the benchmarks."""

import argparse
import json
import os
import timeit
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import Value
from pathlib import Path

RECORD = argparse.ArgumentParser(add_help=False)
RECORD.add_argument("--record", type=Path, help="a file that keeps the runs, to go on from")


def options(description, seeds, cases, *parents):
    parser = argparse.ArgumentParser(description=description, parents=parents)
    parser.add_argument("cases", nargs="*", help=f"some of {list(cases)}; by default all")
    parser.add_argument("--seeds", type=int, default=seeds)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(cases):
        parser.error(f"no such case: {sorted(unknown)}")
    arguments.cases = arguments.cases or list(cases)
    arguments.seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    return arguments


def keep_to_one_core(number):
    """A run passes work between its threads at every step, which is slow across virtual cores."""
    if hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, [cores[number % len(cores)]])


def _settle(count):
    with count.get_lock():
        count.value += 1
        keep_to_one_core(count.value)


def over_seeds(function, arguments):
    with ProcessPoolExecutor(arguments.jobs, initializer=_settle, initargs=[Value("i")]) as pool:
        return list(pool.map(function, arguments.seeds))


def recorded(function, cases, arguments, key):
    """The results of these calls, and all that `--record` holds. `key` gives a result's call."""
    path = arguments.record
    results = [*map(json.loads, path.read_text().splitlines())] if path and path.exists() else []
    done = [key(each) for each in results]
    cases = [case for case in cases if case not in done]
    with ProcessPoolExecutor(arguments.jobs, initializer=_settle, initargs=[Value("i")]) as pool:
        for result in pool.map(function, *zip(*cases, strict=True)):
            results.append(result)
            if path:
                with path.open("a") as file:
                    print(json.dumps(result), file=file)
    return results


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))


def seconds(function, repeats=3):
    return min(timeit.repeat(function, number=1, repeat=repeats))
