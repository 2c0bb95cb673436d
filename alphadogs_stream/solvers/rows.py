"""From a reader to the controller."""

from alphadogs_stream.readers.output import Output
from alphadogs_stream.readers.table import Wanted
from alphadogs_stream.streams.items import Layout, Rows


def take(output: Output, wanted: Wanted, count: int, *, free: bool = False) -> Rows:
    table = output.table
    assert table is not None
    assert table.chosen is not None
    if wanted.columns:
        names = tuple(map(str, wanted.columns))
    else:
        names = tuple(table.names[column] or str(column) for column in table.chosen if table.names)
    samples, weights = output.timeline.take(count)
    layout = Layout(len(table.chosen), names if len(set(names)) == len(names) else ())
    return Rows(samples, layout, weights, free)
