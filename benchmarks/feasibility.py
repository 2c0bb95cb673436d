"""How often `feasible` is true and how often that is false, where constraints invite luck.

In the first problems no point is feasible, and the constraints are broken by a hair.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from alphadogs_stream import Choice, optimize_sync
from benchmarks import runner
from benchmarks.claims import events
from benchmarks.problems import Noisy

HAIR = 1e-6


def _bowl(x):
    return 4 * np.mean((x - 0.3) ** 2)


@dataclass(frozen=True)
class Case:
    limits: Callable  # x -> the constraints' true values
    bounds: Mapping = field(default_factory=lambda: {"a": (0, 1)})
    rule: Mapping = field(default_factory=dict)
    phi: float = 0.0  # the noise's correlation from one sample to the next
    objective: Callable = _bowl
    rate: float = 0.0  # If given, each constraint is that an event's rate is at most this.
    minimizer: float | None = None  # of the first parameter, within the constraints

    def __call__(self, x, rng):
        means = (self.objective(x), *self.limits(x))
        streams = [Noisy(lambda x, m=m: m, 1, 0.1, self.phi)(x, rng) for m in means]
        if self.rate:
            streams[1:] = [events(lambda x, m=m: m + self.rate)(x, rng) for m in means[1:]]
        return _Channels(streams)

    def solve(self, seed, **options):
        count = len(self.limits(np.zeros(len(self.bounds))))
        constraints = {f"c{k}": lambda s, k=k: s.mean[k] - self.rate for k in range(1, count + 1)}
        return optimize_sync(
            self, self.bounds, objective=lambda stats: stats.mean[0], constraints=constraints,
            seed=seed, **{"max_samples": 1500, **self.rule, **options},
        )  # fmt: skip


@dataclass(frozen=True)
class _Channels:
    streams: list

    async def pull(self, n):
        return np.column_stack([await stream.pull(n) for stream in self.streams])


def _flat(x):
    return [HAIR]


_CUBE = dict.fromkeys("abc", (0, 1))
_CHOICES = {"design": Choice(*"abcdefghijkl")}
CASES = {
    "flat": Case(_flat),
    "flat, with tol": Case(_flat, rule={"tol": 0.05}),
    "flat, with a target": Case(_flat, rule={"target": 0.5}),
    "flat 3-D, two limits": Case(lambda x: [HAIR, x[1] - 0.6], _CUBE, {"tol": 0.05}),
    "flat, correlated": Case(_flat, rule={"max_samples": 6000, "tol": 0.05}, phi=0.8),
    "flat, 12 choices": Case(_flat, _CHOICES, objective=lambda x: 0.01 * x[0]),
    "a floor": Case(lambda x: [HAIR + max(0.0, x[0] - 0.6)]),
    "a rate's floor": Case(lambda x: [HAIR + 0.9 * ndtr(8 - 20 * x[0])], rate=0.02),
    "touching": Case(lambda x: [HAIR + (x[0] - 0.5) ** 2], rule={"tol": 0.05}),
    "only the worst choice": Case(
        lambda x: [HAIR - (x[0] == 11)], _CHOICES, objective=lambda x: 0.01 * x[0]
    ),
    "beyond a plateau": Case(lambda x: [HAIR - max(0.0, x[0] - 0.6)], minimizer=0.6 + HAIR),
    "a rate's cliff": Case(
        lambda x: [ndtr(8 - 20 * x[0]) - 0.02], rate=0.02, minimizer=(8 - ndtri(0.02)) / 20
    ),
    "shallow": Case(lambda x: [0.1 * (0.5 - x[0])], minimizer=0.5),
    "very shallow": Case(lambda x: [0.03 * (0.5 - x[0])], minimizer=0.5),
    "met by a tenth of the noise": Case(lambda x: [-0.01], minimizer=0.3),
}


def run(name, seed):
    case = CASES[name]
    result = case.solve(seed)
    is_false = result.feasible and max(case.limits(result.x)) > 0
    if case.minimizer is None:
        return result.feasible, is_false, np.nan, np.nan, np.nan
    low, high = result.interval["a"]
    regret = case.objective(result.x) - case.objective(np.array([case.minimizer]))
    return result.feasible, is_false, regret, low <= case.minimizer <= high, high - low


if __name__ == "__main__":
    arguments = runner.options(__doc__, 20, CASES)
    runner.header(
        "problem", "runs", "called feasible", "falsely", "regret", "interval holds", "its width"
    )
    for name in arguments.cases:
        rows = np.array(runner.over_seeds(partial(run, name), arguments), dtype=float)
        said, false, regret, held, width = rows.T
        more = f"{np.median(regret):.2g}", f"{held.sum():.0f}", f"{np.median(width):.2g}"
        known = CASES[name].minimizer is not None
        runner.row(name, len(said), int(said.sum()), int(false.sum()), *more if known else [""] * 3)
