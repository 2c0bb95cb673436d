"""What each rule of the default method earns: the regret without it, over the regret with it."""

from functools import partial
from unittest import mock

import numpy as np

from alphadogs_stream import optimize_sync
from alphadogs_stream.strategies import default as accelerated
from alphadogs_stream.strategies.bayes import acquisition, refinement, sizes
from benchmarks import runner
from benchmarks.suite import DESIGN


def nothing(*arguments):
    return None


def shorter_survey(evidence, survey=sizes.survey):
    return min(survey(evidence), 2 + 3 * evidence.dimension)


SEARCH = accelerated.AcceleratedSearch
# What is taken out: the owner of a name, the name, and what stands in for it.
RULES = {
    "α-DOGS's share": (SEARCH, "_dogs_step", nothing),
    "exploration": (SEARCH, "_explore", nothing),
    "exploration at shorter lengths": (accelerated, "doubt", nothing),
    "zooming in": (SEARCH, "_evolve", nothing),
    "looks at the minimizer": (accelerated, "_REVISIT", np.inf),
    "three quarters of the survey": (sizes, "survey", shorter_survey),
    "shorter looks in the survey": (sizes, "glance", sizes.look),
    "the handicap of new streams": (acquisition, "_THRIFT", 1.0),
    "the preference for long streams": (refinement, "_TIE", 0.0),
}


def log_regrets(rule, seed):
    regrets = []
    with mock.patch.object(*RULES.get(rule, (sizes, "pull", sizes.pull))):
        for make in DESIGN.values():
            problem = make(seed)
            result = optimize_sync(problem.streams, max_samples=problem.budget, seed=seed)
            regrets.append(problem.truth(result.x))
    return np.log(np.maximum(regrets, 1e-6))


if __name__ == "__main__":
    arguments = runner.options(__doc__, 8, RULES)
    whole = np.array(runner.over_seeds(partial(log_regrets, None), arguments))
    runner.header("taken out", "regret", "standard error", "worst problem")
    for rule in arguments.cases:
        losses = np.array(runner.over_seeds(partial(log_regrets, rule), arguments)) - whole
        worst, error = losses.mean(axis=0).argmax(), losses.std() / np.sqrt(losses.size)
        runner.row(
            rule,
            f"× {np.exp(losses.mean()):.2f}",
            f"{error:.0%}",
            f"{list(DESIGN)[worst]}, × {np.exp(losses[:, worst].mean()):.1f}",
        )
