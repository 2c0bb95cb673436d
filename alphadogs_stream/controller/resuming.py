"""What a call finds changed since the last one on its checkpoint, and which points it reopens."""

from alphadogs_stream.controller.ledger import Site
from alphadogs_stream.controller.recorder import Recorder
from alphadogs_stream.text import Notice

_MOST_NAMED = 6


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
    if site.adopted or site.status == "ok":
        return False
    if site.error is not None:
        return retry
    too_early = site.estimate is None or site.estimate.flag in ("too short", "not stationary")
    return too_early and (retry or site.outdated)
