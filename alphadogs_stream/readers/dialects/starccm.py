"""Monitors exported from STAR-CCM+, whose columns are named "source: quantity (unit)"."""

import re

from alphadogs_stream.readers.dialects.plain import Plain
from alphadogs_stream.readers.tables.table import Clock, Table, Ties
from alphadogs_stream.readers.text.cells import Delimiter
from alphadogs_stream.readers.text.headers import Names

_AXIS = re.compile(r"(?:.*: )?(Physical Time|Time|Time Step|Iteration)(?: \(\w+\))?")


class StarCCM(Plain):
    name = "STAR-CCM+"
    signature = r'"?(?:Physical Time|Iteration|Time Step): \w|"[^"]*(?:"[,;\t]"[^"]*)? Monitor\b'
    no_value = frozenset({"", "null"})  # One monitor may be shorter than another.

    def clock(self, names: Names, row: list[str], delimiter: Delimiter) -> Clock | None:
        """Each monitor may have an axis of its own, on its left."""
        axes = [i for i, name in enumerate(names) if _AXIS.fullmatch(name)]
        if not axes:
            return super().clock(names, row, delimiter)
        chosen = Table.of(delimiter, row, names, self.reader.wanted, None).chosen or (0,)
        own = [i for i in axes if i <= chosen[0] and names[i] != "Iteration: Iteration"]
        column = own[-1] if own else axes[0]
        # A monitor that is triggered by iterations repeats the time of their step.
        return Clock(column, ties=Ties.COARSE if "Iteration" in names[column] else Ties.INNER)
