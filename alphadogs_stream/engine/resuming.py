"""What a call finds changed since the last one on its checkpoint, and which points it reopens."""

from alphadogs_stream.engine.recorder import Recorder
from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.journal import events
from alphadogs_stream.journal.events import Terms
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.journal.site import Site
from alphadogs_stream.problem.budget import price_at
from alphadogs_stream.util.text import Notice

_MOST_NAMED = 6


def _terms(ledger: Ledger, settings: Settings) -> Terms:
    problem, layout = settings.problem, ledger.layout
    return Terms(
        settings.cost_unit,
        settings.warm_start == "verify",
        problem.sign,
        tuple(problem.constraints),
        str(getattr(problem.objective and problem.objective.function, "text", "")),
        tuple(problem.reported(layout.names or range(layout.width))) if layout else (),
        problem.objective is not None,
    )


def note_outcomes(recorder: Recorder, settings: Settings) -> None:
    """Those that are reported may be known only once the channels are."""
    if _terms(recorder.ledger, settings) != recorder.ledger.terms:
        note_terms(recorder, settings)


def note_terms(recorder: Recorder, settings: Settings) -> None:
    """All that was spent is counted anew, in this call's units."""
    ledger, cost, terms = recorder.ledger, settings.cost, _terms(recorder.ledger, settings)
    prices = [
        price_at(cost, ledger.box, site.x) if callable(cost) else 1.0 for site in ledger.sites
    ]
    if terms != ledger.terms or prices != [site.price for site in ledger.sites]:
        recorder.record(events.TermsChanged(terms, prices))


def withdraw_what_is_not_allowed(recorder: Recorder, settings: Settings) -> None:
    for index, site in enumerate(recorder.ledger.sites):
        if site.owed and not (site.adopted or settings.problem.region.allows_x(site.x)):
            recorder.record(events.Withdrawn(index))


def note_simulation(recorder: Recorder, digests: dict[str, str] | None) -> None:
    ledger = recorder.ledger
    if digests is None or (before := ledger.simulation) == digests:
        return
    recorder.record(events.SimulationChanged(digests))
    if before is not None:
        changed = [name for name in before | digests if before.get(name) != digests.get(name)]
        more = f" and {len(changed) - _MOST_NAMED} more" * (len(changed) > _MOST_NAMED)
        text = (
            f"The simulation was changed after {ledger.n_samples} samples, in "
            f"{', '.join(changed[:_MOST_NAMED])}{more}. Results from before and after are mixed."
        )
        recorder.tell(Notice(text, text, lasting=True))


def worth_another_try(ledger: Ledger, settings: Settings) -> set[int]:
    allows = settings.problem.region.allows_x
    sites = enumerate(ledger.sites)
    return {i for i, site in sites if _may_retry(site, retry=settings.retry) and allows(site.x)}


def _may_retry(site: Site, *, retry: bool) -> bool:
    """One that ended too early is tried again unasked once the simulation has been changed."""
    if site.adopted or site.status == "ok" or site.verifies is not None:
        return False
    if site.error is not None:
        return retry
    too_early = site.estimate is None or site.estimate.flag in ("too short", "not stationary")
    return too_early and (retry or site.outdated)
