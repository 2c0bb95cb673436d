"""Typed events against what is on disk."""

import itertools
import typing

import pytest

from alphadogs_stream.journal import codec, events
from alphadogs_stream.journal.log import Reader
from alphadogs_stream.journal.migrations import from_stored, to_stored
from tests.helpers import ROOT

JOURNALS = sorted((ROOT / "tests/formats").glob("*/*/alphadogs.journal"))


def as_on_disk(value):
    return codec.encode(value)[9:-1]


@pytest.mark.parametrize("path", JOURNALS, ids=lambda path: "-".join(path.parts[-3:-1]))
def test_a_stored_event_is_written_back_with_all_its_fields_and_reads_the_same(path):
    for stored in itertools.chain.from_iterable(Reader(path)):
        read = list(from_stored([stored]))
        written = [codec.decode(codec.encode(to_stored(event))) for event in read]
        assert repr(list(from_stored(written))) == repr(read)
        fields = written[-1] | written[0]
        for name in stored.keys() - {"changed", "terms"}:  # These have grown inside.
            assert as_on_disk(fields[name]) == as_on_disk(stored[name]), (stored["type"], name)


def test_an_unknown_field_is_ignored_and_an_unknown_event_is_refused():
    terms = {"type": "terms", "terms": {"constraints": ["lift"], "new": 1}, "prices": [], "new": 2}
    expected = events.TermsChanged(events.Terms(constraints=("lift",)), [])
    assert list(from_stored([terms])) == [expected]
    with pytest.raises(ValueError, match="unknown type 'new'"):
        list(from_stored([{"type": "new"}]))


def test_the_manual_has_every_event():
    page = (ROOT / "docs/checkpoints.md").read_text()
    for event in typing.get_args(events.Event):
        assert f"\n| `{event.type}`" in page
