"""Command-line options, processes and tables shared by the benchmarks."""

import argparse
import os
import timeit
from concurrent.futures import ProcessPoolExecutor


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


def over_seeds(function, arguments):
    with ProcessPoolExecutor(arguments.jobs) as pool:
        return list(pool.map(function, arguments.seeds))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))


def seconds(function, repeats=3):
    return min(timeit.repeat(function, number=1, repeat=repeats))
