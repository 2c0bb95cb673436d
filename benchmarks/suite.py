"""The problems on which optimizers are compared. Each is a function of the seed."""

import math
from types import SimpleNamespace

import numpy as np

from benchmarks.problems import PAPER, Noisy, Parts, Problem, Settling, window


def _valley(x):
    a, b = 4 * x[0] - 2, 4 * x[1] - 1
    return (1 - a) ** 2 + 10 * (b - a**2) ** 2


def _walls(x):
    return 0.05 * np.sum(np.cosh(12 * (x - (0.35, 0.6, 0.45))) - 1)


def _branin(x):
    a, b = 15 * x[0] - 5, 15 * x[1]
    ridge = (b - 5.1 * a**2 / (4 * math.pi**2) + 5 * a / math.pi - 6) ** 2
    return (ridge + 10 * (1 - 1 / (8 * math.pi)) * math.cos(a) + 10 - 0.397887) / 30


def _camel(x):
    a, b = 4 * x[0] - 2, 2.4 * x[1] - 1.2
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2 + 1.031628


def _hartmann(sharpness, centres, depth):
    sharpness, centres = np.array(sharpness), np.array(centres) / 1e4
    return lambda x: depth - (1, 1.2, 3, 3.2) @ np.exp(-(sharpness * (x - centres) ** 2).sum(1))


_hartmann3 = _hartmann(
    [(3, 10, 30), (0.1, 10, 35), (3, 10, 30), (0.1, 10, 35)],
    [(3689, 1170, 2673), (4699, 4387, 7470), (1091, 8732, 5547), (381, 5743, 8828)],
    3.862780,
)
_hartmann6 = _hartmann(
    [
        (10, 3, 17, 3.5, 1.7, 8),
        (0.05, 10, 17, 0.1, 8, 14),
        (3, 3.5, 1.7, 10, 17, 8),
        (17, 8, 0.05, 10, 0.1, 14),
    ],
    [
        (1312, 1696, 5569, 124, 8283, 5886),
        (2329, 4135, 8307, 3736, 1004, 9991),
        (2348, 1451, 3522, 2883, 3047, 6650),
        (4047, 8828, 8732, 5743, 1091, 381),
    ],
    3.322368,
)


def _styblinski(x):
    z = 10 * x - 5
    return np.mean((z**4 - 16 * z**2 + 5 * z) / 2 + 39.166166) / 40


def _bowl(dimension, seed):
    """A centre, and a rotated quadratic around it with curvatures from 1 to 10."""
    rng = np.random.default_rng([seed, 2])
    axes = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
    curvatures, centre = np.geomspace(1, 10, dimension), rng.uniform(0.2, 0.8, dimension)
    return centre, lambda x: curvatures @ (axes @ (x - centre)) ** 2


def _plain(truth, dimension, budget, noise, transient=0, **model):
    def problem(seed):
        seen, phi = window(truth, dimension, seed), model.get("phi", 0)
        sigma = noise * math.sqrt((1 + phi) / (1 - phi))
        return Problem(Noisy(seen, dimension, noise, **model), seen, budget, sigma, transient)

    return problem


def _on_a_face(seed):
    centre, bowl = _bowl(4, seed)
    centre[:2] = 0, 1

    def truth(x):
        return bowl(x) + x[0] + (1 - x[1]) / 2

    return Problem(Noisy(truth, 4, 0.5), truth, 4000, 0.5)


def _ten_parameters(seed):
    truth = _bowl(10, seed)[1]
    return Problem(Noisy(truth, 10, 1.0), truth, 20_000, 1.0)


def _with_noise(truth, dimension, noise):
    streams = Settling(truth, noise)
    streams.bounds = [(0, 1)] * dimension
    return streams


def _varying_noise(seed):
    truth = window(_hartmann3, 3, seed)
    streams = _with_noise(truth, 3, lambda x, k, rng: 2 * 0.05**x * rng.normal(size=len(k)))
    return Problem(streams, truth, 4000, None)


def _skewed(seed):
    truth, spread = window(_styblinski, 2, seed), math.sqrt(math.e * (math.e - 1))

    def noise(x, k, rng):
        return (rng.lognormal(size=len(k)) - math.sqrt(math.e)) / spread

    return Problem(_with_noise(truth, 2, noise), truth, 20_000, 1.0)


def _drag_at_lift(seed):
    """Two correlated channels with a transient; the least drag at a given lift lies in a kink."""
    centre = np.random.default_rng([seed, 3]).uniform(0.3, 0.7, 3)

    def lift(x):
        return np.tanh((2, 1, -1) @ (x - centre))

    def drag(x):
        return 0.3 * lift(x) + (1, 2, 0.5) @ (x - centre) ** 2

    channels = [Noisy(level, 3, phi=0.8, offset=1, decay=20) for level in (drag, lift)]

    def streams(x, rng):
        first, second = (channel(x, rng) for channel in channels)

        async def pull(n):
            return np.column_stack([await first.pull(n), await second.pull(n)])

        return SimpleNamespace(pull=pull)

    streams.bounds = [(0, 1)] * 3
    streams.objective = lambda stats: stats.mean[0] + abs(stats.mean[1])
    parts = Parts(lambda z: z.mean(axis=0), lambda s: s[..., 0] + abs(s[..., 1]), (0.9, 0.9))
    return Problem(streams, lambda x: drag(x) + abs(lift(x)), 40_000, 1.27, 100, parts)


DESIGN = {
    **{name: lambda seed, problem=problem: problem for name, problem in PAPER.items()},
    "curved valley 2-D": _plain(_valley, 2, 2000, 1.0),
    "steep walls 3-D": _plain(_walls, 3, 2000, 0.3),
    "long transients 2-D": _plain(_branin, 2, 60_000, 0.3, 400, phi=0.9, offset=-2, decay=70),
    "Hartmann 6-D": _plain(_hartmann6, 6, 10_000, 0.5),
    "small budget 2-D": _plain(_camel, 2, 200, 0.3),
}
# The default method was not run on these until its design was fixed.
SET_ASIDE = {
    "on a face 4-D": _on_a_face,
    "varying noise 3-D": _varying_noise,
    "skewed noise 2-D": _skewed,
    "bowl 10-D": _ten_parameters,
    "drag at lift 3-D": _drag_at_lift,
}
SUITE = DESIGN | SET_ASIDE
