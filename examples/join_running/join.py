"""Join a solver that was started by hand: what it has done so far counts, at no cost."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from alphadogs_stream import ExternalSolver, optimize_sync

PROGRAM = [sys.executable, str(Path(__file__).with_name("solver.py").absolute())]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        by_hand = subprocess.Popen([*PROGRAM, "3.7"], cwd=folder)
        try:
            time.sleep(2)
            command = [*PROGRAM, "{{angle}}"]
            solver = ExternalSolver(command, output="drag.dat", restart=False, workdir=folder)
            # With pause=True, it would be paused like the others while it is not wanted.
            running = solver.follow(Path(folder, "drag.dat"), pid=by_hand.pid)
            result = optimize_sync(
                solver,
                {"angle": (0, 10)},
                objective=lambda stats: stats.mean["drag"],
                adopt=[({"angle": 3.7}, running)],
                max_samples=3000,
            )
            print(result.params, f"{result.fun:.3f} ± {result.sigma:.3f}")
            print(f"{result.points[0].n_samples} samples came from the solver that was running.")
        finally:
            by_hand.terminate()
            by_hand.wait()
