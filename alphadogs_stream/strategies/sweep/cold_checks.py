"""Which designs that started warm are run again from cold, and what that shows.

Running them all again would undo the saving. A system that remembers its start shows it where the
sweep is about to fall off a branch, and a slow relaxation adds up along a chain of warm starts.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from alphadogs_stream.strategies.sweep.standing import Standing
from alphadogs_stream.util.text import describe, describe_some, format_statistic, format_value

# The chance that a sound sweep is refuted.
_FALSE_ALARM = 0.003
# A solver's own tolerances leave two runs apart. This is a share of what the designs differ by.
_IMMATERIAL = 1e-3


def to_check(standing: Standing) -> list[int]:
    """Among the warm streams since the last check: before the largest jump, and farthest out."""
    seen = standing.context.seen
    sound = np.sort(standing.own[standing.trusted[standing.own]])
    due = sound[seen.is_warm[sound] & (sound > standing.checks.max(initial=-1))]
    if not len(due):
        return []
    cold = seen.points[~seen.is_warm]
    chosen = [int(due[cdist(seen.points[due], cold).min(axis=1).argmax()])]
    if len(children := due[due > sound[0]]):
        distances = cdist(seen.points[children], seen.points[sound])
        parents = sound[np.where(sound < children[:, None], distances, np.inf).argmin(axis=1)]
        values, sigmas = standing.values, standing.sigmas
        spans = np.ptp(values[:, sound], axis=1) + 4 * sigmas[:, sound].max(axis=1) + 1e-300
        jumps = np.abs(values[:, children] - values[:, parents]) / spans[:, None]
        largest = jumps.max(axis=0).argmax()
        chosen.append(int((parents if parents[largest] in due else children)[largest]))
    return sorted(set(chosen))


def verdict(standing: Standing, *, was_asked: bool) -> tuple[bool, list[str]]:
    """Whether a run from cold contradicts the sweep, and what to say. Any call's runs count."""
    seen, checks = standing.context.seen, standing.checks
    if not (warm := int(seen.is_warm[standing.own].sum())):
        return False, []
    started = f"{warm} of {len(standing.streams)} designs started warm"
    for check in checks.tolist():
        if difference := _difference(standing, check):
            place = describe(standing.params(np.array([check]))[0])
            return True, [
                f"{started}, and a cold run at {place} disagrees: {difference}. The system may "
                "have two attractors there, or relax more slowly than the runs show, and other "
                "designs may be as far off. A new sweep with warm_start=False would not depend "
                "on that."
            ]
    if len(agreeing := checks[standing.settled[checks]]):
        places, rest = describe_some(standing.params(agreeing)), warm > len(agreeing)
        others = " The others were not checked, and may depend on their parents." * rest
        return False, [f"{started}, and cold runs agree at {places}.{others}"]
    advice = 'warm_start="verify" checks some of them'
    if was_asked:
        advice = "no cold run has settled yet"
    return False, [f"{started}, and may depend on their parents: {advice}."]


def _difference(standing: Standing, check: int) -> str:
    """Empty if it agrees, or cannot tell."""
    seen = standing.context.seen
    if seen.failed[check]:
        return "it failed"
    if not standing.settled[[check, warm := int(seen.verifies[check])]].all():
        return ""
    z_score = -ndtri(_FALSE_ALARM / (2 * len(standing.pools) * len(standing.checks)))
    sound = standing.own[standing.settled[standing.own]]
    rows = zip(standing.pools, standing.values, standing.sigmas, standing.targets, strict=True)
    for name, value, sigma, target in rows:
        by_chance = z_score * math.hypot(sigma[warm], sigma[check])
        immaterial = max(target[warm], _IMMATERIAL * np.ptp(value[sound]))
        if abs(value[warm] - value[check]) > max(by_chance, immaterial):
            return (
                f"{format_statistic(name)} is {format_value(value[check], sigma[check])} from "
                f"cold, and {format_value(value[warm], sigma[warm])} from the warm start"
            )
    return ""
