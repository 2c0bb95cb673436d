"""The Delaunay triangulation and the remoteness function e(x) (the paper's Definition 1)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay, QhullError

from alphadogs_stream.util.arrays import Floats, Ints

# A simplex is flat below this volume, relative to the product of its edges.
_FLAT = 1e-10
_ON_SPHERE = 1e-12


@dataclass(frozen=True, eq=False)
class Remoteness:
    """e(x) = R² - |x - Z|² for the circumsphere (Z, R) of the simplex that holds x."""

    points: Floats
    simplices: Ints
    centres: Floats
    radii_squared: Floats

    @classmethod
    def of(cls, points: Floats) -> "Remoteness":
        """Triangulate points that include the corners of the box."""
        return cls(points, *_circumspheres(points, _triangulate(points)))

    def with_point(self, point: Floats) -> "Remoteness":
        """Add a point, and triangulate again only among its neighbours.

        Simplices that share a sphere may then overlap, which does not change e.
        """
        points = np.vstack([self.points, point])
        depth = 1 - ((point - self.centres) ** 2).sum(axis=1) / self.radii_squared
        near = np.append(np.unique(self.simplices[depth > -_ON_SPHERE]), len(self.points))
        local = near[_triangulate(points[near])]
        simplices, centres, radii = _circumspheres(points, local[(local == near[-1]).any(axis=1)])
        stay = depth <= _ON_SPHERE
        return Remoteness(
            points,
            np.concatenate([self.simplices[stay], simplices]),
            np.concatenate([self.centres[stay], centres]),
            np.concatenate([self.radii_squared[stay], radii]),
        )

    def __call__(self, x: Floats) -> float:
        """e(x), as the largest of the local functions: no simplex has to be located."""
        return float((self.radii_squared - ((x - self.centres) ** 2).sum(axis=1)).max())

    @cached_property
    def peaks(self) -> tuple[Floats, Floats]:
        """For each simplex, where in the box its local function is largest, and that value."""
        places = self.centres.clip(0, 1)
        return places, self.radii_squared - ((places - self.centres) ** 2).sum(axis=1)


def _circumspheres(points: Floats, simplices: Ints) -> tuple[Ints, Floats, Floats]:
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    squared = (edges**2).sum(axis=2)
    # Grid points are cospherical, and Qhull splits such cells with flat simplices too.
    solid = np.abs(np.linalg.det(edges)) > _FLAT * np.sqrt(squared).prod(axis=1)
    offsets = np.linalg.solve(edges[solid], squared[solid, :, None] / 2)[:, :, 0]
    return simplices[solid], points[simplices[solid, 0]] + offsets, (offsets**2).sum(axis=1)


def _triangulate(points: Floats) -> Ints:
    if points.shape[1] == 1:  # Qhull has no 1-D case.
        order = np.argsort(points[:, 0])
        return np.column_stack([order[:-1], order[1:]])
    points = points - points[-1]  # Far from the origin, a tight cluster loses its digits.
    try:
        simplices = Delaunay(points, qhull_options="Qbb Qc Qz Q12").simplices
    except QhullError:  # Tight clusters can defeat the merging of facets; joggling cannot fail so.
        simplices = Delaunay(points, qhull_options="Qbb QJ").simplices
    # `Qz` adds a point at infinity, which can show up in degenerate input.
    return simplices[(simplices < len(points)).all(axis=1)].astype(np.int64)
