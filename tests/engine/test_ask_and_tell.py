import heapq
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

from alphadogs_stream import AlphaDOGS, Study, load, optimize_sync
from tests.helpers import ENVIRONMENT, LINE, SQUARE, Spy, bits, bowl


class Rig:
    """It draws the numbers that `optimize` would give each point."""

    def __init__(self, seed=0):
        self.seed, self.rngs = seed, {}

    def __call__(self, order, n=None):
        assert order.is_new == (order.point not in self.rngs)
        key = np.random.SeedSequence(self.seed, spawn_key=(order.point, 0))
        rng = self.rngs.setdefault(order.point, np.random.default_rng(key))
        return bowl(order.x) + 0.3 * rng.normal(size=n or order.n)


@pytest.mark.parametrize(
    "options",
    [
        {"max_samples": 500},
        {"tol": 0.15, "method": AlphaDOGS()},
        {"max_samples": 400, "constraints": {"a": lambda s: 0.2 - s.mean[0]}},
    ],
    ids=["default", "the paper's", "constrained"],
)
def test_a_loop_gives_what_optimize_gives(options):
    rig, threads = Rig(3), threading.active_count()
    with Study(SQUARE, seed=3, **options) as study:
        while order := study.ask():
            study.tell(order, rig(order))
        assert threading.active_count() == threads
        assert study.done
    whole = optimize_sync(Spy(), SQUARE, seed=3, **options)
    assert (bits(study.result()), repr(study.result())) == (bits(whole), repr(whole))


def test_orders_may_be_out_together_and_told_in_any_order():
    rig, shuffle = Rig(), np.random.default_rng(0)
    with Study(SQUARE, max_samples=1000, seed=0) as study:
        while not study.done:
            orders = [order for _ in range(4) if (order := study.ask())]
            assert len({order.point for order in orders}) == len(orders)
            for index in shuffle.permutation(len(orders)):
                study.tell(orders[index], rig(orders[index]))
        assert study.result().n_samples == 1000
        assert bowl(study.result().x) < 0.02


def test_a_reopened_study_hands_out_the_unanswered_orders_again(tmp_path):
    rig, options = Rig(), {"max_samples": 300, "checkpoint": tmp_path}
    with Study(LINE, **options) as study:
        first, second = study.ask(), study.ask()
    with Study(LINE, **options) as study:
        study.tell(pickle.loads(pickle.dumps(second)), rig(second))
        again = study.ask()
        assert (again.point, again.params, again.n, again.is_new) == (
            0,
            first.params,
            first.n,
            True,
        )
        study.tell(again, rig(again))
    assert load(tmp_path).reason == "interrupted"
    with Study(LINE, **options) as study:
        while order := study.ask():
            study.tell(order, rig(order))
    assert (load(tmp_path).n_samples, load(tmp_path).reason) == (300, "max_samples")
    assert not any(point.n_restarts for point in load(tmp_path).points)


def test_mistakes_in_telling_lose_nothing():
    rig, other = Rig(), Study(LINE, max_samples=300, seed=1).ask()
    with Study(LINE, max_samples=300, seed=0) as study:
        order = study.ask()
        for wrong, samples, error, message in (
            (other, [1.0], ValueError, "not one of this study's"),
            (0, [1.0], TypeError, r"ask\(\)"),
            (order, [], ValueError, "tell None"),
            (order, "1.5", TypeError, "point 0 gave an item that is not real numbers"),
        ):
            with pytest.raises(error, match=message):
                study.tell(wrong, samples)
        study.tell(order, rig(order, 1))
        with pytest.raises(ValueError, match="answered already"):
            study.tell(order, [1.0])
        rest = study.ask()
        assert (rest.point, rest.n, rest.is_new) == (0, order.n - 1, False)
        with pytest.raises(ValueError, match="changed shape"):
            study.tell(rest, np.ones((rest.n, 2)))
        study.tell(rest, rig(rest, rest.n + 5))
        assert study.result().n_samples == order.n + 5
    with pytest.raises(ValueError, match="closed"):
        study.ask()


def test_failures_ends_and_rows_of_dicts():
    rng = np.random.default_rng(0)
    with Study(LINE, objective=lambda s: s.mean["drag"], max_samples=500, seed=0) as study:
        while order := study.ask():
            if order.x[0] > 0.7:
                study.fail(order, "the rig tripped")
            elif order.x[0] < 0.1 and not order.is_new:
                study.tell(order, None)
            else:
                study.tell(
                    order, [{"drag": rng.normal(bowl(order.x), 0.1)} for _ in range(order.n)]
                )
    result = study.result()
    assert {point.error for point in result.points} == {None, "Failed: the rig tripped"}
    assert bowl(result.x) < 0.01


def test_an_order_names_its_parent_and_its_level():
    rig, orders = Rig(), []
    options = {"fidelity": {"cells": [8, 32]}, "cost": lambda p: p["cells"], "warm_start": True}
    with Study(LINE, max_cost=20_000, seed=0, **options) as study:
        while order := study.ask():
            assert order.parent is None or order.parent in rig.rngs
            orders.append(order)
            study.tell(order, rig(order))
    assert {order.params["cells"] for order in orders} == {8, 32}
    assert {order.x.shape for order in orders} == {(1,)}
    assert sum(order.parent is not None for order in orders) > len(orders) / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [({"cluster": None}, "runs no streams"), ({"max_sample": 9}, "did you mean")],
)
def test_arguments_that_a_study_does_not_take(options, message):
    with pytest.raises(TypeError, match=message):
        Study(LINE, **options)


def test_many_workers_end_together():
    """On a clock that counts samples, so that the controller takes no time."""
    workers, budget, rig, flying, now = 64, 20_000, Rig(), [], 0
    with Study(SQUARE, max_samples=budget, workers=workers, seed=0, transient=0) as study:
        while not study.done:
            while order := study.ask():
                heapq.heappush(flying, (now + order.n, order.point, order))
            if flying:
                now, _, order = heapq.heappop(flying)
                study.tell(order, rig(order))
        assert bowl(study.result().x) < 1e-3
    assert budget / (workers * now) > 0.85


def test_a_study_that_is_never_closed_ends_quietly(tmp_path):
    code = "import alphadogs_stream as a; study = a.Study([(0, 1)], checkpoint='run'); study.ask()"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
