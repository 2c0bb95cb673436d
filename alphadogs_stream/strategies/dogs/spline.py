"""Strict polyharmonic spline regression (the paper's Appendix A)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from alphadogs_stream.util.arrays import Floats

# A measurement this precise, in units of the values' range, counts as exact.
_EXACT = 1e-9
_LOG_RHO_RANGE = (-60.0, 60.0)


@dataclass(frozen=True, eq=False)
class Spline:
    """p(x) = Σ weights_i |x - centres_i|³ + slope·x + offset."""

    centres: Floats
    weights: Floats
    slope: Floats
    offset: float
    fitted: Floats  # p at the centres
    rho: float  # 0 interpolates; infinity is the weighted linear fit

    def __call__(self, x: Floats) -> Floats:
        values: Floats = cdist(x, self.centres) ** 3 @ self.weights + x @ self.slope + self.offset
        return values


class SplineRegression:
    """Fits at one set of points. It holds all that does not depend on the measurements."""

    def __init__(self, points: Floats) -> None:
        self.points = points
        self._origin = points.mean(axis=0)
        # Failed corners can leave the points in a plane: only directions within it get a slope.
        _, extents, directions = np.linalg.svd(points - self._origin, full_matrices=False)
        self._directions = directions[extents > 1e-9]
        self._linear = np.column_stack(
            [np.ones(len(points)), (points - self._origin) @ self._directions.T]
        )
        terms = self._linear.shape[1]
        self._system = np.block(
            [[cdist(points, points) ** 3, self._linear], [self._linear.T, np.zeros((terms, terms))]]
        )

    def fit(
        self, y: Floats, sigma: Floats, *, misfit: float, strictness: float, rho: float = 1.0
    ) -> Spline:
        """The smoothest spline with Σ((p - y)/σ)² <= misfit and each |p - y| <= strictness·σ.

        The values should have a range near one. `rho` is where the search for ρ starts.
        """
        sigma = np.maximum(sigma, _EXACT)
        terms: Floats = np.linalg.lstsq(self._linear / sigma[:, None], y / sigma, rcond=None)[
            0
        ].astype(float)
        fitted = self._linear @ terms
        if _excess((fitted - y) / sigma, misfit, strictness) <= 0:
            return self._spline(np.zeros(len(y)), terms, fitted, math.inf)
        rho = 0.0 if sigma.max() <= _EXACT else self._find_rho(y, sigma, misfit, strictness, rho)
        solution, _ = self._solve(y, rho * sigma**2)
        weights = solution[: len(y)]
        return self._spline(weights, solution[len(y) :], y - rho * sigma**2 * weights, rho)

    def _find_rho(
        self, y: Floats, sigma: Floats, misfit: float, strictness: float, rho: float
    ) -> float:
        """Newton's method in log ρ on the tighter condition, kept inside a bracket."""
        low, high = _LOG_RHO_RANGE
        log_rho = math.log(rho) if 0 < rho < math.inf else 0.0
        for _ in range(100):
            rho = math.exp(log_rho)
            solution, change = self._solve(y, rho * sigma**2)
            residuals = rho * sigma * solution[: len(y)]
            slopes = residuals + rho * sigma * change[: len(y)]
            excess = _excess(residuals, misfit, strictness)
            worst = np.abs(residuals).argmax()
            if residuals[worst] ** 2 / strictness**2 > residuals @ residuals / misfit:
                slope = slopes[worst] / residuals[worst]
            else:
                slope = residuals @ slopes / max(float(residuals @ residuals), 1e-300)
            low, high = (low, log_rho) if excess > 0 else (log_rho, high)
            step = min(max(-excess / max(slope, 1e-12), -8.0), 8.0)
            if abs(step) < 1e-4 or high - low < 1e-8:  # The step itself squares the error.
                return math.exp(min(max(log_rho + step, low), high))
            log_rho = log_rho + step if low < log_rho + step < high else (low + high) / 2
        return math.exp(low)

    def _solve(self, y: Floats, smoothing: Floats) -> tuple[Floats, Floats]:
        """The coefficients (w, v) for the diagonal ρσ², and their derivative by log ρ."""
        count = len(y)
        system = self._system.copy()
        system[range(count), range(count)] = smoothing
        factors, pivots, _ = lapack.dgetrf(system.T, overwrite_a=True)
        right = np.zeros(len(system))
        right[:count] = y
        solution = lapack.dgetrs(factors, pivots, right)[0]
        right[:count] = -smoothing * solution[:count]
        return solution, lapack.dgetrs(factors, pivots, right)[0]

    def _spline(self, weights: Floats, terms: Floats, fitted: Floats, rho: float) -> Spline:
        slope = terms[1:] @ self._directions
        offset = float(terms[0] - slope @ self._origin)
        return Spline(self.points, weights, slope, offset, fitted, rho)


def _excess(residuals: Floats, misfit: float, strictness: float) -> float:
    """The log of the factor by which residuals, in units of σ, exceed the tighter condition."""
    ratio = max(math.sqrt(residuals @ residuals / misfit), np.abs(residuals).max() / strictness)
    return math.log(max(ratio, 1e-300))
