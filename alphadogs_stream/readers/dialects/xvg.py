"""The .xvg files of GROMACS, in the format of Grace: `@` lines name the columns."""

import re

from alphadogs_stream.readers.dialects.plain import Plain
from alphadogs_stream.readers.text.headers import Names

_LEGEND = re.compile(r'@\s*(?:s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"', re.I)
_AXIS = re.compile(r'@\s*([xy])axis\s+label\s+"(.*)"', re.I)


class Xvg(Plain):
    name = "GROMACS xvg"
    signature = r"@\s*(?i:title|[xy]axis|type|view|legend|s\d+)\b"

    def declared_names(self, line: str, width: int) -> Names | None:
        if self.table and self.above and self.above[0] == "&":
            raise self.reader.error("a second data set, after '&': put each in a file of its own")
        axes = {found[1].lower(): found[2] for text in self.above if (found := _AXIS.match(text))}
        legends = {int(m[1] or m[2]): m[3] for text in self.above if (m := _LEGEND.match(text))}
        if not legends and "y" in axes:
            legends = {0: axes["y"]}
        if not legends or sorted(legends) != list(range(width - 1)):
            return None
        return (axes.get("x", "x"), *(legends[i] for i in range(width - 1)))
