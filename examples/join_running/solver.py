"""Stands in for a slow solver: it appends a row to drag.dat each millisecond."""

import itertools
import random
import sys
import time
from pathlib import Path

angle, wake = float(sys.argv[1]), 2.0
with Path("drag.dat").open("w", buffering=1) as output:
    print("step drag", file=output)
    for step in itertools.count(1):
        wake = 0.5 * wake + random.gauss(0, 0.05)
        print(step, 1 + (angle - 4) ** 2 / 20 + wake, file=output)
        time.sleep(0.001)
