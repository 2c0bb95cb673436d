"""`AlphaDOGS.published()` is the paper's algorithm."""

import itertools
import re
import subprocess
import sys

import numpy as np
import pytest

from alphadogs_stream import AlphaDOGS, optimize_sync
from simulators import Parabola, Schwefel
from tests.helpers import ROOT, TOLD
from tests.literal_algorithm import Algorithm2


@pytest.mark.parametrize("gamma", [100, 1])
@pytest.mark.parametrize("function", [Parabola, Schwefel])
@pytest.mark.parametrize(("n", "steps"), [(1, 250), (2, 80)])
def test_it_takes_the_steps_of_a_literal_transcription(n, steps, function, gamma):
    def g(x, k):
        rng = np.random.default_rng([k, *(int(each * 2**30) for each in x)])
        return function(n).truth(x) + 0.3 * rng.normal()

    def stream(x):
        return (g(x, k) for k in itertools.count())

    method = AlphaDOGS.published(gamma=gamma)
    result = optimize_sync(stream, [(0, 1)] * n, method=method, max_samples=steps + 2**n, **TOLD)
    literal, ties = Algorithm2(g, n, 0.3, gamma), 0
    assert {tuple(step.x) for step in result.history[: 2**n]} == set(literal.samples)
    for number, step in enumerate(result.history[2**n :]):
        expected = literal.next_steps()
        assert (step.kind, tuple(step.x)) in expected, number
        ties += len(expected) > 1
        literal.take(step.kind, tuple(step.x))
    assert number >= steps - 1
    assert ties <= steps / 20
    assert tuple(result.x) == literal.candidate()
    if gamma == 1:
        assert {step.kind for step in result.history[2**n :]} == {
            "identify",
            "supplement",
            "refine",
        }


def test_the_experiments_run(tmp_path):
    command = [sys.executable, "-m", "benchmarks.paper", "pictures", "uncertainty", "--seeds", "1"]
    done = subprocess.run(
        [*command, "--folder", tmp_path], cwd=ROOT, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert len(list(tmp_path.glob("*.png"))) == 2
    *_, level, exponent, _ = re.search(r"\| the centre .*", done.stdout)[0].split("|")
    assert (float(level), float(exponent)) == (pytest.approx(1.7, 0.6), pytest.approx(-0.5, 0.3))
