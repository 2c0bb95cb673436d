"""What a call finds changed since the last one on its checkpoint, and which points it reopens."""

from alphadogs_stream.config.settings import Settings, price_at
from alphadogs_stream.engine.recorder import Recorder
from alphadogs_stream.journal.ledger import Site, Terms
from alphadogs_stream.util.text import Notice

_MOST_NAMED = 6


def note_terms(recorder: Recorder, settings: Settings) -> None:
    """All that was spent is counted anew, in this call's units."""
    ledger, cost = recorder.ledger, settings.cost
    terms = Terms(
        settings.cost_unit,
        settings.warm_start == "verify",
        settings.goal.sign,
        tuple(settings.constraints),
        str(getattr(settings.objective, "text", "")),
    )
    prices = [
        price_at(cost, ledger.box, site.x) if callable(cost) else 1.0 for site in ledger.sites
    ]
    if terms != ledger.terms or prices != [site.price for site in ledger.sites]:
        recorder.record({"type": "terms", "terms": terms._asdict(), "prices": prices})


def withdraw_what_is_not_allowed(recorder: Recorder, settings: Settings) -> None:
    for index, site in enumerate(recorder.ledger.sites):
        if site.owed and not (site.adopted or settings.region.allows_x(site.x)):
            recorder.record({"type": "withdrawn", "point": index})


def note_simulation(recorder: Recorder, digests: dict[str, str]) -> None:
    ledger = recorder.ledger
    if (before := ledger.simulation) == digests:
        return
    recorder.record({"type": "simulation", "digests": digests})
    if before is not None:
        changed = [name for name in before | digests if before.get(name) != digests.get(name)]
        more = f" and {len(changed) - _MOST_NAMED} more" * (len(changed) > _MOST_NAMED)
        text = (
            f"The simulation was changed after {ledger.n_samples} samples, in "
            f"{', '.join(changed[:_MOST_NAMED])}{more}. Results from before and after are mixed."
        )
        recorder.tell(Notice(text, text, lasting=True))


def is_worth_another_try(site: Site, *, retry: bool) -> bool:
    """One that ended too early is tried again unasked once the simulation has been changed."""
    if site.adopted or site.status == "ok" or site.verifies is not None:
        return False
    if site.error is not None:
        return retry
    too_early = site.estimate is None or site.estimate.flag in ("too short", "not stationary")
    return too_early and (retry or site.outdated)
