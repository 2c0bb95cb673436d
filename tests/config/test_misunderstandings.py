"""Problems that could be misunderstood, and mistakes that can be found before any simulation."""

import functools
import json
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from alphadogs_stream import Choice, ExternalSolver, Study, load, optimize_sync
from alphadogs_stream.cli.main import main
from alphadogs_stream.config.study_file.file import read_study
from alphadogs_stream.findings import level_order
from alphadogs_stream.space import marks
from alphadogs_stream.space.box import Box
from tests.helpers import ENVIRONMENT, LINE, fake


class Constant:
    def __init__(self, level):
        self.level, self.calls = level, 0

    def __call__(self):
        return self.level


def closure(level):
    return lambda: level


NAMELESS = {
    "lambdas": {0: lambda: 0.0, 1: lambda: 1.0, 5: lambda: 5.0}.get,
    "closures": closure,
    "objects": Constant,
    "partials": lambda level: functools.partial(closure(level)),
}


def of_a_choice(x, rng, params):
    while True:
        yield rng.normal(params["m"](), 0.1, 10)


def choose(folder, values, budget):
    return optimize_sync(
        of_a_choice, {"m": Choice(*values)}, max_samples=budget, checkpoint=folder, seed=0
    )


@pytest.mark.parametrize("make", NAMELESS.values(), ids=NAMELESS)
def test_nameless_choices_keep_their_samples_or_are_refused(make, tmp_path):
    choose(tmp_path, map(make, (0, 1)), 100)
    for levels in ((5, 0, 1), (1, 0), (5, 0), (5, 1, 0)):
        with pytest.raises(ValueError, match="position 0 of 'm' is now at position"):
            choose(tmp_path, map(make, levels), 200)
    result = choose(tmp_path, map(make, (0, 1, 5)), 200)
    assert [point.fun for point in result.points] == pytest.approx(
        [point.params["m"]() for point in result.points], abs=0.3
    )
    assert (len(result.points), result.params["m"]()) == (3, 0)
    assert "by position" not in result.message


def test_other_code_is_refused_and_other_data_is_said(tmp_path):
    choose(tmp_path, values := [Constant(0), Constant(1)], 100)
    with pytest.raises(ValueError, match="position 1 of 'm' has changed"):
        choose(tmp_path, [values[0], lambda: 1], 200)
    values[0].calls += 1
    assert "position 0 of 'm' has changed" in choose(tmp_path, values, 200).message


def test_nameless_levels_are_held_to_their_positions(tmp_path):
    options = {"cost": lambda p: 1, "max_samples": 100, "checkpoint": tmp_path}
    optimize_sync(of_a_choice, LINE, fidelity={"m": [closure(1), closure(0)]}, **options)
    with pytest.raises(ValueError, match="is now at position 1"):
        optimize_sync(of_a_choice, LINE, fidelity={"m": [*map(closure, (5, 1, 0))]}, **options)


def test_a_checkpoint_with_no_marks_resumes_and_gains_them(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(marks, "marks_of", lambda box: {})
        choose(tmp_path, map(closure, (0, 1)), 100)
    with pytest.raises(ValueError, match="cannot be recognized"):
        choose(tmp_path, map(closure, (5, 0, 1)), 200)
    assert choose(tmp_path, map(closure, (0, 1)), 200).n_samples >= 200
    assert len(choose(tmp_path, map(closure, (0, 1, 5)), 300).points) == 3


def test_marks_are_the_same_in_another_process():
    program = (
        "from alphadogs_stream.space import box, marks, parameters\n"
        "class Held:\n    def __init__(self): self.words, self.rule = {'a', 'b', 'c'}, lambda: 1\n"
        "values = parameters.Choice(Held(), lambda word: word in {'x', 'y', 'z'}, object())\n"
        "print(marks.marks_of(box.Box.parse({'m': values})))"
    )
    one, other = (
        subprocess.check_output(
            [sys.executable, "-c", "\n" * n + program], env=ENVIRONMENT | {"PYTHONHASHSEED": str(n)}
        )
        for n in (1, 2)
    )
    assert one == other
    assert one.count(b"cpython") == 3


def test_x0_finds_a_nameless_choice_by_what_it_is():
    values = [closure(0), closure(1)]
    assert Study({"m": Choice(*values)}, x0={"m": values[1]}).ask().params["m"] is values[1]
    with pytest.raises(ValueError, match="not among its choices"):
        Study({"m": Choice(*values)}, x0={"m": closure(2)})


def test_parameters_may_be_reordered_on_a_resume(tmp_path):
    def streams(x, rng, params):
        while True:
            yield rng.normal((params["a"] - 0.2) ** 2 + (params["b"] - 3) ** 2 / 16, 0.01, 5)

    first = optimize_sync(
        streams, {"a": (0, 1), "b": (0, 4)}, max_samples=200, checkpoint=tmp_path, seed=0
    )
    result = optimize_sync(
        streams, {"b": (0, 4), "a": (0, 1)}, max_samples=400, checkpoint=tmp_path
    )
    for before, after in zip(first.points, result.points, strict=False):
        assert (after.params, after.x.tolist()) == (before.params, before.x[::-1].tolist())
    assert result.history[0].x.tolist() == first.history[0].x[::-1].tolist() == [2, 0.5]
    assert result.x == pytest.approx([3, 0.2], rel=0.3)
    assert load(tmp_path).x.tolist() == result.x.tolist()


def test_a_mean_with_its_error_is_not_two_samples():
    with Study(LINE, max_samples=300) as study:
        order = study.ask()
        for samples in ({"y": (10.0, 0.1)}, [{"y": (10.0, 0.1)}], {"y": (10.0, None)}):
            with pytest.raises(TypeError, match="a mean and its standard error"):
                study.tell(order, samples)
        assert study.result().n_samples == 0
        study.tell(order, {"y": tuple(range(order.n - 2))})
        study.tell(study.ask(), {"y": (1.0, 2.0)})
        assert study.result().n_samples == order.n
    with pytest.raises(TypeError, match="a mean and its standard error"):
        optimize_sync(lambda x: iter([{"y": (10.0, 0.1)}]), LINE, max_samples=300)


def test_two_samples_that_were_asked_for_may_come_as_a_tuple():
    class Tuples:
        def __init__(self, x):
            self.gaps = iter([2])

        async def pull(self, n):
            asked.append(n)
            return {"y": (1.0,) * (n - next(self.gaps, 0))}

    asked = []
    assert optimize_sync(Tuples, [(0, 0)], max_samples=100).n_samples == 100
    assert 2 in asked


def on_a_mesh(x, rng, params):
    while True:
        yield rng.normal((x[0] - 0.3) ** 2 + 1 / params["n"], 0.02, 10)


def test_levels_whose_cost_falls_are_said(tmp_path, caplog):
    options = {"cost": lambda p: p["n"] / 96, "max_cost": 150, "checkpoint": tmp_path}
    result = optimize_sync(on_a_mesh, LINE, fidelity={"n": [96, 48, 24]}, **options)
    for text in (result.message, caplog.text):
        assert "wrong order: a sample costs more at n=96 than at n=24" in text
    result = optimize_sync(on_a_mesh, LINE, fidelity={"n": [24, 48, 96]}, **options)
    assert "wrong order" not in result.message


@pytest.mark.parametrize(("paces", "is_said"), [((8, 1), True), ((1, 8), False), ((0, 0), False)])
def test_measured_seconds_show_a_wrong_order_but_the_time_of_a_pull_does_not(paces, is_said):
    sites = [
        SimpleNamespace(
            x=np.array([0.5, level]), paid=n, adopted=False, setup_seconds=0,
            seconds=1 + paces[level] * n,
        )
        for level, lengths in enumerate([(10, 12, 10, 30, 15), (20, 400)])
        for n in lengths
    ]  # fmt: skip
    assert bool(level_order.by_seconds(Box.parse(LINE, {"n": [1, 2]}), sites)) == is_said


@pytest.mark.parametrize(("levels", "is_said"), [([4, 1], True), ([1, 4], False)])
def test_the_message_says_that_measured_seconds_fall(levels, is_said, monkeypatch):
    clock, rng = SimpleNamespace(now=0.0), np.random.default_rng(0)
    monkeypatch.setattr("alphadogs_stream.study.time", SimpleNamespace(monotonic=lambda: clock.now))
    with Study(LINE, fidelity={"n": levels}, max_samples=600, seed=0) as study:
        while order := study.ask():
            clock.now += 0.1 + order.n * order.params["n"] ** 2
            study.tell(order, rng.normal((order.x[0] - 0.3) ** 2, 0.1, order.n))
    assert ("wrong order" in study.result().message) == is_said


def test_an_adopted_run_must_name_its_level():
    run, options = np.random.default_rng(0).normal(1, 0.02, 50), {"fidelity": {"n": [1, 4]}}
    for x in ([0.3], {"x0": 0.3}):
        with pytest.raises(ValueError, match=r"adopt\[0\] does not say on which level"):
            optimize_sync(on_a_mesh, LINE, adopt=[(x, run)], **options)
    adopt = [({"x0": 0.3, "n": 1}, run)]
    result = optimize_sync(on_a_mesh, LINE, adopt=adopt, cost=lambda p: 1, max_cost=100, **options)
    assert (result.points[0].params["n"], result.points[0].n_samples) == (1, 50)


@pytest.mark.parametrize(
    "cost",
    [
        lambda p: p["a"],
        lambda p: 1.9 - p["a"] - p["b"],
        lambda p: np.nan if p["m"] == "z" else 1.0,
        lambda p: np.inf if p["b"] == 1 else 1.0,
    ],
)
def test_a_bad_cost_at_a_bound_is_refused_at_once(cost):
    bounds = {"a": (0, 1), "b": (0, 1), "m": Choice("x", "y", "z")}
    with pytest.raises(ValueError, match="the cost of a sample at"):
        Study(bounds, cost=cost)


def test_a_cost_is_not_asked_where_nothing_is_allowed():
    assert Study(LINE, cost=lambda p: p["x0"], allowed=lambda p: p["x0"] > 0.1).ask()


def test_too_many_channels_are_refused_at_once_where_they_are_known(tmp_path, capsys):
    columns = [f"c{i}" for i in range(101)]
    solver = ExternalSolver(fake("print"), columns=columns, workdir=tmp_path / "points")
    with pytest.raises(ValueError, match="read 101 channels, and the limit is 100"):
        optimize_sync(solver, {"x": (0, 1)}, objective=lambda s: np.sum(s.mean))
    (tmp_path / "study.toml").write_text(
        f"[parameters]\nx = [0, 1]\n[solver]\ncommand = {fake('print')}\n"
        f'[objective]\nminimize = "{"+".join(f"mean({each})" for each in columns)}"'
    )
    assert main(["run", str(tmp_path / "study.toml")]) == 2
    assert "read 101 channels" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [tmp_path / "study.toml"]


def test_too_many_channels_of_a_generator_cost_no_sample(tmp_path):
    given = []

    def streams(x, rng):
        while True:
            given.append(x)
            yield rng.normal(size=(1, 101))

    with pytest.raises(ValueError, match="101 channels"):
        optimize_sync(streams, LINE, objective=lambda s: np.sum(s.mean), checkpoint=tmp_path)
    assert load(tmp_path).n_samples == len(given) > 0


def write_study(folder, parameter="[0, 1]", limits=(), more=""):
    (folder / "study.toml").write_text(
        f"[parameters]\nx = {parameter}\n[solver]\ncommand = {fake('print')}\n"
        f'[objective]\nminimize = "mean(drag)"\nsubject_to = {json.dumps(limits)}\n{more}'
    )
    return folder / "study.toml"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameter": f"{{ choices = {list(range(50_000))} }}"}, "come to 50000, and the limit"),
        ({"limits": [f"mean(drag) < {n}" for n in range(5000)]}, "5000 limits, and may have"),
        ({"limits": [f"x < {n + 1}" for n in range(5000)]}, "5000 limits, and may have"),
    ],
)
def test_a_huge_problem_is_refused(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        read_study(write_study(tmp_path, **options), {})


CHAIN = '[derived]\nd0 = "x"\n' + "".join(f'd{n + 1} = "d{n} + 1"\n' for n in range(3000))


def test_a_limit_reads_the_end_of_a_long_chain(tmp_path):
    whole = "{ range = [0, 5], integer = true }"
    assert (
        read_study(write_study(tmp_path, whole, ["d3000 <= 3002"], CHAIN), {}).problem.region.count
        == 3
    )
