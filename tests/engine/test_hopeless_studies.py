"""Studies whose streams run, but from which no answer can come."""

import numpy as np

from alphadogs_stream import optimize_sync
from tests.helpers import LINE

LEVELS = {"fidelity": {"m": [1, 4]}, "cost": lambda p: (p["m"] / 4) ** 2, "max_cost": 300}


def meshes(fails):
    def stream(x, rng, params):
        if params["m"] == 4 and fails(x[0]):
            raise FloatingPointError("diverged")
        while True:
            yield rng.normal((x[0] - 0.3) ** 2 - 10 * (params["m"] < 4), 0.01, 5)

    return stream


def test_a_last_level_that_always_fails_is_named_and_the_coarse_work_is_kept(tmp_path):
    options = {"checkpoint": tmp_path, "seed": 0, **LEVELS}
    failed = optimize_sync(meshes(lambda x: True), LINE, **options)
    assert (failed.success, failed.reason) == (False, "failed")
    assert "on the last level, m=4, have failed: FloatingPointError: diverged" in failed.message
    assert sum(point.status == "failed" for point in failed.points) == 16

    mended = optimize_sync(meshes(lambda x: False), LINE, retry=True, **options)
    assert mended.success
    assert abs(mended.x[0] - 0.3) < 0.1
    pairs = zip(mended.points, failed.points, strict=False)
    assert all(new.n_samples >= old.n_samples for new, old in pairs)


def test_a_last_level_that_fails_in_a_part_of_the_box_goes_on():
    assert optimize_sync(meshes(lambda x: x > 0.45), LINE, seed=0, **LEVELS).success


def test_a_running_average_is_warned_of_and_ends_a_run_that_has_no_budget(caplog):
    def stream(x, rng):
        values = np.cumsum(rng.normal(x[0], 1, 10**5)) / np.arange(1, 10**5 + 1)
        yield from values.reshape(-1, 10)

    result = optimize_sync(stream, LINE, target=-1, seed=0)
    assert (result.success, result.reason) == (False, "unresolved")
    assert result.message.count("looks like a running average") == 1
    assert sum("running average" in message for message in caplog.messages) == 1
