"""The programs whose output is read by rules of their own. All other text is a plain table."""

import pkgutil
import re

from alphadogs_stream.readers.dialects.base import Dialect

DIALECTS: tuple[type[Dialect], ...] = tuple(
    pkgutil.resolve_name(f"{__name__}.{name}")
    for name in (
        "amber:Amber",
        "colvars:Colvars",
        "gromacs:GromacsLog",
        "lammps:Lammps",
        "namd:Namd",
        "openfoam:OpenFoam",
        "openmm:OpenMM",
        "plumed:Plumed",
        "starccm:StarCCM",
        "su2:SU2",
        "xvg:Xvg",
    )
)
_ANY = re.compile("|".join(f"(?:{dialect.signature})" for dialect in DIALECTS))


def recognize(line: str) -> type[Dialect] | None:
    """The dialect that this line gives away."""
    if not _ANY.match(line):
        return None
    return next(dialect for dialect in DIALECTS if re.match(dialect.signature, line))
