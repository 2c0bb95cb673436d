"""What a result's message says of events that were not seen, and of limits that forbid them all."""

from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.problem.constraints import are_met
from alphadogs_stream.result import Point
from alphadogs_stream.series import rare_events

# With no event in n samples, a rate above this over n is ruled out with 95%.
_RULE_OF_THREE = 3
_MOST_NAMED = 3


def on_unseen_events(ledger: Ledger, points: list[Point], best: int | None) -> list[str]:
    if best is None:
        return []
    return [*_on_the_answer(ledger, points, best), *_on_limits(ledger, points)]


def _on_the_answer(ledger: Ledger, points: list[Point], best: int) -> list[str]:
    answer, estimate = points[best], ledger.sites[best].estimate
    if answer.flag or estimate is None or estimate.flag == "steady":
        return []
    still = [
        (number, name)
        for number, (name, own) in enumerate(answer.stats.items())
        if own["std"] == 0
        and (own["sigma"] > 0 or any(p.stats and p.stats[name]["std"] > 0 for p in points))
    ]
    silent = [
        f"{name if isinstance(name, str) else 'channel ' + str(name)} was "
        f"{answer.stats[name]['mean']:g}"
        for number, name in still[:_MOST_NAMED]
        if _awaits_an_event(ledger, best, number)
    ]
    if not silent:
        return []
    return [
        f"No event was seen at the answer: {' and '.join(silent)} in all {estimate.kept} samples "
        f"that were kept. Events may still come about once in "
        f"{max(estimate.kept // _RULE_OF_THREE, 1)} samples, and their size there is unknown."
    ]


def _awaits_an_event(ledger: Ledger, best: int, channel: int) -> bool:
    runs = (run for site in ledger.sites for run in site.valid_runs)
    study = rare_events.in_study(rare_events.sparse(run, channel) for run in runs)
    own = rare_events.sparse(max(ledger.sites[best].valid_runs, key=lambda run: run.count), channel)
    return rare_events.unseen_error(own, study, 1) > 0


def _on_limits(ledger: Ledger, points: list[Point]) -> list[str]:
    """Such a constraint is exactly 0, though not for certain, where a channel has stood still."""
    names = ledger.terms.constraints
    if len(ledger.constraints) != len(names) or are_met(ledger.constraints):
        return []
    is_still = [any(each["std"] == 0 for each in point.stats.values()) for point in points]
    return [
        f"No run can show that the constraint {name!r} holds: it is at best 0, where no event "
        "was seen, and the next sample may bring one. Allow a small rate instead, such as at most "
        "0.01 in place of 0, or at least 0.99 in place of 1. That takes about 1000 samples with "
        "no event, and a tenth of that rate takes ten times as many."
        for name, pool in zip(names, ledger.pools_of_constraints(), strict=True)
        if ((pool.value == 0) & (pool.sigma > 0) & is_still).any()
        and not ((pool.value < 0) | ((pool.value == 0) & (pool.sigma == 0))).any()
    ]
