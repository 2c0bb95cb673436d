"""A solver with a slow start: `relaxing_solver.py MODE X`. Its restart point is two files.

It takes its time between them, and refuses to start from a pair that does not match.
"""

import itertools
import os
import random
import signal
import sys
import time
from pathlib import Path

DECAY = 0.8
SAVE_EVERY = int(os.environ.get("SAVE_EVERY", 25))


def row(x, step, state):
    state = DECAY * state + (1 - DECAY) * (x - 0.3) ** 2
    return state, state + random.Random(f"{x} {step}").gauss(0, 0.02)


def save(step, state):
    for name in ("first", "second"):
        Path(name).write_text(f"{step} {state!r}")
        time.sleep(0.01)


def load():
    for prefix, goes_on in (("", True), ("parent.", False)):
        if Path(f"{prefix}first").exists():
            text = Path(f"{prefix}first").read_text()
            if text != Path(f"{prefix}second").read_text():
                sys.exit("the restart point is torn")
            return int(text.split()[0]) * goes_on, float(text.split()[1])
    return 0, 3.0


def orders():
    """Whether to save after each row."""
    for line in sys.stdin:
        yield from [False] * (int(line) - 1) + [True]


def main(mode, x):
    stopped, (step, state) = [], load()
    signal.signal(signal.SIGUSR2, lambda *_: stopped.append(True))
    periodic = (mode == "periodic" and k % SAVE_EVERY == 0 for k in itertools.count(step + 1))
    with Path("out.dat").open("a", buffering=1) as output:
        print("step drag", file=output)
        for saves in orders() if mode == "driven" else periodic:
            step += 1
            state, value = row(float(x), step, state)
            print(step, repr(value), file=output)
            time.sleep(0.002 if mode == "periodic" else 0.0005)
            if saves or stopped:
                save(step, state)
            if stopped:
                return


if __name__ == "__main__":
    main(*sys.argv[1:])
