"""The trajectory of the Colvars module. A vector stands under one name, as `( x , y , z )`."""

from alphadogs_stream.readers.dialects.plain import Plain
from alphadogs_stream.readers.tables.table import Ties
from alphadogs_stream.util.arrays import Ints


class Colvars(Plain):
    name = "Colvars"
    signature = r"# step {8,9}\S|# {7}step {3,}\S|\s*\d+\s[^(]*\( \S+ , \S+ , "
    ties = Ties.REPEAT

    def read(self, line: str) -> None:
        super().read(line.replace(" , ", " "))

    def read_at_once(self, lines: list[str], numbers: Ints) -> bool:
        if "," in lines[0]:
            lines = [line.replace(" , ", " ") for line in lines]
        return super().read_at_once(lines, numbers)
