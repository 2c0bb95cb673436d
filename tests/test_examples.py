"""The examples and the Python in the docs, each against the true value of its objective."""

import math
import runpy
import shutil
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import solve_discrete_lyapunov

from benchmarks.problems import lorenz_truth
from simulators import Schwefel
from tests.chance import reseeded, trials
from tests.helpers import PAGES, ROOT, blocks, bowl


class Truth(NamedTuple):
    """The objective as a function of the parameters, and what the answer's must be below."""

    objective: Callable
    most: float
    error: float = 0.0  # of `objective` itself

    def __call__(self, result):
        true = self.objective(*result.params.values())
        assert result.success
        assert true < self.most
        assert abs(result.fun - true) <= 3 * math.hypot(result.sigma, self.error)
        assert result.sigma < 0.5


def lorenz(most):
    """The least is 0, and the centre of the box has 1.9."""
    return Truth(lambda *x: lorenz_truth(x), most, error=0.004)


def plant(gain, smoothing):
    """The stationary variances of the error and the effort. The least is 1.913."""
    taken = 1 - smoothing
    step = np.array([[0.9 - gain * taken, -gain * smoothing], [taken, smoothing]])
    kicks = np.array([[1, -gain * taken], [0, taken]])
    state, estimate = solve_discrete_lyapunov(step, kicks @ kicks.T).diagonal()
    return state + gain**2 * estimate


def drag(angle):
    return 1 + (angle - 4) ** 2 / 20


def wing(angle, viscosity, blades, model):
    """The least is 0.82, where the lift is just enough."""
    friction = abs(math.log10(viscosity) + 4) + 0.2 * (model == "sa")
    return 0.02 * angle**2 + friction + 0.1 * blades if 20 <= angle * blades <= 50 else math.inf


def blend(*shares):
    return math.dist(shares, (0.7, 0.2, 0.1)) ** 2 if math.isclose(sum(shares), 1) else math.inf


def van_der_pol(mu):
    """Between two maxima of the position, late enough to be on the limit cycle."""

    def slope(t, y):
        return y[1], mu * (1 - y[0] ** 2) * y[1] - y[0], y[0] ** 2

    run = solve_ivp(slope, (0, 60), [2, 0, 0], events=lambda t, y: y[1], rtol=1e-9, atol=1e-9)
    times, squares = run.t_events[0], run.y_events[0][:, 2]
    return abs(math.sqrt((squares[-1] - squares[-3]) / (times[-1] - times[-3])) - 1.48)


def finds_its_parameters_again(result):
    assert result.success
    assert result.params == {"rho": pytest.approx(27, abs=0.3), "beta": pytest.approx(2.3, abs=0.1)}


def averages_to_zero(result):
    assert result.flag is None
    assert abs(result.mean) < 3 * result.sigma
    assert result.sigma == pytest.approx(1 / math.sqrt(5000), rel=0.25)


def sweeps_the_drag(result):
    assert result.success
    for point in result.points:
        true = 1 + 0.1 * point.params["spin"] ** 2 + 0.2 * (point.params["model"] == "sa")
        assert point.values["drag"]["sigma"] <= 0.01
        assert point.values["drag"]["value"] == pytest.approx(true, abs=0.035)


SCRIPTS = {
    "lorenz_fit.py": lorenz(0.05),
    "fit_to_series.py": finds_its_parameters_again,
    "calibrate_sigma.py": lorenz(0.1),
    "lorenz_levels.py": lorenz(0.1),
    "own_generator.py": Truth(plant, 1.95),  # The centre of the box has 1.99.
    "own_ode.py": Truth(lambda damping: abs(1 / damping - 2), 0.01, error=1e-5),
    "join_running/join.py": Truth(drag, drag(4.25)),  # The run that it joins is at 3.7.
}
# For each block of a page that makes a `result`, in order.
PYTHON = {
    "README.md": [Truth(lambda gain: (gain - 2) ** 2, 0.05)],
    "checkpoints.md": [lorenz(0.3)],
    "clusters.md": [lorenz(0.3)],
    "error-bars.md": [averages_to_zero],
    "paper.md": [
        Truth(lambda *x: bowl(x), 0.15),
        Truth(lambda *x: Schwefel(2).truth(x), 0.002),
    ],
    "problems.md": [
        Truth(wing, 1.0),
        Truth(blend, 0.002),
        Truth(lambda gain: (gain - 2) ** 2, 0.1),
    ],
    "savings.md": [lorenz(0.3)],
    "solvers.md": [Truth(drag, drag(4.5))],
    "streams.md": [
        Truth(lambda angle: 1.1 + angle**2 + abs(3 * angle - 1), 1.26),  # The least is 1.211.
        Truth(lambda x: (x - 0.3) ** 2, 0.02),
        Truth(van_der_pol, 0.002, error=1e-5),
    ],
    "sweeps.md": [sweeps_the_drag],
    "watching.md": [Truth(lambda *x: bowl(x), 0.05)],
}


@pytest.mark.parametrize("script", SCRIPTS)
def test_examples(script, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script])
    for seed, usually in trials():
        with reseeded(seed):
            result = runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")["result"]
        with usually():
            SCRIPTS[script](result)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_in_the_docs(page, tmp_path, monkeypatch):
    script, ignore = tmp_path / "page.py", shutil.ignore_patterns("*.run", "alphadogs-*")
    # Dask's workers import the script too, and make no result.
    keep = "results.append(globals().get('result'))\n"
    parts = (code + keep * ("result =" in code) for code in blocks(page, "python"))
    script.write_text("results = []\n" + "".join(parts))
    for seed, usually in trials():
        shutil.copytree(ROOT / "examples", tmp_path / f"{seed}/examples", ignore=ignore)
        monkeypatch.chdir(tmp_path / str(seed))
        with reseeded(seed):
            results = runpy.run_path(str(script), run_name="__main__")["results"]
        assert len(results) == len(PYTHON[page.name]), "each result needs its truth in PYTHON"
        with usually():
            for check, result in zip(PYTHON[page.name], results, strict=True):
                check(result)
