"""The programs whose output is read by rules of their own. All other text is a plain table."""

import pkgutil
import re
from collections.abc import Iterable

from alphadogs_stream.readers.dialects.base import Dialect
from alphadogs_stream.readers.tables.reader import TableReader

DIALECTS: tuple[type[Dialect], ...] = tuple(
    pkgutil.resolve_name(f"{__name__}.{name}")
    for name in (
        "amber:Amber",
        "colvars:Colvars",
        "fepout:Fepout",
        "gromacs:GromacsLog",
        "lammps:Lammps",
        "lammps_blocks:LammpsBlocks",
        "namd:Namd",
        "nek:Nek",
        "nektar:Nektar",
        "openfoam:OpenFoam",
        "openmm:OpenMM",
        "plumed:Plumed",
        "stamped:Stamped",
        "starccm:StarCCM",
        "su2:SU2",
        "xvg:Xvg",
    )
)
_ANY = re.compile("|".join(f"(?:{dialect.signature})" for dialect in DIALECTS))


def recognize_by_shape(
    line: str, above: Iterable[str], reader: TableReader
) -> type[Dialect] | None:
    """For a line that begins with a number, above the file's first table."""
    return next((each for each in DIALECTS if each.begins_at(line, tuple(above), reader)), None)


def recognize(line: str) -> type[Dialect] | None:
    """The dialect that this line gives away."""
    if not _ANY.match(line):
        return None
    return next(dialect for dialect in DIALECTS if re.match(dialect.signature, line))
