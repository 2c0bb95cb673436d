"""Checkpoints and study files as released versions wrote them. These files are never rewritten."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from alphadogs_stream import SMF, Choice, ExternalSolver, load, optimize_sync
from alphadogs_stream.config.study_file.file import read_cluster, read_study
from simulators import Lorenz, Parabola
from tests.helpers import ROOT, bowl, fake

STORED = ROOT / "tests/formats/1"


class Snapshotted:
    def __init__(self, x, rng):
        self.level, self.rng, self.field = bowl(x), rng, np.zeros(1100 if x[0] == 0.5 else 2)

    async def pull(self, n):
        return {"drag": self.level + self.rng.normal(0, 0.1, n), "lift": np.ones(n)}

    def snapshot(self):
        return {"field": self.field, "$note": None}

    def restore(self, state):
        assert set(state) == {"field", "$note"}
        self.field = state["field"]


def mixed(x, rng):
    """Streams that fail, end, have no snapshot, or have a small or a large one."""
    if x[0] == 1:
        raise ArithmeticError("diverged")
    if x[0] >= 0.4:
        return Snapshotted(x, rng)
    items = ({"drag": bowl(x) + rng.normal(0, 0.1), "lift": 1} for _ in itertools.count())
    return itertools.islice(items, 2 if x[0] == 0 else None)


def call(name):
    """The arguments that each stored checkpoint was made with, run from the folder it is in."""
    if name == "lorenz":
        return {"streams": Lorenz(), "transient": 2100, "sigma": 4.5}
    if name in ("default", "smf"):
        return {"streams": Parabola(2), "method": SMF(samples=10) if name == "smf" else None}
    if name == "mixed":
        return {"streams": mixed, "bounds": {"x": (0, 1)}, "objective": lambda s: s.mean["drag"]}
    return {
        "streams": ExternalSolver(fake("append"), output="out.dat", columns=["drag"]),
        "bounds": {"x": (0, 1)},
        "adopt": [(0.9, "uneven.dat")],
        "transient": 0,
    }


@pytest.mark.parametrize(
    ("name", "more"),
    [("lorenz", 9000), ("mixed", 200), ("solver", 60), ("default", 600), ("smf", 40)],
)
def test_a_checkpoint_of_format_1_opens_whole_and_continues(
    tmp_path, monkeypatch, caplog, name, more
):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "copy"))
    old, expected = load(name), json.loads((STORED / f"{name}.json").read_text())
    assert (old.x.tolist(), old.n_samples) == (expected["x"], expected["n_samples"])
    assert old.reason == "max_samples"
    assert [[s.kind, s.x.tolist(), s.n_samples] for s in old.history] == expected["history"]
    assert [[p.status, p.n_samples, p.n_restarts] for p in old.points] == expected["points"]
    assert [p.fun for p in old.points] == pytest.approx(expected["fun"], nan_ok=True)

    new = optimize_sync(**call(name), max_samples=expected["budget"] + more, checkpoint=name)
    assert repr(new.history[: len(old.history)]) == repr(old.history)
    assert new.n_samples == old.n_samples + more
    grown = (b.n_samples > a.n_samples for a, b in zip(old.points, new.points, strict=False))
    assert any(grown) == (name != "smf")
    assert (Path(name) / "alphadogs.journal").read_bytes().split(b"\n")[0].endswith(b"format 3")
    assert name == "mixed" or not any(point.n_restarts for point in new.points)
    assert caplog.messages == []


@pytest.mark.parametrize("name", ["driven", "segments", "cluster"])
def test_a_study_file_of_format_1_opens(name):
    settings = read_study(STORED / f"{name}.toml", {})
    assert settings.box.stored() == {"x": [0, 1], "cells": [40, 40]}
    assert settings.problem.objective.function.columns == ["drag", "Cl(f)", 1]
    assert bool(read_cluster(STORED / f"{name}.toml", None)) == (name == "cluster")


def second_call(streams, **changes):
    """The stored checkpoint of format 2 has failed, been retried and widened, and has zoomed in."""
    options = {"bounds": [(0, 1), (0, 1)], "seed": 0, "checkpoint": "zoomed"}
    return optimize_sync(streams, **options | changes)


def steep(x, rng):
    return Snapshotted([0.3 + 30 * abs(x[0] - 0.4) ** 0.5 + abs(x[1] - 0.6)], rng)


def drag(stats):
    return stats.mean["drag"]


def test_a_checkpoint_of_format_2_opens_whole_and_continues(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED.with_name("2"), tmp_path / "copy"))
    old, expected = load("zoomed"), json.loads(Path("zoomed.json").read_text())
    assert (old.x.tolist(), old.n_samples, old.reason) == (expected["x"], 420, "max_samples")
    assert json.loads(json.dumps([old.interval, old.stats])) == expected["interval and stats"]
    new = second_call(steep, objective=drag, max_samples=500)
    assert (repr(new.history[: len(old.history)]), new.n_samples) == (repr(old.history), 500)


def test_a_study_file_of_format_2_opens():
    recipe = read_study(STORED.with_name("2") / "derived.toml", {}).streams.plan.recipe
    assert (recipe.output, recipe.raw, len(recipe.extract)) == (("a", "b"), ("*.j2",), 2)
    assert recipe.derived["twice"]({"x": 2}) == 4


def third_call(max_samples):
    """The stored checkpoint of format 3 has ended, steady streams, and nameless choices."""

    def stream(x, params):
        return iter(params["level"](x[0]) + 0.5 ** np.arange(20))

    bounds = {"x": (0, 1), "level": Choice(lambda x: (x - 0.3) ** 2, lambda x: 1 + x)}
    return optimize_sync(stream, bounds, max_samples=max_samples, seed=0, checkpoint="steady")


def test_a_checkpoint_of_format_3_opens_whole_and_continues(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED.with_name("3"), tmp_path / "copy"))
    old, expected = load("steady"), json.loads(Path("steady.json").read_text())
    assert json.loads(json.dumps([old.x.tolist(), old.n_samples, old.stats])) == expected
    new = third_call(old.n_samples + 60)
    assert repr(new.history[: len(old.history)]) == repr(old.history)
    assert new.n_samples > old.n_samples
