"""Algorithm 2 of the paper, word for word: slow, with dense scans, and no code of the package."""

import itertools

import numpy as np
from scipy.optimize import brentq

# Values of a search function that are this close are a tie.
TIE = 1e-7


def regression(points, y, sigma, beta):
    """Appendix A."""
    linear = np.column_stack([np.ones(len(points)), points])
    terms = linear.shape[1]

    def cubes(x):
        return np.linalg.norm(x[:, None] - points, axis=2) ** 3

    def spline(rho):
        top = np.hstack([cubes(points) + rho * np.diag(sigma**2), linear])
        bottom = np.hstack([linear.T, np.zeros((terms, terms))])
        solution = np.linalg.solve(np.vstack([top, bottom]), np.append(y, np.zeros(terms)))
        w, v = solution[: len(y)], solution[len(y) :]
        return lambda x: cubes(x) @ w + v[0] + x @ v[1:]

    def misfit(p):
        return np.sum(((p(points) - y) / sigma) ** 2)

    v = np.linalg.lstsq(linear / sigma[:, None], y / sigma, rcond=None)[0]

    def p(x):
        return v[0] + x @ v[1:]

    if misfit(p) > 1:
        p = spline(np.exp(brentq(lambda t: misfit(spline(np.exp(t))) - 1, -30, 30, xtol=1e-12)))
    assert (np.abs(p(points) - y) <= beta * sigma).all()  # Strict, as T(ρ) = 1 and β > 1.
    return p


def remoteness(points):
    """Definition 1, with the Delaunay simplices found by trying every set of vertices."""
    simplices = []
    for vertices in itertools.combinations(points, points.shape[1] + 1):
        origin, edges = vertices[0], np.array(vertices[1:]) - vertices[0]
        if abs(np.linalg.det(edges)) > 1e-12:
            centre = origin + np.linalg.solve(2 * edges, (edges**2).sum(axis=1))
            radius = np.linalg.norm(origin - centre)
            if (np.linalg.norm(points - centre, axis=1) > radius - 1e-10).all():
                simplices.append((origin, np.linalg.inv(edges), centre, radius))

    def e(x):
        values = np.full(len(x), np.nan)
        for origin, inverse, centre, radius in simplices:
            shares = (x - origin) @ inverse
            inside = (shares > -1e-12).all(axis=1) & (shares.sum(axis=1) < 1 + 1e-12)
            values[inside] = radius**2 - ((x[inside] - centre) ** 2).sum(axis=1)
        assert not np.isnan(values).any()
        return values

    return e


def minimizers(function, n):
    """All global minimizers in the box, and the minimum: a scan, then ever finer ones."""

    def lattice(count):
        return np.array(list(itertools.product(np.linspace(-1, 1, count), repeat=n)))

    count = (1025, 65)[n - 1]
    scan = (lattice(count) + 1) / 2
    values = function(scan).reshape([count] * n)
    padded = np.pad(values, 1, constant_values=np.inf)
    around = np.lib.stride_tricks.sliding_window_view(padded, [3] * n)
    dips = (values <= around.min(axis=tuple(range(n, 2 * n)))) & (values < values.min() + 0.02)
    ends, offsets = scan[dips.ravel()], lattice(9)
    for zoom in range(12):
        near = (ends[:, None] + offsets * 3 / count / 3**zoom).clip(0, 1)
        heights = function(near.reshape(-1, n)).reshape(near.shape[:2])
        ends = near[range(len(near)), heights.argmin(axis=1)]
    heights = function(ends)
    return ends[heights < heights.min() + TIE], heights.min()


class Algorithm2:
    """`g(x, k)` is sample k at x, whose standard deviation is `noise`."""

    def __init__(self, g, n, noise, gamma):
        self.g, self.n, self.noise = g, n, noise
        self.alpha, self.K, self.level, self.beta, self.gamma = 0.5, 0.5, 3, 4, gamma
        self.samples = {x: [g(x, 0)] for x in itertools.product((0.0, 1.0), repeat=n)}  # Step 1

    def next_steps(self):
        """Steps 2 to 8: the (kind, x) that comes next, or several if they tie."""
        points = np.array(list(self.samples))
        counts = np.array([len(each) for each in self.samples.values()])
        y = np.array([np.mean(each) for each in self.samples.values()])
        r = np.clip(1 / np.ptp(y), 1e-3, 1e3)
        y, sigma = r * y, r * self.noise / np.sqrt(counts)

        p = regression(points, y, sigma, self.beta)
        e = remoteness(points)
        s_d = np.minimum(p(points), 2 * y - p(points)) - self.alpha * sigma
        zs, s_c = minimizers(lambda x: p(x) - self.K * e(x), self.n)

        steps = set()
        for j, z, nudge in itertools.product(np.flatnonzero(s_d < s_d.min() + TIE), zs, (-1, 1)):
            z_l = tuple(np.round((z + nudge * TIE) * 2**self.level).clip(0) / 2**self.level)
            if s_c + nudge * TIE > s_d[j] and counts[j] < self.gamma * 2**self.level:
                steps.add(("supplement", tuple(points[j])))
            elif z_l not in self.samples:
                steps.add(("identify", z_l))
            else:
                steps.add(("refine", z_l))
        return steps

    def take(self, kind, x):
        if kind == "refine":
            self.alpha, self.K, self.level = self.alpha + 0.5, 2 * self.K, self.level + 1
        else:
            samples = self.samples.setdefault(x, [])
            samples.append(self.g(x, len(samples)))

    def candidate(self):
        def bound(x):
            samples = self.samples[x]
            return np.mean(samples) + self.alpha * self.noise / np.sqrt(len(samples))

        return min(self.samples, key=bound)
