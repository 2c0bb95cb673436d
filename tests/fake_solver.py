"""A solver for the tests: `fake_solver.py MODE X [STEPS]`. Row k depends on X and k alone."""

import itertools
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path


def value(x, step):
    return (x - 0.3) ** 2 + random.Random(f"{x} {step}").gauss(0, 0.02)


def rows(x, steps, output=sys.stdout, pause=0.0):
    for step in steps:
        print(step, repr(value(x, step)), file=output)
        time.sleep(pause)


def last_saved():
    return int(Path("restart").read_text()) if Path("restart").exists() else 0


def save(step):
    Path("restart.new").write_text(str(step))
    Path("restart.new").replace("restart")


def to_file(x, mode):
    """It saves every 10 steps, so a restart repeats some rows."""
    with Path("out.dat").open(mode, buffering=1) as output:
        print("step drag", file=output)
        for start in itertools.count(last_saved(), 10):
            rows(x, range(start + 1, start + 11), output, pause=0.0005)
            save(start + 10)


def stoppable(x, mode):
    """It saves only on the signal that STOP names, and takes its time over that."""
    number, told = signal.Signals[os.environ["STOP"]], []
    if "sigwait" in mode:
        signal.pthread_sigmask(signal.SIG_BLOCK, [number])
    else:
        signal.signal(number, lambda *_: told.append(True))
    if "fork" in mode and not (worker := os.fork()):
        time.sleep(600)
    with Path("out.dat").open("a", buffering=1) as output:
        print("step drag", file=output)
        for step in itertools.count(last_saved() + 1):
            rows(x, [step], output, pause=0.002)
            if told or ("sigwait" in mode and signal.sigtimedwait([number], 0)):
                break
    time.sleep(0.1)
    save(step)
    if "fork" in mode:
        os.kill(worker, signal.SIGKILL)


def abort(x):
    """At x = 0.3 it gets no further than step 40: never, or with ONCE, the first time."""
    is_doomed = x == 0.3 and not (os.environ.get("ONCE") and Path("../killed").exists())
    shift = int(os.environ["NOISE"] or 0)
    with Path("out.dat").open("a", buffering=1) as output:
        print("step drag", file=output)
        for step in itertools.count(last_saved() + 1):
            if is_doomed and step > 40:
                Path("../killed").touch()
                sys.exit(os.environ["LAST_WORDS"])
            print(step, repr(value(x, step + shift)), file=output)
            save(step)
            time.sleep(0.0005)


def segment(x, count, mode, timed):
    start = last_saved()
    with Path("out.dat").open(mode) as output:
        print("step drag" if timed else "row drag", file=output)
        rows(x, range(start + 1, start + count + 1), output)
    save(start + count)


def driven(x):
    step = 0
    print("step drag")
    for line in sys.stdin:
        match line.split():
            case ["load"]:
                step = last_saved()
            case ["run", count]:
                rows(x, range(step + 1, step + int(count) + 1))
                step += int(count)
            case ["save"]:
                save(step)


def family(x):
    """A child in a session of its own that ignores SIGTERM, and an orphan, both kept busy."""
    for how in ("stubborn", "orphan"):
        subprocess.Popen([sys.executable, __file__, how, str(x)], start_new_session=True)
    while len(list(Path().glob("ready.*"))) < 2:
        time.sleep(0.01)
    print("step drag")
    rows(x, itertools.count(1), pause=0.001)


def misbehave(mode, x):
    print("step drag")
    match mode:
        case "crash":
            rows(x, range(1, 3))
            sys.exit("matrix is singular")
        case "killed":
            os.kill(os.getpid(), signal.SIGKILL)
        case "diverge":
            for step in itertools.count(1):
                print(step, -(1e27**step) if step < 4 else -1e81)
        case "zeros":
            for step in itertools.count(1):
                print(step, 0.0)
        case "chatter":
            while True:
                print("still thinking")
        case "flood":
            while True:
                sys.stderr.write("warning: everything\n" * 5000)
        case "buffered":
            with Path("out.dat").open("w", buffering=2**20) as output:
                rows(x, itertools.count(1), output, pause=0.01)
        case "silent":
            time.sleep(600)


def main(mode, x, count=0):
    x, count = float(x), int(count)
    with Path("starts").open("a") as starts:
        print(mode, file=starts)
    if mode in ("stubborn", "orphan"):
        signal.signal(signal.SIGTERM, signal.SIG_IGN if mode == "stubborn" else signal.SIG_DFL)
        if mode == "orphan" and os.fork():
            return
        Path(f"ready.{mode}").touch()
        while True:
            time.sleep(0.001)
    elif mode == "print":
        print("step drag")
        rows(x, range(1, count + 1) if count else itertools.count(1))
    elif mode in ("append", "overwrite"):
        to_file(x, mode[0].replace("o", "w"))
    elif mode.startswith("segment"):
        segment(x, count, "w" if "overwrite" in mode else "a", "untimed" not in mode)
    elif mode == "driven":
        driven(x)
    elif mode.startswith("stoppable"):
        stoppable(x, mode)
    elif mode == "abort":
        abort(x)
    elif mode == "family":
        family(x)
    else:
        misbehave(mode, x)


if __name__ == "__main__":
    main(*sys.argv[1:])
