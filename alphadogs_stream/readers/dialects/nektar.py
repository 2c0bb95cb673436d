"""The history points of Nektar++: a comment lists the variables, and one more each point."""

import re

from alphadogs_stream.readers.dialects.plain import Plain
from alphadogs_stream.readers.text.headers import Names

_VARIABLES = re.compile(r"# History data for variables \(:?([^)]*)\)", re.I)
_POINT = re.compile(r"#\s*\d+\s*[-\d]")


class Nektar(Plain):
    name = "Nektar++"
    signature = r"(?i:# History data for variables \()"

    def read(self, line: str) -> None:
        if _VARIABLES.match(line):
            self.declared_probes = 0
        if line.startswith("#"):  # For a homogeneous direction, the first point is on that line.
            self.declared_probes += bool(_POINT.search(line))
        super().read(line)

    def declared_names(self, line: str, width: int) -> Names | None:
        for match in filter(None, map(_VARIABLES.match, reversed(self.above))):
            names = ("time", *filter(None, re.split("[, ]+", match[1])))
            return names if len(names) == width else ()
        return None
