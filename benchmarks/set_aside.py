"""Problems for one last check of a method: do not read or run them while designing it.

Each is a function of the seed, as in `suite.py`. The names give away only the dimension.
"""

import math

import numpy as np

from benchmarks.problems import Noisy, Problem

# Each shape takes rotated offsets along its last axis. It is 0 at the origin, and nowhere less.


def _lopsided(z):
    """Exponential on one side of each axis, and linear on the other."""
    u = z * (16, 9, 5)
    return (np.expm1(u) - u) @ (40, 4, 1)


def _facets(z):
    """The largest of five planes, which cannot all be negative."""
    u = z * (120, 50, 20, 8)
    height = np.maximum(u.max(axis=-1), -u.sum(axis=-1) / 2)
    return height + height**3 / 10


def _whirl(z):
    """A funnel with three spiral grooves, whose pits repeat at every scale."""
    a, b = z[..., 0], 2.5 * z[..., 1]
    radius = np.hypot(a, b)
    depth = np.log(radius + 1e-12)
    grooves = np.sin(1.5 * np.arctan2(b, a) + 3 * depth) ** 2
    return 800 * radius**1.5 * (1 + 6 * grooves + 2 * np.sin(5 * depth) ** 2)


def _meander(z):
    """Creases that wind about one gentle axis."""
    along = z[..., :1]
    across = np.abs(z[..., 1:] - 0.08 * np.sin(along * (5, -7, 9, -4))) @ (60, 30, 15, 8)
    return across * (1 + across) + 30 * z[..., 0] ** 2


def _crater(z):
    """A broad slope that levels off, with a narrower hollow in two of its directions."""
    broad = z**2 @ (6, 5, 4, 3, 2, 1.5)
    narrow = z[..., :2] ** 2 @ (70, 30)
    return 1.5 * np.log1p(broad) + narrow / (1 + narrow)


def _terraces(z):
    """Rounded steps, with a shallow moat on each."""
    level = 9 * (np.abs(z * (1.4, 1, 0.7)) ** 3).sum(axis=-1) ** (1 / 3)
    return 0.5 * (level - 0.22 * np.sin(2 * math.pi * level) * np.tanh(level**2))


def _placed(shape, dimension, budget, noise, phi=0.0):
    def problem(seed):
        rng = np.random.default_rng([seed, 4, dimension, budget])
        centre = rng.uniform(0.2, 0.8, dimension)
        axes = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]

        def truth(x):
            return shape((x - centre) @ axes)

        sigma = noise * math.sqrt((1 + phi) / (1 - phi))
        return Problem(Noisy(truth, dimension, noise, phi), truth, budget, sigma)

    return problem


UNSEEN = {
    "unseen A 3-D": _placed(_lopsided, 3, 3000, 0.05),
    "unseen B 4-D": _placed(_facets, 4, 4000, 0.1),
    "unseen C 2-D": _placed(_whirl, 2, 2000, 0.1),
    "unseen D 5-D": _placed(_meander, 5, 5000, 0.2),
    "unseen E 6-D": _placed(_crater, 6, 5000, 0.5),
    "unseen F 3-D": _placed(_terraces, 3, 2500, 0.3, phi=0.5),
}
