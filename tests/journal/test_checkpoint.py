"""Stopping and continuing."""

import anyio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from alphadogs_stream import AlphaDOGS, load, optimize, optimize_sync
from alphadogs_stream.journal import codec
from benchmarks import soak
from simulators import Lorenz, Parabola
from tests.helpers import LINE, SQUARE, Spy, bits, bowl, noisy_bowl, stop_after


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("streams", "options"),
    [
        (Parabola(2), {"max_samples": 300}),
        (Parabola(1), {"tol": 0.06}),
        (Parabola(2), {"max_samples": 60, "method": AlphaDOGS.published(gamma=1), "sigma": 0.3}),
        (Lorenz(), {"max_samples": 3000}),
        (Lorenz(), {"max_samples": 20_000, "transient": 260, "max_live": 2}),
    ],
)
def test_a_run_stopped_after_every_step_is_the_same_bit_for_bit(tmp_path, streams, options):
    expected = optimize_sync(streams, seed=5, **options)
    for _ in range(len(expected.history) + 1):
        result = optimize_sync(streams, seed=5, checkpoint=tmp_path, callback=bool, **options)
    assert bits(result) == bits(expected) == bits(load(tmp_path))
    assert result.message == expected.message


def test_killed_runs_resume_bit_for_bit(tmp_path):
    report = soak.soak(tmp_path, kills=4, seed=0)
    assert report.kills >= 4
    assert report.mismatches == 0
    assert report.most_repeated_pulls <= 1


@pytest.mark.anyio
async def test_cancelling_saves_and_nothing_is_simulated_twice(tmp_path):
    async def cancel(stream, n):
        if spy.pulled > 200 and not scope.cancel_called:
            scope.cancel()
            await anyio.sleep(0.01)

    spy, options = Spy(cancel), {"max_samples": 500, "seed": 0}
    with anyio.CancelScope() as scope:
        await optimize(spy, SQUARE, checkpoint=tmp_path, **options)
    assert load(tmp_path).n_samples == spy.pulled > 200
    assert "cancelled" in load(tmp_path).message
    result = await optimize(spy, SQUARE, checkpoint=tmp_path, **options)
    assert spy.pulled == 500
    assert bits(result) == bits(await optimize(Spy(), SQUARE, **options))


@pytest.mark.anyio
async def test_a_slow_generators_samples_are_saved_before_its_step_ends(tmp_path):
    async def slow(x):
        for k in range(10**6):
            if load(tmp_path).n_samples:
                saved_at.append(k)
                scope.cancel()
            await anyio.sleep(0.05)
            yield 1.0

    saved_at = []
    with anyio.CancelScope() as scope:
        await optimize(slow, LINE, transient=1000, checkpoint=tmp_path)
    assert 0 < saved_at[0] <= load(tmp_path).n_samples < 50


def test_a_finished_run_returns_at_once_and_a_larger_budget_goes_on(tmp_path):
    first = optimize_sync(Spy(), LINE, max_samples=300, checkpoint=tmp_path)
    before, spy = contents(tmp_path), Spy()
    for budget in (300, 300):
        assert bits(optimize_sync(spy, LINE, max_samples=budget, checkpoint=tmp_path)) == bits(
            first
        )
    assert (spy.streams, contents(tmp_path)) == ([], before)
    further = optimize_sync(spy, LINE, max_samples=800, checkpoint=tmp_path)
    assert (spy.pulled, further.n_samples) == (500, 800)


def test_a_tighter_tol_goes_on(tmp_path):
    rough, fine = (
        optimize_sync(Parabola(1), tol=tol, checkpoint=tmp_path, seed=0) for tol in (0.1, 0.02)
    )
    assert fine.sigma <= 0.02 < rough.sigma
    assert repr(fine.history[: len(rough.history)]) == repr(rough.history)


def test_another_objective_reuses_the_samples(tmp_path):
    spy, options = Spy(), {"max_samples": 300, "checkpoint": tmp_path}
    first = optimize_sync(spy, LINE, **options)
    second = optimize_sync(spy, LINE, objective=lambda s: 2 * s.mean[0], **options)
    assert [p.fun for p in second.points] == pytest.approx([2 * p.fun for p in first.points])
    assert spy.pulled == 300
    assert bits(load(tmp_path)) == bits(second)


def test_an_objective_that_raises_costs_no_samples(tmp_path):
    spy = Spy()

    def objective(stats):
        return stats.mean[0] if spy.pulled < 100 else stats.typo

    with pytest.raises(AttributeError, match="typo"):
        optimize_sync(spy, LINE, objective=objective, checkpoint=tmp_path)
    assert load(tmp_path).n_samples == spy.pulled


def test_generators_restart_as_independent_runs_and_are_pooled(tmp_path):
    runs = {}

    def stream(x, rng):
        runs.setdefault(x[0], []).append(samples := [])
        for sample in noisy_bowl(x, rng):
            samples.append(sample + 50 * (len(samples) < 5))
            yield samples[-1]

    for budget in (300, 900):
        result = optimize_sync(
            stream, LINE, max_samples=budget, transient=5, checkpoint=tmp_path, seed=0
        )
    assert "restarted as new, independent runs" in result.message
    assert max(point.n_restarts for point in result.points) == 1
    for point in result.points:
        own = runs[point.x[0]]
        assert len({run[0] for run in own}) == len(own) == point.n_restarts + 1
        assert point.n_discarded == sum(min(5, len(run)) for run in own)
        assert point.fun == pytest.approx(np.mean([s for run in own for s in run[5:]]))


def test_a_generator_that_replays_itself_is_not_counted_twice(tmp_path):
    def stream(x):
        return noisy_bowl(x, np.random.default_rng(int(x[0] * 2**30)))

    first = optimize_sync(stream, LINE, max_samples=300, transient=0, checkpoint=tmp_path)
    second = optimize_sync(stream, LINE, max_samples=900, transient=0, checkpoint=tmp_path)
    replayed = [
        (old, new) for old, new in zip(first.points, second.points, strict=False) if new.error
    ]
    assert replayed
    for old, new in replayed:
        assert (new.status, new.fun) == ("ended", old.fun)
        assert new.n_samples - new.n_discarded == old.n_samples
        assert "same samples" in new.error


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": {"a": (0.5, 2)}}, r"has bounds \{'a': \[0.0, 1.0\]\}"),
        ({"bounds": {"b": (0, 1)}}, "parameter names"),
        ({"transient": 5}, "transient auto"),
        ({"seed": 2}, "seed 1"),
        ({"streams": lambda x: iter([{"drag": 1.0}])}, r"gave channels \['drag'\]"),
    ],
)
def test_another_study_is_refused_and_the_checkpoint_untouched(tmp_path, change, message):
    call = {"streams": noisy_bowl, "bounds": {"a": (0, 1)}, "seed": 1, "checkpoint": tmp_path}
    optimize_sync(**call, max_samples=100)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=message):
        optimize_sync(**{**call, **change}, max_samples=300)
    assert contents(tmp_path) == before


def broken(x):
    raise ImportError("no solver on this node")


def test_a_broken_set_up_after_a_resume_does_not_fail_good_points(tmp_path):
    optimize_sync(Spy(), [(0, 0)], max_samples=100, checkpoint=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(RuntimeError, match=r"cannot be continued.*no solver"):
        optimize_sync(broken, [(0, 0)], max_samples=200, checkpoint=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("workers", [1, 3])
def test_an_outage_stops_the_run_and_fails_no_point(tmp_path, workers):
    async def licence(stream, n):
        if spy.pulled > 300:
            raise ConnectionError("licence server is down")

    spy, options = Spy(licence), {"max_samples": 600, "workers": workers, "checkpoint": tmp_path}
    stopped = optimize_sync(spy, LINE, seed=0, **options)
    assert stopped.success
    assert "outage" in stopped.message
    assert "licence server is down" in stopped.message
    result = optimize_sync(again := Spy(), LINE, **options)
    assert {(point.status, point.n_restarts) for point in result.points} == {("ok", 0)}
    assert spy.pulled + again.pulled == result.n_samples == 600


def test_a_mended_set_up_starts_afresh(tmp_path):
    with pytest.raises(RuntimeError, match="all failed"):
        optimize_sync(broken, LINE, checkpoint=tmp_path)
    result = optimize_sync(Spy(), LINE, max_samples=100, checkpoint=tmp_path)
    assert {point.status for point in result.points} == {"ok"}


def test_load_follows_a_run_and_a_second_writer_is_refused(tmp_path):
    def callback(result):
        if result.history[-1].kind != "refine":
            assert bits(load(tmp_path)) == bits(result)
        with pytest.raises(RuntimeError, match="in use"):
            optimize_sync(Parabola(1), checkpoint=tmp_path)
        return len(result.history) == 20

    assert len(optimize_sync(Parabola(1), checkpoint=tmp_path, callback=callback).history) == 20


class Heavy:
    """A stream whose snapshot is too large for the journal."""

    def __init__(self, x, rng):
        self.level, self.rng, self.field = bowl(x), rng, np.zeros(5000)

    async def pull(self, n):
        self.field += n
        return self.level + self.rng.normal(size=n) + 1 / self.field[-1]

    def snapshot(self):
        return {"field": self.field}

    def restore(self, state):
        self.field = state["field"]


def test_large_snapshots_are_replaced_and_move_with_the_folder(tmp_path):
    options = {"max_samples": 300, "seed": 0}
    first = optimize_sync(
        Heavy, LINE, checkpoint=tmp_path / "a", callback=stop_after(30), **options
    )
    assert len(list((tmp_path / "a" / "snapshots").iterdir())) == len(first.points)
    moved = (tmp_path / "a").rename(tmp_path / "somewhere else")
    result = optimize_sync(Heavy, LINE, checkpoint=moved, **options)
    assert bits(result) == bits(optimize_sync(Heavy, LINE, **options))


def test_a_damaged_snapshot_is_named_and_never_restored(tmp_path, caplog):
    optimize_sync(Heavy, [(0, 0)], max_samples=100, checkpoint=tmp_path)
    [file] = (tmp_path / "snapshots").iterdir()
    file.write_bytes(file.read_bytes().replace(b"AAAA", b"BBBB", 1))
    result = optimize_sync(Heavy, [(0, 0)], max_samples=200, checkpoint=tmp_path)
    assert f"{file} is missing or damaged" in caplog.text
    assert (result.n_samples, result.points[0].n_restarts) == (200, 1)


def test_a_snapshot_that_cannot_be_stored_is_named(tmp_path):
    class Odd(Heavy):
        def snapshot(self):
            return {"solver": [1, {"handle": object()}]}

    with pytest.raises(TypeError, match=r"state\['solver'\]\[1\]\['handle'\] is a object"):
        optimize_sync(Odd, LINE, checkpoint=tmp_path)


keys = st.text(max_size=3) | st.sampled_from(["$array", "$$array", "file"])
leaves = st.none() | st.booleans() | st.integers() | st.floats() | st.text()
dtypes = arrays.floating_dtypes() | arrays.integer_dtypes() | arrays.complex_number_dtypes()
leaves |= arrays.arrays(dtypes, arrays.array_shapes(min_dims=0, min_side=0, max_side=3))


@given(st.recursive(leaves, lambda inner: st.lists(inner) | st.dictionaries(keys, inner)))
def test_any_state_comes_back_as_it_was(state):
    stored = codec.encode({"state": codec.freeze(state, "state")})
    with np.printoptions(floatmode="unique"):
        assert repr(codec.thaw(codec.decode(stored))["state"]) == repr(state)
