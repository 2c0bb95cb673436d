"""Series and DataFrames as items of a stream."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from alphadogs_stream import optimize_sync

FIXED = {"bounds": [(0, 0)], "transient": 0, "sigma": 1}


def repeating(item):
    return lambda x: (item for _ in range(999))


@pytest.mark.parametrize(
    "item",
    [
        pd.Series({"drag": 1.0, "lift": 5}),
        pd.Series({"lift": 5, "drag": 1.0}, dtype=object),
        pd.DataFrame({"lift": [4, 6], "drag": [1.0, 1.0]}),
        pd.DataFrame({"drag": [1, 1], "lift": [4, 6]}, dtype="Float64"),
    ],
)
def test_labels_name_the_channels(item):
    result = optimize_sync(
        repeating(item),
        objective=lambda s: s.mean["lift"] - s.mean["drag"],
        max_samples=40,
        **FIXED,
    )
    assert result.fun == 4


def test_a_series_over_time_is_a_block_of_samples():
    item = pd.Series([1.0, 3.0], index=pd.date_range("2026-01-01", periods=2))
    assert optimize_sync(repeating(item), max_samples=40, **FIXED).fun == 2


@pytest.mark.parametrize("order", [1, -1])
def test_frames_and_arrays_go_on_from_each_other(tmp_path, order):
    frame = pd.DataFrame({"drag": [1.0, 1.0], "lift": [4, 6]})
    for budget, item in zip((40, 80), (frame.to_numpy(), frame + 1)[::order], strict=True):
        result = optimize_sync(
            repeating(item),
            objective=lambda s: s.mean[1],
            max_samples=budget,
            checkpoint=tmp_path,
            **FIXED,
        )
    assert result.fun == 5.5


def test_a_frame_can_be_adopted():
    frame = pd.DataFrame({"drag": np.arange(100) % 2})
    result = optimize_sync(
        repeating(frame),
        adopt=[([0], frame)],
        objective=lambda s: s.mean["drag"],
        max_samples=40,
        **FIXED,
    )
    assert (result.fun, result.n_samples) == (0.5, 100)


def test_a_column_of_text_is_named():
    with pytest.raises(TypeError, match="channel 'note' that is not real numbers"):
        optimize_sync(repeating(pd.DataFrame({"drag": [1], "note": ["calm"]})), **FIXED)


def test_pandas_is_not_imported():
    program = "import sys, alphadogs_stream.cli.main; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
