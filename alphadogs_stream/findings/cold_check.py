"""What runs from cold say of an answer that started warm."""

import math

import numpy as np

from alphadogs_stream.estimation.pooling import Pool
from alphadogs_stream.estimation.selection import answer
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.util.text import format_value

_DISAGREE = 3.0  # standard errors
# A solver's own tolerances leave two steady runs apart. This is a share of what designs differ by.
_IMMATERIAL = 1e-4


def verdict(ledger: Ledger, pool: Pool, best: int) -> tuple[bool, str]:
    """Whether cold runs contradict the answer, and what to say of it. Any call's runs count."""
    site, asked = ledger.sites[best], ledger.terms.verify
    if site.parent is None:
        return False, "The answer's own stream started cold, so it needs no check." * asked
    twins = {
        each.verifies: index
        for index, each in enumerate(ledger.sites)
        if each.verifies is not None
        and np.array_equal(each.x, ledger.sites[each.verifies].x)
        and not each.owed
    }
    own = _compare(ledger, pool, best, twins[best], "the answer") if best in twins else None
    if own and own[0] is not None:
        return own[0], own[1]
    for warm, twin in twins.items():
        place = f"an earlier answer, {ledger.box.describe(ledger.sites[warm].x)},"
        if (other := _compare(ledger, pool, warm, twin, place))[0]:
            return True, f"{other[1]} This answer started warm too, and no cold run confirms it."
    if own:
        return False, own[1]
    if asked:
        return False, "The answer has not been checked from cold: a further call can do that."
    return False, (
        "The answer started warm and was never run from cold, so it may depend on its parent: "
        'warm_start="verify" checks that.'
    )


def _compare(
    ledger: Ledger, pool: Pool, index: int, twin: int, place: str
) -> tuple[bool | None, str]:
    """Whether a point's cold twin disagrees with it; None if it cannot tell."""
    if ledger.sites[twin].failed:
        why = str(ledger.sites[twin].error).rstrip(".")
        return True, f"A cold run at {place} disagrees with it, as it failed: {why}."
    sign = ledger.terms.sign
    value = format_value(sign * pool.value[twin], pool.sigma[twin])
    if not pool.settled[twin]:
        return None, f"A cold run at {place} has not settled, at {value}, so it checks nothing."
    # The warm value was chosen for being low, which alone would set it apart from a new run's.
    compared = [("", sign, answer(pool, index), pool)] + [
        (f"the constraint {name} is ", 1.0, (each.value[index], each.sigma[index]), each)
        for name, each in zip(ledger.terms.constraints, ledger.pools_of_constraints(), strict=True)
    ]
    for name, sign, (warm, error), each in compared:
        cold, cold_error = each.value[twin], each.sigma[twin]
        immaterial = _IMMATERIAL * np.median(np.abs(each.value[pool.settled] - warm))
        if abs(cold - warm) > _DISAGREE * math.hypot(error, cold_error) + immaterial:
            return True, (
                f"A cold run at {place} disagrees with it: {name}"
                f"{format_value(sign * cold, cold_error)} from cold, "
                f"{format_value(sign * warm, error)} from the warm start. The system may have two "
                "attractors there, or relax more slowly than the runs show. A new study with "
                "warm_start=False would not depend on that."
            )
    return False, f"A cold run at {place} agrees with it: {value}."
