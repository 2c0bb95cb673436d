"""Streams that check the answer once the search has ended: from cold, and on the coarser levels."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from alphadogs_stream.arrays import Floats
from alphadogs_stream.averaging.pooling import Pool
from alphadogs_stream.controller.ledger import Ledger
from alphadogs_stream.text import format_value

# Shares of the budget, beside transients: for the cold run and each coarser level; and the most.
_COLD, _LEVEL, _MOST = 0.05, 0.015, 0.25
# A check that has not settled is lengthened to so many times what it first got.
_PATIENCE = 3
_DISAGREE = 3.0  # standard errors


class Check(NamedTuple):
    x: Floats
    is_cold: bool
    point: int | None  # if it has a stream


def at_the_answer(ledger: Ledger, best: int) -> Iterator[Check]:
    site, box = ledger.sites[best], ledger.box
    if ledger.terms.verify and site.parent is not None:
        twins = (i for i, each in enumerate(ledger.sites) if each.verifies == best)
        same = (i for i in twins if np.array_equal(ledger.sites[i].x, site.x))
        yield Check(site.x, True, next(same, None))
    for level in range(box.levels - 1):
        x = np.append(site.x[:-1], level)
        same = (i for i, each in enumerate(ledger.sites) if np.array_equal(each.x, x))
        yield Check(x, False, next(same, None))


def reserve(budget: int, cold: float | None, coarser: list[tuple[float, float]]) -> int:
    """What the search must leave for them.

    `cold` is the least that a cold run costs; `coarser` has the same for each level, and its price.
    """
    kept = 0.0 if cold is None else cold + _COLD * budget
    kept += sum(least + min(_LEVEL, price / 10) * budget for least, price in coarser)
    return int(min(kept, _MOST * budget))


def samples_due(ledger: Ledger, pool: Pool, check: Check, least: int) -> int:
    """`least` is the length after which a new stream there has settled."""
    assert ledger.candidate is not None
    wanted = least + int(pool.kept[ledger.candidate])
    if check.point is None:
        return wanted
    site = ledger.sites[check.point]
    is_over = site.status != "ok" or site.owed > 0 or site.pulled >= _PATIENCE * wanted
    return 0 if pool.settled[check.point] or is_over else site.pulled // 2 + 1


def verdict(ledger: Ledger, pool: Pool, best: int) -> tuple[bool, str]:
    """Whether the cold run contradicts the answer, and what to say of it."""
    if ledger.sites[best].parent is None:
        return False, "The answer's own stream started cold, so it needs no check."
    twin = next(at_the_answer(ledger, best)).point
    if twin is None or ledger.sites[twin].owed:
        return False, "The answer has not been checked from cold: a further call can do that."
    if ledger.sites[twin].failed:
        error = str(ledger.sites[twin].error).rstrip(".")
        return True, f"A cold run at the answer disagrees with it, as it failed: {error}."
    pair, sign = [twin, best], ledger.terms.sign
    cold, warm = (format_value(sign * pool.value[i], pool.sigma[i]) for i in pair)
    if not pool.settled[twin]:
        return False, f"A cold run at the answer has not settled, at {cold}, so it checks nothing."
    names = ("", *(f"the constraint {name} is " for name in ledger.terms.constraints))
    for name, each in zip(names, (pool, *ledger.pools_of_limits()), strict=True):
        allowed = _DISAGREE * math.hypot(*each.sigma[pair]) + 1e-9 * abs(each.value[best])
        if np.ptp(each.value[pair]) > allowed:
            if name:
                cold, warm = (format_value(each.value[i], each.sigma[i]) for i in pair)
            return True, (
                f"A cold run at the answer disagrees with it: {name}{cold} from cold, {warm} from "
                "the warm start. The system may have two attractors there, or relax more slowly "
                "than the runs show."
            )
    return False, f"A cold run at the answer agrees with it: {cold}."
