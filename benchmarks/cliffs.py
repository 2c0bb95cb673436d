"""What a feature costs where it changes nothing: the regret with it, over the regret without.

It needs the `peers` extra.
"""

from functools import partial
from types import SimpleNamespace

import cocoex
import numpy as np

from alphadogs_stream import Integer, optimize_sync
from benchmarks import coco, runner
from benchmarks.problems import Noisy
from benchmarks.suite import DESIGN

_VALUES = 1000


def _design(name, seed):
    problem = DESIGN[name](seed)
    return problem.streams, problem.truth, problem.budget, None


def _coco(name, seed):
    truth, (number, dimension) = coco.regret_function(name, seed), coco.CASES[name]
    best = (cocoex.BareProblem("bbob", number, dimension, seed + 1).best_parameter() + 5) / 10
    return Noisy(truth, dimension, 1.0), truth, coco.BUDGET, best


FAMILIES = {
    "design": {name: partial(_design, name) for name in DESIGN},
    "COCO": {name: partial(_coco, name) for name in coco.CASES},
}


def _bounds(streams):
    bounds = streams.bounds
    return np.array(list(bounds.values() if isinstance(bounds, dict) else bounds), dtype=float)


def _objective(streams):
    return getattr(streams, "objective", lambda stats: stats.mean[0])


def _with_a_channel(streams, level):
    """A last one, with a noise of 1 around `level`."""

    def wider(x, rng):
        stream, own = streams(x, rng), rng.spawn(1)[0]

        async def pull(n):
            return np.column_stack([await stream.pull(n), level + own.normal(size=n)])

        return SimpleNamespace(pull=pull)

    return wider


def plain(streams, best):
    return streams, {}, np.asarray


def idle_constraint(level, streams, best):
    return _with_a_channel(streams, level), {"constraints": {"g": lambda s: s.mean[-1]}}, np.asarray


def idle_spread(streams, best):
    constraints = {"g": lambda s: s.std[-1] - 10}
    return _with_a_channel(streams, 0.0), {"constraints": constraints}, np.asarray


def further_statistic(streams, best):
    objective = _objective(streams)
    options = {"objective": lambda s: objective(s) + 1e-3 * s.mean[-1]}
    return _with_a_channel(streams, 0.0), options, np.asarray


def whole_numbers(streams, best):
    """For the first parameter. Where the minimizer is given, it is among the values."""
    (low, high), *others = _bounds(streams)
    values = np.linspace(low, high, _VALUES)
    if best is not None:
        values = (values + best[0] - values[np.abs(values - best[0]).argmin()]).clip(low, high)

    def place(x):
        return np.array([values[int(x[0])], *x[1:]])

    bounds = [Integer(0, _VALUES - 1), *map(tuple, others)]
    return lambda x, rng: streams(place(x), rng), {"bounds": bounds}, place


def far_corner(streams, best):
    """A tenth of each range is cut off, at the corner that is furthest from the minimizer."""
    low, high = _bounds(streams).T
    corner = np.ones(len(low)) if best is None else (best < 0.5).astype(float)

    def allowed(params):
        return np.abs((list(params.values()) - low) / (high - low) - corner).max() > 0.1

    return streams, {"allowed": allowed}, np.asarray


FEATURES = {
    "none": plain,
    "an idle constraint": partial(idle_constraint, -5.0),
    "one that short streams break by chance": partial(idle_constraint, -1.0),
    "one on a standard deviation": idle_spread,
    "a further statistic": further_statistic,
    "an Integer": whole_numbers,
    "allowed": far_corner,
}


def run(feature, family, name, seed):
    original, truth, budget, best = FAMILIES[family][name](seed)
    streams, options, place = FEATURES[feature](original, best)
    objective = None if streams is original else _objective(original)
    options = {"bounds": _bounds(original), "objective": objective} | options
    result = optimize_sync(streams, max_samples=budget, seed=seed, **options)
    stages = zip(result._detail.stages, result.history, strict=True)
    share = sum(step.n_samples for stage, step in stages if stage == "α-DOGS") / budget
    return [feature, family, name, seed, max(truth(place(result.x)), 1e-6), share]


def show(runs):
    logs = {tuple(each[:4]): np.log(each[4]) for each in runs}
    runner.header("feature", *FAMILIES, "runs", "α-DOGS's share")
    for feature in list(FEATURES)[1:]:
        pairs = [key for key in logs if key[0] == feature and ("none", *key[1:]) in logs]
        cells = []
        for family in FAMILIES:
            ratios = [logs[key] - logs["none", *key[1:]] for key in pairs if key[1] == family]
            error = np.std(ratios, ddof=1) / np.sqrt(len(ratios)) if len(ratios) > 1 else None
            cells.append("" if error is None else f"{np.exp(np.mean(ratios)):.2f} ± {error:.0%}")
        if pairs:
            share = np.mean([each[5] for each in runs if each[0] == feature])
            runner.row(feature, *cells, len(pairs), f"{share:.1%}")


if __name__ == "__main__":
    arguments = runner.options(__doc__, 2, FAMILIES, runner.RECORD)
    cases = [
        [feature, family, name, seed]
        for seed in arguments.seeds
        for family in arguments.cases
        for name in FAMILIES[family]
        for feature in FEATURES
    ]
    show(runner.recorded(run, cases, arguments, key=lambda each: each[:4]))
