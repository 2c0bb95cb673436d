"""A message that lists names stays short."""

import itertools

import pytest

from alphadogs_stream import optimize_sync


def test_a_wrong_name_among_many_channels():
    sample = {f"channel{i}": 1.0 for i in range(1000)}
    with pytest.raises(ValueError, match=r"1000 in all.*did you mean 'channel77'") as caught:
        optimize_sync(
            lambda x: itertools.repeat(sample),
            [(0, 1)],
            objective=lambda s: s.mean["chanel77"],
            max_samples=99,
        )
    assert len(str(caught.value)) < 1000
