"""Steps that make the evidence fit to be used, whatever the method."""

import numpy as np

from alphadogs_stream.strategies.base import Evidence, Request, supplement
from alphadogs_stream.util.arrays import Mask

# The pilot's least length, and its most where there is no budget.
PILOT = 32
_LONGEST_PILOT = 2**14
# The share of the budget that is kept for the best points.
_CLOSING = 0.08


def pilot(evidence: Evidence) -> Request | None:
    """Double the first sound stream until it shows the transient and the noise level."""
    sound = np.flatnonzero(evidence.measured & ~evidence.ended)
    if evidence.told or not len(sound) or not evidence.available[sound[0]]:
        return None
    index, budget = int(sound[0]), evidence.budget
    if budget is not None:
        budget = int(budget / evidence.costs.per_sample(evidence.points[[index]])[0])
    pulled, kept = int(evidence.pulled[index]), int(evidence.kept[index])
    # A slow transient is invisible in a short look, so a large budget buys a longer one.
    wanted = min(max(PILOT, (budget or 0) // 100), 32 * PILOT)
    if evidence.calibrated and evidence.pulled.max() >= wanted:
        return None
    if not evidence.calibrated:
        wanted = max(wanted, pulled + max(kept, PILOT - kept))
    # Where a look elsewhere would have to be as long, it is better to go on with this one.
    parts = 4 if 2 * evidence.unit > pulled and not evidence.calibrated else 8
    wanted = min(wanted, _LONGEST_PILOT if budget is None else max(budget // parts, PILOT // 2))
    return supplement(evidence, index, wanted - pulled) if wanted > pulled else None


def close(evidence: Evidence, candidate: int | None) -> Request | None:
    """Spend the end of the budget on whichever point is the candidate, a piece at a time."""
    budget = evidence.budget
    if budget is None or evidence.spent < (1 - _CLOSING) * budget or candidate is None:
        return None
    if not evidence.available[candidate] or evidence.sigma[candidate] == 0:
        return None
    price = evidence.costs.per_sample(evidence.points[[candidate]])[0]
    return supplement(evidence, candidate, max(evidence.unit, int(_CLOSING * budget / 6 / price)))


def overdrawn(evidence: Evidence) -> Mask:
    """Some streams never settle. The longest may take a share of the effort, and then wait."""
    unsettled = evidence.measured & ~evidence.settled & (evidence.pulled > 4 * evidence.transient)
    longest: Mask = unsettled & (2 * evidence.pulled >= evidence.pulled[unsettled].max(initial=0))
    share = 1 / 3 if evidence.settled.any() else 2 / 3
    if evidence.effort[longest].sum() <= share * evidence.spent:
        return longest & False
    # Where many drift, the effort is best spent on one.
    leader = int(np.where(longest, evidence.pulled, 0).argmax())
    longest[leader] = evidence.effort[leader] > share * evidence.spent
    return longest


def settle(evidence: Evidence, candidate: int | None) -> Request | None:
    """Pull further from an unsettled stream that could be better than the candidate."""
    suspects = evidence.measured & ~evidence.settled & evidence.available & ~overdrawn(evidence)
    if candidate is not None and evidence.settled[candidate]:
        hope = evidence.value - np.where(evidence.drifting, evidence.doubt, 0.0)
        suspects &= hope < evidence.value[candidate]
    if not suspects.any():
        return None
    index = int(np.where(suspects, evidence.value, np.inf).argmin())
    if (suspects & evidence.drifting).any():
        # One stream that outlasts the transient shows its length, for all the others to borrow.
        index = int(np.where(suspects & evidence.drifting, evidence.pulled, 0).argmax())
    return supplement(evidence, index, max(evidence.unit, int(evidence.pulled[index]) // 2))


def outlast(evidence: Evidence, candidate: int | None) -> Request | None:
    """Lengthen the best stream until it has kept twice what it discards.

    The transient may be longer there than where it was learnt, and the model seldom pulls there.
    """
    if candidate is None or evidence.told or evidence.cycles or not evidence.available[candidate]:
        return None
    pulled, kept = int(evidence.pulled[candidate]), int(evidence.kept[candidate])
    is_due = 3 * kept < 2 * pulled and evidence.effort[candidate] < evidence.spent / 4
    return supplement(evidence, candidate, pulled // 2 + 1) if is_due else None
