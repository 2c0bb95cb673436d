"""Why a run ends although its answer has met no rule."""

from alphadogs_stream.engine.assessment import Assessment
from alphadogs_stream.journal.ledger import Ledger, Site
from alphadogs_stream.result import Ending, Reason
from alphadogs_stream.results.assembly import failure
from alphadogs_stream.results.remarks import RUN_LONGER, on_running_averages
from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Evidence
from alphadogs_stream.util.text import describe

# So many points all failing, the centre among them, is a mistake in the set-up.
HOPELESS = 8
# So is it if so many streams end before they have settled, and no other has.
_TOO_EARLY = 3
_OWN_BUDGET = 1_000_000
# Until a stream is so long, dying noise may pass for a running average.
_SURELY_RUNNING = 2048


def past_own_budget(ledger: Ledger, evidence: Evidence) -> Ending | None:
    if not evidence.goal.has_no_limit or ledger.spent < _OWN_BUDGET:
        return None
    return Ending(
        Reason.MAX_SAMPLES,
        f"Stopped after {_OWN_BUDGET} samples, the most for a run with no limit. "
        "Give max_samples to go further.",
    )


def out_of_budget(seen: Assessment, best: int | None) -> Ending:
    evidence, goal, (reason, limit) = seen.evidence, seen.evidence.goal, _nearer_limit(seen)
    futile = best is not None and evidence.ended[best] and not evidence.settled[best]
    advice = "" if futile else " A larger budget goes further."
    unmet = " Convergence to within tol has not been shown." * (
        goal.tol is not None and goal.target is None
    )
    return Ending(reason, f"Used {limit}.{unmet}{advice}")


def _nearer_limit(seen: Assessment) -> tuple[Reason, str]:
    goal = seen.evidence.goal
    if seen.budget.is_limited_by_cost:
        return Reason.MAX_COST, f"max_cost={goal.max_cost:.10g}"
    return Reason.MAX_SAMPLES, f"max_samples={goal.max_samples}"


def out_of_steps(seen: Assessment, length: int | None, *, was_too_dear: bool) -> Ending:
    evidence, (reason, limit) = seen.evidence, _nearer_limit(seen)
    price = seen.budget.site_prices.max(initial=0.0) / seen.budget.typical
    if was_too_dear or evidence.room < price * (evidence.transient + (length or 3 * evidence.unit)):
        return Ending(
            reason,
            f"What is left of {limit} is too little for a new stream. "
            "A larger budget goes further.",
        )
    if len(evidence.points) >= evidence.region.count > 1:
        return Ending(Reason.EXHAUSTED, "Every place has been tried, and no stream can say more.")
    return Ending(
        Reason.EXHAUSTED,
        "The method has no step left: it has reached its finest grid or its most points, and "
        "no stream can say more. Narrower bounds go further.",
    )


def all_end_early(ended: list[Site], seen: Assessment) -> Ending | None:
    """`ended` are the points whose streams have, in this call."""
    early = [site for site in ended if not site.adopted and site.status == "ended" and site.runs]
    if len(early) < _TOO_EARLY:
        return None
    if (seen.pool.settled & (seen.pool.proven | seen.evidence.ended)).any():
        return None
    longest = max(site.runs[-1].count for site in early)
    return Ending(
        Reason.TOO_SHORT,
        f"Stopped because {len(early)} streams ended too early to average, after {longest} "
        f"samples at most. {RUN_LONGER}",
    )


def no_answer_can_come(ledger: Ledger, evidence: Evidence) -> Ending | None:
    """The streams run, but the study is set up so that more of them would not help."""
    if (text := on_running_averages(ledger)) and evidence.pulled.max() >= _SURELY_RUNNING:
        return Ending(Reason.UNRESOLVED, f"Stopped. {text}")
    box = ledger.box
    if (name := box.level_name) is None:
        return None
    true = [site for site in ledger.sites if not box.depth(site.x) and not site.owed]
    # A part of the box may fail there and nowhere else, so this takes more than `all_fail`.
    if len(true) < min(2 * HOPELESS, evidence.region.count):
        return None
    if not all(site.failed for site in true):
        return None
    level = describe({name: box.params(true[0].x)[name]})
    why = str(failure(true[0], ledger)).rstrip(".")
    return Ending(
        Reason.FAILED,
        f"Stopped because all {len(true)} points on the last level, {level}, have failed: {why}. "
        "The coarser levels run, so mend that level's set-up, and go on with `retry`.",
    )


def all_fail(ledger: Ledger, evidence: Evidence, *, idle: bool) -> Ending | None:
    box, count = ledger.box, evidence.failed.sum()
    if count < min(HOPELESS, evidence.region.count) or evidence.measured.any():
        return None
    centre = grid.find(evidence.points, evidence.region.centre)
    if centre is None or not evidence.failed[centre]:
        return None
    if not idle and count < HOPELESS + evidence.workers:
        return None
    site = ledger.sites[int(evidence.failed.argmax())]
    reason = (
        failure(site, ledger) or f"the stream ended before it gave a sample to keep. {RUN_LONGER}"
    )
    return Ending(
        Reason.FAILED,
        f"the first {count} points all failed, the centre of the box among them, so the set-up "
        f"is likely at fault. At {box.describe(site.x)}: {reason}",
    )
