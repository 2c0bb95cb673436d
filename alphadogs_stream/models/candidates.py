"""Random places at which a posterior is asked."""

import numpy as np

from alphadogs_stream.models.posterior import Posterior
from alphadogs_stream.util.arrays import Floats

_EACH = 48


def around(centres: Floats, nearest: float, furthest: float, rng: np.random.Generator) -> Floats:
    """A random place near each centre, at distances that are even on a logarithmic scale."""
    radii = furthest * (nearest / furthest) ** rng.random((len(centres), 1))
    places: Floats = centres + radii * rng.normal(size=centres.shape)
    return places


def scatter(posterior: Posterior, reference: Floats, rng: np.random.Generator) -> Floats:
    """The reference, places around it and other good points at all distances, and anywhere."""
    context, rows, size = posterior.context, posterior.rows, len(reference)
    space, points = context.space, context.seen.points
    good = rows[np.argsort(context.outcomes.merit[rows])[: max(4, len(rows) // 4)]]

    # The range is wider than the box, so that some places land on its faces.
    anywhere, along_axes = rng.uniform(-0.05, 1.05, (2, _EACH, size))
    moves = rng.random((_EACH, size)) < 1 / size
    moves[np.arange(_EACH), rng.integers(size, size=_EACH)] = True
    places = space.confine(
        np.vstack(
            [
                around(np.tile(reference, (2 * _EACH, 1)), 0.0025, 0.5, rng),
                around(points[rng.choice(good, _EACH)], 0.015, 0.5, rng),
                np.where(moves, along_axes, reference),
                anywhere,
            ]
        )
    )
    is_clear = posterior.is_clear(places)
    for _ in range(3):  # The others come closer, or a small sound region would get none.
        if (others := ~is_clear).any():
            places[others] = space.confine(places[others] + 0.75 * (reference - places[others]))
            is_clear[others] = posterior.is_clear(places[others])
    places = places[is_clear]
    if not context.problem.region.is_whole_box:  # Places repeat, and a small part is seldom hit.
        known = rng.permutation(space.landmarks(context.seed, 16 * _EACH))[:_EACH]
        known = np.vstack([known, space.confine(points[good])])
        places = np.unique(np.vstack([places, known[posterior.is_clear(known)]]), axis=0)
        places = places[(places != reference).any(axis=1)]
    return np.vstack([reference, places])
