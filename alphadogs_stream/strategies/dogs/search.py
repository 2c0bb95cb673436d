"""Minimization of the continuous search function s_c(x) = p(x) - K e(x) over the unit box.

As e is the largest of the local functions e_i, the minimum of s_c is the least of the minima of
the smooth functions p - K e_i. Each is found by projected Newton steps from inside its simplex.
"""

import numpy as np

from alphadogs_stream.strategies.dogs.remoteness import Remoteness
from alphadogs_stream.strategies.dogs.spline import Spline
from alphadogs_stream.util.arrays import Floats, Ints, Mask, compiled

# Limits on simplices × points. Beyond each, only the most promising simplices go on to that stage.
_SCREEN_WORK = 2_000_000
_DESCENT_WORK = 10_000
_MIN_DESCENTS = 40


def minimize_search(
    spline: Spline, remoteness: Remoteness, weight: float, failed: Mask
) -> tuple[Floats, float]:
    """Return z and s_c(z). Places whose nearest datum is a `failed` point are left out."""
    screened = _promising(spline, remoteness, weight)
    centres, radii = remoteness.centres[screened], remoteness.radii_squared[screened]
    inner = _inner_starts(remoteness.points, remoteness.simplices[screened], failed)
    axes = np.ascontiguousarray(spline.centres.T)
    model = (axes, spline.weights, spline.slope, remoteness.points[failed])
    starts, values = _screen(*model, weight, centres, radii, inner)
    chosen = np.argsort(values, kind="stable")
    chosen = chosen[: max(_MIN_DESCENTS, _DESCENT_WORK // len(spline.centres))]
    lowest = spline.centres[spline.fitted.argmin()]
    nearest = (radii - ((lowest - centres) ** 2).sum(axis=1)).argmax()
    starts = np.vstack([starts[chosen], lowest])
    chosen = np.append(chosen, nearest)
    z = _descend_all(*model, weight, centres[chosen], radii[chosen], starts)
    # It may have ended where another e_i is larger, and can then descend further on that one.
    local = remoteness.radii_squared - ((z - remoteness.centres) ** 2).sum(axis=1)
    own = [local.argmax()]
    z = _descend_all(
        *model, weight, remoteness.centres[own], remoteness.radii_squared[own], z[None]
    )
    return z, float(spline(z[None])[0]) - weight * remoteness(z)


def _promising(spline: Spline, remoteness: Remoteness, weight: float) -> Ints | slice:
    most = _SCREEN_WORK // len(spline.centres)
    if len(remoteness.simplices) <= most:
        return slice(None)
    vertices = spline(remoteness.points)[remoteness.simplices]
    hopes = (vertices.min(axis=1) + vertices.mean(axis=1)) / 2 - weight * remoteness.peaks[1]
    return np.argpartition(hopes, most)[:most]


def _inner_starts(points: Floats, simplices: Ints, failed: Mask) -> Floats:
    """Each simplex's centroid, moved to the sound side where some of its vertices failed."""
    shares = np.ones(simplices.shape)
    if failed.any():
        lost = failed[simplices]
        count = lost.sum(axis=1, keepdims=True)
        shares = np.where(lost, 3 * (lost.shape[1] - count) + 1e-9, 7 * count + 1e-9)
    shares /= shares.sum(axis=1, keepdims=True)
    starts: Floats = (shares[:, None] @ points[simplices])[:, 0]
    return starts


@compiled
def _value(
    axes: Floats, weights: Floats, slope: Floats, shunned: Floats,
    weight: float, centre: Floats, radius: float, x: Floats, squared: Floats,
) -> float:  # fmt: skip
    """p - K e_i at x, less p's offset. It leaves the squared distances to the data in `squared`."""
    total = -weight * radius
    for i in range(len(weights)):
        squared[i] = 0.0
    for d in range(len(x)):
        here = x[d]
        total += slope[d] * here + weight * (here - centre[d]) ** 2
        for i in range(len(weights)):
            squared[i] += (here - axes[d, i]) ** 2
    nearest = np.inf
    for i in range(len(weights)):
        total += weights[i] * squared[i] * np.sqrt(squared[i])
        nearest = min(nearest, squared[i])
    for i in range(len(shunned)):
        distance = 0.0
        for d in range(len(x)):
            distance += (x[d] - shunned[i, d]) ** 2
        if distance < nearest:
            return np.inf
    return total


@compiled
def _screen(
    axes: Floats, weights: Floats, slope: Floats, shunned: Floats,
    weight: float, centres: Floats, radii: Floats, inner: Floats,
) -> tuple[Floats, Floats]:  # fmt: skip
    """For each simplex the better of an inner point and the most remote one, with its value."""
    starts, values = inner.copy(), np.empty(len(inner))
    squared, peak = np.empty(len(weights)), np.empty(len(slope))
    for s in range(len(inner)):
        for d in range(len(peak)):
            peak[d] = min(max(centres[s, d], 0.0), 1.0)
        centre, radius = centres[s], radii[s]
        values[s] = _value(axes, weights, slope, shunned, weight, centre, radius, inner[s], squared)
        other = _value(axes, weights, slope, shunned, weight, centre, radius, peak, squared)
        if other < values[s]:
            values[s] = other
            for d in range(len(peak)):
                starts[s, d] = peak[d]
    return starts, values


@compiled
def _descend_all(
    axes: Floats, weights: Floats, slope: Floats, shunned: Floats,
    weight: float, centres: Floats, radii: Floats, starts: Floats,
) -> Floats:  # fmt: skip
    """Descend from each start, in place, and return the lowest end."""
    size = len(slope)
    squared, trial = np.empty(len(weights)), np.empty(size)
    best, best_value = len(starts) - 1, np.inf
    for s in range(len(starts)):
        x, centre, radius = starts[s], centres[s], radii[s]
        value = _value(axes, weights, slope, shunned, weight, centre, radius, x, squared)
        for _ in range(50 if value < np.inf else 0):
            step = _newton_step(axes, weights, slope, weight, centre, x, squared)
            length, moved, lower = 1.0, 1.0, value
            while moved > 1e-9 and not lower < value:
                moved = 0.0
                for d in range(size):
                    trial[d] = min(max(x[d] + length * step[d], 0.0), 1.0)
                    moved = max(moved, abs(trial[d] - x[d]))
                lower = _value(
                    axes, weights, slope, shunned, weight, centre, radius, trial, squared
                )
                length /= 3
            if not lower < value:
                break
            value = lower
            for d in range(size):
                x[d] = trial[d]
            if moved < 1e-7:
                break
        if value < best_value:
            best, best_value = s, value
    lowest: Floats = starts[best].copy()
    return lowest


@compiled
def _newton_step(
    axes: Floats, weights: Floats, slope: Floats,
    weight: float, centre: Floats, x: Floats, squared: Floats,
) -> Floats:  # fmt: skip
    """A descent step from the analytic gradient and Hessian, along the faces that hold x."""
    size = len(x)
    gradient, hessian = np.empty(size), np.zeros((size, size))
    for d in range(size):
        gradient[d] = slope[d] + 2 * weight * (x[d] - centre[d])
        hessian[d, d] = 2 * weight
    for i in range(len(weights)):
        if squared[i] > 0:
            distance = np.sqrt(squared[i])
            first, second = 3 * weights[i] * distance, 3 * weights[i] / distance
            for d in range(size):
                offset = x[d] - axes[d, i]
                gradient[d] += first * offset
                hessian[d, d] += first
                for e in range(d + 1):
                    hessian[d, e] += second * offset * (x[e] - axes[e, i])
    for d in range(size):
        if (x[d] <= 1e-12 and gradient[d] > 0) or (x[d] >= 1 - 1e-12 and gradient[d] < 0):
            for e in range(size):
                hessian[d, e] = hessian[e, d] = 0.0
            hessian[d, d] = 1.0
    # LDLᵀ with the pivots made positive, so that the step goes downhill at a saddle too.
    for d in range(size):
        for e in range(d + 1):
            for k in range(e):
                hessian[d, e] -= hessian[d, k] * hessian[e, k] * hessian[k, k]
            if e < d:
                hessian[d, e] /= hessian[e, e]
        hessian[d, d] = max(abs(hessian[d, d]), 1e-3 * weight)
    step = np.empty(size)
    for d in range(size):
        step[d] = -gradient[d]
        for k in range(d):
            step[d] -= hessian[d, k] * step[k]
    for d in range(size - 1, -1, -1):
        step[d] /= hessian[d, d]
        for k in range(d + 1, size):
            step[d] -= hessian[k, d] * step[k]
    return step
