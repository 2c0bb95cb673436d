"""Run the paper's experiments: tables on standard output, and figures in a folder."""

import argparse
from pathlib import Path

from benchmarks import runner
from benchmarks.paper import functions, lorenz, pictures, uncertainty

CASES = {
    "pictures": pictures.run,
    "functions": functions.run,
    "lorenz": lorenz.run,
    "uncertainty": uncertainty.run,
}

if __name__ == "__main__":
    extra = argparse.ArgumentParser(add_help=False)
    extra.add_argument("--folder", type=Path, default=Path("paper-figures"))
    arguments = runner.options(__doc__, 20, CASES, extra)
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for case in arguments.cases:
        CASES[case](arguments)
        print()
    print(f"The figures are in {arguments.folder}.")
