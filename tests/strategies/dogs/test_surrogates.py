"""The triangulation, the regression and the search, against independent truth."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RBFInterpolator
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from alphadogs_stream.space import grid
from alphadogs_stream.strategies.dogs.remoteness import Remoteness
from alphadogs_stream.strategies.dogs.search import minimize_search
from alphadogs_stream.strategies.dogs.spline import SplineRegression

seeds = st.integers(0, 2**32)


def grid_points(rng, dimension, count, level=3):
    points = grid.corners(dimension)
    for point in grid.quantize(rng.random((count, dimension)), level):
        if grid.find(points, point) is None:
            points = np.vstack([points, point])
    return points


def grown(points):
    corners = 2 ** points.shape[1]
    remoteness = Remoteness.of(points[:corners])
    for point in points[corners:]:
        remoteness = remoteness.with_point(point)
    return remoteness


def remoteness_by_linear_program(points, x):
    """The lower hull of the lifted points, less the paraboloid: no triangulation is involved."""
    hull = linprog(
        (points**2).sum(axis=1), A_eq=np.vstack([points.T, np.ones(len(points))]), b_eq=[*x, 1]
    )
    return hull.fun - x @ x


@pytest.mark.parametrize("build", [Remoteness.of, grown])
@given(seeds, st.integers(1, 5), st.integers(1, 6))
def test_remoteness_is_zero_at_data_and_matches_the_lifted_hull(build, seed, dimension, level):
    rng = np.random.default_rng(seed)
    points = grid_points(rng, dimension, 20, level)
    remoteness = build(points)
    assert [remoteness(point) for point in points] == pytest.approx([0] * len(points), abs=1e-9)
    for x in rng.random((4, dimension)):
        assert remoteness(x) >= 0
        assert remoteness(x) == pytest.approx(remoteness_by_linear_program(points, x), abs=1e-8)


@given(seeds, st.integers(1, 3))
def test_the_largest_local_function_is_that_of_the_enclosing_simplex(seed, dimension):
    rng = np.random.default_rng(seed)
    remoteness = Remoteness.of(grid_points(rng, dimension, 15))
    for i, simplex in enumerate(remoteness.simplices):
        x = rng.dirichlet(np.ones(dimension + 1)) @ remoteness.points[simplex]
        local = remoteness.radii_squared[i] - ((x - remoteness.centres[i]) ** 2).sum()
        assert remoteness(x) == pytest.approx(local, abs=1e-10)


def test_a_cluster_on_the_finest_grid_is_triangulated():
    rng = np.random.default_rng(0)
    cluster = [grid.quantize(0.3 + rng.normal(size=3) / 2**k, k + 2) for k in range(4, 20)]
    points = np.vstack([grid.corners(3), cluster])
    for remoteness in (Remoteness.of(points), grown(points)):
        assert max(abs(remoteness(point)) for point in points) < 1e-8


def fit(points, y, sigma, misfit=1.0, strictness=4.0):
    return SplineRegression(points).fit(y, sigma, misfit=misfit, strictness=strictness)


@pytest.mark.parametrize("sigma", [0, 1e-8])
@given(seeds, st.integers(1, 4))
def test_regression_interpolates_exact_values(sigma, seed, dimension):
    rng = np.random.default_rng(seed)
    points = grid_points(rng, dimension, 12)
    y, x = rng.random(len(points)), rng.random((10, dimension))
    spline = fit(points, y, np.full(len(y), sigma))
    assert spline(points) == pytest.approx(y, abs=1e-7)
    assert spline(x) == pytest.approx(RBFInterpolator(points, y, kernel="cubic")(x), abs=1e-5)


@given(seeds, st.integers(1, 4))
def test_regression_of_very_noisy_values_is_the_weighted_linear_fit(seed, dimension):
    rng = np.random.default_rng(seed)
    points = grid_points(rng, dimension, 12)
    y, sigma = rng.random(len(points)), rng.uniform(10, 100, len(points))
    design = np.column_stack([np.ones(len(y)), points])
    weighted = design.T / sigma**2
    line = design @ np.linalg.solve(weighted @ design, weighted @ y)
    assert fit(points, y, sigma)(points) == pytest.approx(line)


@given(seeds, st.integers(1, 3), st.sampled_from([1.0, 30.0]), st.sampled_from([0.5, 4.0]))
def test_regression_is_strict_and_as_smooth_as_allowed(seed, dimension, misfit, strictness):
    rng = np.random.default_rng(seed)
    points = grid_points(rng, dimension, 30, level=5)
    y, sigma = rng.random(len(points)), 10 ** rng.uniform(-4, -1, len(points))
    spline = fit(points, y, sigma, misfit, strictness)
    residuals = (spline(points) - y) / sigma
    tightest = max(residuals @ residuals / misfit, abs(residuals).max() / strictness)
    assert tightest == pytest.approx(1, abs=1e-4)
    peer = RBFInterpolator(points, y, kernel="cubic", smoothing=spline.rho * sigma**2)
    assert spline.fitted == pytest.approx(peer(points), abs=1e-7)


def test_regression_of_points_in_a_line_has_no_slope_across_it():
    points = np.array([[0.0, 0.5], [0.5, 0.5], [1.0, 0.5]])
    spline = fit(points, np.array([0.0, 0.5, 1.0]), np.zeros(3))
    assert spline.slope == pytest.approx([1, 0])


@pytest.mark.parametrize(("dimension", "ticks"), [(1, 2001), (2, 81), (3, 21), (4, 9)])
@given(seeds, st.sampled_from([0.01, 0.5, 4, 64, 1000]), st.sampled_from([3, 12, 60]))
def test_search_minimum_is_no_worse_than_a_dense_scan(dimension, ticks, seed, weight, count):
    rng = np.random.default_rng(seed)
    points = grid_points(rng, dimension, count, level=4)
    spline = fit(points, rng.random(len(points)), np.full(len(points), 0.03))
    remoteness = Remoteness.of(points)
    z, value = minimize_search(spline, remoteness, weight, np.zeros(len(points), dtype=bool))

    def search(x):
        local = remoteness.radii_squared - cdist(x, remoteness.centres, "sqeuclidean")
        return spline(x) - weight * local.max(axis=1)

    scan = np.array(list(itertools.product(np.linspace(0, 1, ticks), repeat=dimension)))
    assert ((z >= 0) & (z <= 1)).all()
    assert value == pytest.approx(search(z[None])[0])
    assert value <= search(scan).min() + 1e-9


def test_search_stops_halfway_to_a_failed_point():
    points = np.array([[0.0], [0.5], [1.0]])
    downhill = fit(points[:2], np.array([1.0, 0.0]), np.zeros(2))
    z, _ = minimize_search(downhill, Remoteness.of(points), 0.5, np.array([False, False, True]))
    assert z == pytest.approx([0.75], abs=1e-3)


@given(seeds, st.integers(0, 20))
def test_grids_are_nested_and_keep_faces(seed, level):
    x = np.array([0, 1, *np.random.default_rng(seed).random(3)])
    near = grid.quantize(x, level)
    assert abs(near - x).max() <= 0.5**level / 2
    assert near[:2].tolist() == [0, 1]
    assert grid.quantize(near, level + 1).tolist() == near.tolist()
