"""A delivery's samples: put in the study's order of channels, checked, and added to their run."""

import numpy as np

from alphadogs_stream.engine.recorder import Recorder
from alphadogs_stream.journal import events
from alphadogs_stream.journal.site import Site
from alphadogs_stream.series.run import Run
from alphadogs_stream.streams.items import Batch, Layout, StreamMistake
from alphadogs_stream.util.arrays import Floats


def arranged(recorder: Recorder, samples: Floats, layout: Layout, place: str) -> Floats:
    """In the study's order of channels, which the first samples fix."""
    known = recorder.ledger.layout
    if known is None:
        recorder.record(events.ChannelsFound(layout.width, layout.names, layout.ordered))
        return samples
    try:
        return known.arrange(samples, layout)
    except StreamMistake:
        raise ValueError(
            f"the stream at {place} changed shape: it gave {layout}, but the study's earlier "
            f"samples have {known}"
        ) from None


def add(recorder: Recorder, index: int, run: int, samples: Floats, batch: Batch) -> None:
    """`samples` are the batch's, arranged."""
    ledger = recorder.ledger
    if batch.change is None or batch.layout is None:
        recorder.stage(ledger.add_samples(index, run, samples, batch.weights))
        return
    # A worker has done the adding, perhaps before the study had an order for its channels.
    assert ledger.layout is not None
    columns = np.arange(batch.layout.width, dtype=float)[None]
    order = ledger.layout.arrange(columns, batch.layout)[0].astype(int)
    count, blocks = batch.change["count"], batch.change["blocks"].copy()
    blocks["closed"], blocks["open"] = blocks["closed"][..., order], blocks["open"][..., order]
    recorder.record(
        events.SamplesAdded(point=index, run=run, count=count, head=samples, blocks=blocks)
    )


def are_a_replay(samples: Floats, site: Site) -> bool:
    """Whether a new run begins as one of the point's earlier runs did."""
    if not (earlier := site.valid_runs) or site.outdated or not np.isfinite(samples).all():
        return False
    new = Run(samples.shape[1], 0)
    new.add(samples)
    return any(new.repeats(run) for run in earlier)


def bad_value(samples: Floats, layout: Layout | None, before: int) -> ValueError | None:
    """The error for the first value that is not finite. `before` samples came earlier."""
    if layout is None or np.isfinite(samples).all():
        return None
    row, column = np.argwhere(~np.isfinite(samples))[0]
    kind = "NaN" if np.isnan(samples[row, column]) else "infinity"
    channel = repr(layout.names[column]) if layout.names else column
    return ValueError(f"the stream gave {kind} at sample {before + row}, in channel {channel}")
