"""From a reader to the controller."""

from alphadogs_stream.readers.outputs import Outputs
from alphadogs_stream.streams.items import Layout, Rows
from alphadogs_stream.util.text import Notice


def take(
    outputs: Outputs, count: int, folder: str | None, *notices: Notice, free: bool = False
) -> Rows:
    samples, weights = outputs.take(count)
    layout = Layout(samples.shape[1], outputs.names())
    return Rows(samples, layout, weights, free, (*outputs.account.notices(), *notices), folder)
