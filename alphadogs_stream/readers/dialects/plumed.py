"""PLUMED's COLVAR and its like. A restart appends, under a new `#! FIELDS` line."""

from alphadogs_stream.readers.dialects.plain import Plain
from alphadogs_stream.readers.text.headers import Names


class Plumed(Plain):
    name = "PLUMED"
    signature = r"#! FIELDS\s"

    def declared_names(self, line: str, width: int) -> Names | None:
        fields = [text.split()[2:] for text in self.above if text.startswith("#! FIELDS")]
        return tuple(fields[-1]) if fields and len(fields[-1]) == width else ()
