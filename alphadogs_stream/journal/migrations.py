"""Events to and from their form on disk. This alone knows what older journals lack.

A journal that was continued holds records of several formats under the newest title. So an event
is judged by the fields that it has, and not by the format's number.
"""

import dataclasses
import typing
from collections.abc import Iterable, Iterator

from alphadogs_stream.estimation.estimate import Estimate
from alphadogs_stream.journal.events import (
    ChannelsFound,
    Ended,
    Estimated,
    Event,
    Identify,
    MarksChanged,
    Pulled,
    Refine,
    Supplement,
    Terms,
    TermsChanged,
)
from alphadogs_stream.journal.log import Stored
from alphadogs_stream.result import Reason

_CLASSES = {(each.type, getattr(each, "kind", None)): each for each in typing.get_args(Event)}
_FIELDS = {each: [field.name for field in dataclasses.fields(each)] for each in _CLASSES.values()}

# The fields that came after format 1, each with what holds where it is missing. `Terms` and
# `Estimate` have defaults of their own, and a strategy reads its own older states.
_ADDED: dict[type, Stored] = {
    ChannelsFound: {"ordered": False},
    Identify: {"price": 1.0, "parent": None, "verifies": None, "why": ""},
    Supplement: {"why": ""},
    Refine: {"why": ""},
    Pulled: {"setup_seconds": 0.0, "folder": None, "outside": False},
    Estimated: {"limits": []},
    Ended: {"reason": None, "interval": {}, "picture": {}, "remarks": []},
}


def to_stored(event: Event) -> Stored:
    stored = {"type": event.type, **vars(event)}
    if isinstance(event, TermsChanged):
        stored["terms"] = event.terms._asdict()
    return stored


def from_stored(stored_events: Iterable[Stored]) -> Iterator[Event]:
    for stored in stored_events:
        yield _event(stored)
        if "marks" in stored and stored["type"] != MarksChanged.type:
            yield MarksChanged(stored["marks"])  # They once went with any other event.


def _event(stored: Stored) -> Event:
    """Fields that are unknown here are left out, as a format may grow by optional ones."""
    if (cls := _CLASSES.get((stored["type"], stored.get("kind")))) is None:
        raise ValueError(f"the checkpoint holds an event of unknown type {stored['type']!r}")
    fields = _ADDED.get(cls, {}) | stored
    fields |= _converted(cls, fields)
    event: Event = cls(**{name: fields[name] for name in _FIELDS[cls]})
    return event


def _converted(cls: type, fields: Stored) -> Stored:
    """The fields that are not plain JSON."""
    if cls is Estimated:
        return {"changed": [(point, Estimate.stored(each)) for point, each in fields["changed"]]}
    if cls is ChannelsFound:
        return {"names": tuple(fields["names"])}
    if cls is TermsChanged:
        known = {name: each for name, each in fields["terms"].items() if name in Terms._fields}
        known |= {name: tuple(each) for name, each in known.items() if isinstance(each, list)}
        return {"terms": Terms(**known)}
    if cls is Ended:
        return {"reason": Reason(fields["reason"] or _reason_in_format_1(fields["message"]))}
    return {}


def _reason_in_format_1(message: str) -> Reason:
    """It stored only the message."""
    for words, reason in (
        ("all failed", Reason.FAILED),
        ("outage", Reason.OUTAGE),
        ("max_samples=", Reason.MAX_SAMPLES),
        ("Stopped after", Reason.MAX_SAMPLES),
        ("max_seconds=", Reason.MAX_SECONDS),
        ("out of reach", Reason.OUT_OF_REACH),
        ("within tol=", Reason.TOL),
        ("Reached", Reason.TARGET),
        ("Converged", Reason.CONVERGED),
        ("callback", Reason.CALLBACK),
        ("no step left", Reason.EXHAUSTED),
    ):
        if words in message:
            return reason
    return Reason.INTERRUPTED
