"""What each rule of the default method earns: a figure without it, over the figure with it.

For each problem and seed there are 16 runs. Each rule is taken out of half of them, in an
orthogonal design that is shuffled anew each time. So every run counts for every rule, and is paired
with others of its seed. It needs the `peers` extra.
"""

import math
import time
from dataclasses import replace
from functools import partial

import anyio
import numpy as np
from scipy.linalg import hadamard

from alphadogs_stream.config.settings import check
from alphadogs_stream.engine.loop import Controller
from alphadogs_stream.strategies.default import default
from alphadogs_stream.strategies.stages import alpha_dogs, equilibrate, explore, maximize
from alphadogs_stream.tuning import Tuning
from benchmarks import claims, coco, coverage, runner
from benchmarks.problems import Noisy
from benchmarks.suite import DESIGN

# A stage to leave out, or tuned numbers that switch the rule off.
RULES = {
    "α-DOGS's share": alpha_dogs.AlphaDOGSShare,
    "exploration": explore.Explore,
    "CMA-ES": {"evolution_share": 0.0},
    "visits to the minimizer": maximize.Revisit,
    "three quarters of the initial design": {"design_size": 1},
    "shorter streams in the initial design": {"contrast": 1e100},
    "the handicap of new streams": {"new_stream_handicap": 1.0},
    "the preference for long streams": {"tie": 0.0},
    "longer early pulls": {"least_pull": 0},
    "the charge for a start's bias": {"start_charge": 0.0},
    "outlasting the best's transient": equilibrate.Outlast,
    "shorter new streams": {"initial_length": 1.0},
}
_RUNS = 16


def _of(make, seed):
    problem = make(seed)
    return problem.streams, problem.truth, {"max_samples": problem.budget}


def _coco(name, seed):
    truth = coco.regret_function(name, seed)
    return Noisy(truth, coco.CASES[name][1], 1.0), truth, {"max_samples": coco.BUDGET}


FAMILIES = {
    "design": {name: partial(_of, make) for name, make in DESIGN.items()},
    "COCO": {name: partial(_coco, name) for name in coco.CASES},
    "claims": {name: make for name, make in claims.CASES.items() if "tol" in make(0)[2]},
    "transients": {
        name: partial(_of, coverage.CASES[name])
        for name in ("correlated", "transients", "varying transient")
    },
}


def _leave_out(stage, kinds):
    if hasattr(stage, "stages"):
        stage.stages = [_leave_out(each, kinds) for each in stage.stages if type(each) not in kinds]
    return stage


class _Watched:
    """It notes the answer of a run that is stopped halfway."""

    def __init__(self, strategy):
        self.strategy, self.needs, self.halfway = strategy, strategy.needs, None

    def plan(self, context, state):
        plan = self.strategy.plan(context, state)
        if self.halfway is None and 2 * context.budget.spent >= context.budget.total:
            self.halfway = plan.recommend().best
        return plan


async def _run(settings):
    return await Controller(settings).run()


def measure(make, seed, rules):
    streams, truth, options = make(seed)
    numbers = {k: v for each in rules if isinstance(each, dict) for k, v in each.items()}
    settings, start = check(streams, seed=seed, **options), time.process_time()
    strategy = default(settings.problem, [], Tuning(**numbers))
    _leave_out(strategy.stages, rules)
    watched = _Watched(strategy)
    result = anyio.run(_run, replace(settings, strategy=watched))
    figures = {"seconds": time.process_time() - start}
    if "tol" in options:
        is_false = result.reason == "tol" and truth(result.x) > options["tol"]
        return figures | {"loss": result.n_samples, "false": bool(is_false)}
    halfway = result.x if watched.halfway is None else result.points[watched.halfway].x
    regrets = {"loss": max(truth(result.x), 1e-6), "halfway": max(truth(halfway), 1e-6)}
    return figures | regrets | {"sigma": result.sigma}


def block(family, name, seed):
    rng = np.random.default_rng([seed, *name.encode()])
    is_out = rng.permutation(hadamard(_RUNS)[1:]) * rng.choice([-1, 1], (_RUNS - 1, 1)) < 0
    runs = []
    for column in is_out.T:
        out = [rule for rule, flag in zip(RULES, column, strict=False) if flag]
        figures = measure(FAMILIES[family][name], seed, [RULES[rule] for rule in out])
        runs.append({"out": out, **figures})
    return {"family": family, "name": name, "seed": seed, "runs": runs}


def effect(blocks, rule, figure):
    """The geometric mean of the ratio, and its standard error from the spread between blocks."""
    logs = [
        2 * np.mean([(1 if rule in run["out"] else -1) * math.log(run[figure]) for run in runs])
        for runs in (each["runs"] for each in blocks)
        if figure in runs[0]
    ]
    if len(logs) < 2:
        return ""
    return f"{np.exp(np.mean(logs)):.2f} ± {np.std(logs, ddof=1) / np.sqrt(len(logs)):.0%}"


def show(blocks):
    others = ("halfway", "sigma", "seconds")
    runner.header("taken out", "all", *FAMILIES, *others, "false claims")
    for rule in RULES:
        families = ([each for each in blocks if each["family"] == name] for name in FAMILIES)
        runs = [run for each in blocks for run in each["runs"] if run.get("false")]
        without = sum(rule in run["out"] for run in runs)
        runner.row(
            rule,
            *(effect(each, rule, "loss") for each in (blocks, *families)),
            *(effect(blocks, rule, figure) for figure in others),
            f"{without} to {len(runs) - without}",
        )
    print(f"\n{len(blocks) * _RUNS} runs")


if __name__ == "__main__":
    arguments = runner.options(__doc__, 1, FAMILIES, runner.RECORD)
    cases = [[f, n, s] for s in arguments.seeds for f in arguments.cases for n in FAMILIES[f]]
    show(runner.recorded(block, cases, arguments, lambda b: [b["family"], b["name"], b["seed"]]))
