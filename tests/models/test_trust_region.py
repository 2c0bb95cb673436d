"""The coordinates of a trust region, with whole numbers and choices among the parameters."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alphadogs_stream import Choice, Integer
from alphadogs_stream.models.trust_region import TrustRegion
from alphadogs_stream.space.box import Box
from alphadogs_stream.space.region import Region
from alphadogs_stream.tuning import Tuning
from tests.strategies.contexts import made_up

KINDS = {"range": (0, 1), "few": Integer(0, 2), "many": Integer(0, 999), "text": Choice(*"abc")}


def around(points, bounds):
    points = Region(Box.parse(bounds)).confine(points)
    context = made_up(points, np.zeros(len(points)), bounds=bounds)
    return TrustRegion.around_the_best(context, Tuning()), points, context.space


@given(st.lists(st.sampled_from(list(KINDS)), max_size=3), st.integers(0, 999), st.integers(1, 30))
def test_it_holds_the_best_points_and_gives_places_where_a_stream_may_start(kinds, seed, count):
    bounds, rng = [KINDS[kind] for kind in ("range", *kinds)], np.random.default_rng(seed)
    size = Box.parse(bounds).dimension
    cloud = rng.random(size) + rng.normal(size=(count, size)) * 10 ** rng.uniform(-6, -1, size)
    trusted, points, region = around(cloud, bounds)
    assert trusted.holds(points).all()
    assert trusted.to_box(trusted.from_box(points)) == pytest.approx(points, abs=1e-9)
    places = trusted.to_box(trusted.confine(rng.random((20, size))))
    assert region.confine(places) == pytest.approx(places, abs=1e-9)


def test_rounding_a_whole_number_does_not_leave_the_valley():
    rng, bounds = np.random.default_rng(0), [Integer(0, 99), (0, 1)]
    along = (np.arange(40, 56) + 0.5) / 100
    valley = np.column_stack([along, 0.1 + 0.8 * along + 1e-5 * rng.normal(size=16)])
    trusted, _, _ = around(valley, bounds)
    whole, smooth = trusted.to_box(trusted.confine(rng.random((100, 2)))).T
    assert len(np.unique(whole.round(9))) > 20
    assert np.abs(0.1 + 0.8 * whole - smooth).max() < 5e-4  # Half a step would be 4e-3.
