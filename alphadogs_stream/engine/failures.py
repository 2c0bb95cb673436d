"""Streams from which no answer can come, whatever the strategy."""

from alphadogs_stream.findings.assembly import failure
from alphadogs_stream.findings.remarks import RUN_LONGER, on_running_averages
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.journal.site import Site
from alphadogs_stream.problem.context import Context
from alphadogs_stream.result import Ending, Reason
from alphadogs_stream.space import grid
from alphadogs_stream.util.text import describe

# So many points all failing, the centre among them, is a mistake in the set-up.
HOPELESS = 8
# So is it if so many streams end before they have settled, and no other has.
_TOO_EARLY = 3
# Until a stream is so long, dying noise may pass for a running average.
_SURELY_RUNNING = 2048


def all_end_early(ended: list[Site], context: Context) -> Ending | None:
    """`ended` are the points whose streams have, in this call."""
    early = [site for site in ended if not site.adopted and site.status == "ended" and site.runs]
    if len(early) < _TOO_EARLY:
        return None
    own = context.outcomes.objective
    if (own.settled & (own.proven | context.seen.ended)).any():
        return None
    longest = max(site.runs[-1].count for site in early)
    return Ending(
        Reason.TOO_SHORT,
        f"Stopped because {len(early)} streams ended too early to average, after {longest} "
        f"samples at most. {RUN_LONGER}",
    )


def no_answer_can_come(ledger: Ledger, context: Context) -> Ending | None:
    """The streams run, but the study is set up so that more of them would not help."""
    if (text := on_running_averages(ledger)) and context.seen.pulled.max() >= _SURELY_RUNNING:
        return Ending(Reason.UNRESOLVED, f"Stopped. {text}")
    box = ledger.box
    if (name := box.level_name) is None:
        return None
    true = [site for site in ledger.sites if not box.depth(site.x) and not site.owed]
    # A part of the box may fail there and nowhere else, so this takes more than `all_fail`.
    if len(true) < min(2 * HOPELESS, context.problem.region.count):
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


def all_fail(ledger: Ledger, context: Context, *, is_idle: bool) -> Ending | None:
    box, count = ledger.box, context.seen.failed.sum()
    if count < min(HOPELESS, context.problem.region.count) or context.seen.measured.any():
        return None
    centre = grid.find(context.seen.points, context.problem.region.centre)
    if centre is None or not context.seen.failed[centre]:
        return None
    if not is_idle and count < HOPELESS + context.budget.workers:
        return None
    site = ledger.sites[int(context.seen.failed.argmax())]
    reason = (
        failure(site, ledger) or f"the stream ended before it gave a sample to keep. {RUN_LONGER}"
    )
    return Ending(
        Reason.FAILED,
        f"the first {count} points all failed, the centre of the box among them, so the set-up "
        f"is likely at fault. At {box.describe(site.x)}: {reason}",
    )
