import functools
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alphadogs_stream import AlphaDOGS, Choice, DeltaDOGS, Integer, Log, load, optimize_sync
from alphadogs_stream.cli.main import main
from alphadogs_stream.space.box import Box
from tests.helpers import LINE, bits, fake, noisy_bowl, stop_after

MIXED = {
    "angle": (0, 12),
    "viscosity": Log(1e-6, 1e-2),
    "blades": Integer(2, 8),
    "model": Choice("sst", "sa", "laminar"),
}


def truth(params):
    shape = (params["angle"] / 6 - 0.7) ** 2 + (math.log10(params["viscosity"]) + 5) ** 2 / 4
    return (
        shape
        + 0.1 * (params["blades"] - 3) ** 2
        + {"sst": 0.4, "sa": 0, "laminar": 1}[params["model"]]
    )


class Rotor:
    def __init__(self, x, rng, params):
        self.level, self.rng = truth(params), rng
        self.snapshot, self.restore = dict, lambda state: None

    async def pull(self, n):
        return self.rng.normal(self.level, 0.2, n)


def test_a_mixed_space(tmp_path):
    result = optimize_sync(Rotor, MIXED, max_samples=2500, checkpoint=tmp_path, seed=0)
    assert (result.params["blades"], result.params["model"]) == (3, "sa")
    assert type(result.params["blades"]) is int
    assert result.x[2:].tolist() == [3, 1]
    assert truth(result.params) < 0.02
    assert len({tuple(point.x) for point in result.points}) == len(result.points)
    assert list(result.interval) == ["angle", "viscosity", "blades"]
    assert result.interval["viscosity"][0] < 1e-5 < result.interval["viscosity"][1] < 1e-4
    assert set(result.table()["model"]) == {"sst", "sa", "laminar"}
    assert "blades = 3, model = sa" in repr(result)
    assert load(tmp_path).params == result.params


def test_a_mixed_run_resumes_bit_for_bit_and_may_gain_a_choice(tmp_path):
    few, options = {**MIXED, "model": Choice("sst", "sa")}, {"max_samples": 600, "seed": 1}
    optimize_sync(Rotor, few, checkpoint=tmp_path, callback=stop_after(45), **options)
    resumed = optimize_sync(Rotor, few, checkpoint=tmp_path, **options)
    assert bits(resumed) == bits(optimize_sync(Rotor, few, **options))
    with pytest.raises(ValueError, match="use the same or wider"):
        optimize_sync(Rotor, {**MIXED, "model": Choice("sa", "sst")}, checkpoint=tmp_path)
    wider = optimize_sync(Rotor, MIXED, checkpoint=tmp_path, max_samples=900)
    assert [p.params for p in wider.points[: len(resumed.points)]] == [
        p.params for p in resumed.points
    ]


@pytest.mark.parametrize("limit", [{"max_samples": 3000}, {"tol": 0.02}], ids=str)
def test_the_best_of_a_few_designs_gets_the_samples(limit):
    levels = {np.sin: 1.0, np.cos: 0.0, np.tan: 0.1, None: 2.0, (1, 2): 3.0}

    def streams(x, rng, params):
        while True:
            yield rng.normal(levels[params["design"]], 0.5)

    result = optimize_sync(streams, {"design": Choice(*levels)}, seed=0, **limit)
    counts = {point.params["design"]: point.n_samples for point in result.points}
    assert (len(result.points), result.params["design"]) == (5, np.cos)
    assert result.reason == next(iter(limit))
    assert min(counts[np.cos], counts[np.tan]) > 2 * counts[1, 2]


def test_whole_numbers_alone_with_a_rule_between_them():
    def streams(x, rng, params):
        while True:
            yield rng.normal((params["a"] - 17) ** 2 / 50 + (params["b"] - 30) ** 2 / 50, 0.05)

    bounds = {"a": Integer(0, 60), "b": Integer(-5, 60)}
    result = optimize_sync(
        streams, bounds, allowed=lambda p: p["a"] + p["b"] <= 41, max_samples=2000, seed=0
    )
    assert result.params == {"a": 14, "b": 27}


def test_an_objective_reads_the_parameters():
    def objective(stats):
        return (
            stats.mean[0]
            + {"sst": -0.6, "sa": 0, "laminar": 0}[stats.params["model"]]
            - 0.45 * stats.params["blades"]
        )

    result = optimize_sync(Rotor, MIXED, objective=objective, max_samples=2000, seed=0)
    assert (result.params["blades"], result.params["model"]) == (5, "sst")


@pytest.mark.parametrize("method", [AlphaDOGS(), DeltaDOGS(samples=100)], ids=str)
def test_the_papers_methods_take_a_log_and_refuse_the_rest(method):
    def streams(x, rng):
        return noisy_bowl(np.log10(x) / 6 + 1, rng)

    result = optimize_sync(streams, [Log(1e-6, 1)], method=method, max_samples=2000, seed=0)
    assert math.log10(result.x[0]) == pytest.approx(-4.2, abs=0.6)
    with pytest.raises(ValueError, match="cannot take the Integer 'blades' or the Choice 'model'"):
        optimize_sync(Rotor, MIXED, method=method)


def test_a_range_over_decades_draws_a_hint_and_may_become_a_log(tmp_path):
    def streams(x, rng):
        return noisy_bowl(np.log10(x) / 6 + 1, rng)

    options = {"checkpoint": tmp_path, "seed": 0}
    assert (
        "Log(1e-06, 1)" in optimize_sync(streams, [(1e-6, 1)], max_samples=400, **options).message
    )
    result = optimize_sync(streams, [Log(1e-6, 1)], max_samples=1000, **options)
    assert "Log(" not in result.message
    assert math.log10(result.x[0]) == pytest.approx(-4.2, abs=0.4)


def test_a_params_of_the_users_own_is_left_alone():
    def first(params, rng):
        return noisy_bowl(params, rng)

    def with_a_default(x, rng, params="mine"):
        assert params == "mine"
        return noisy_bowl(x, rng)

    for streams in (first, with_a_default, functools.partial(with_a_default, params="mine")):
        assert optimize_sync(streams, LINE, max_samples=100).success


def test_x0_names_a_choice_by_its_value():
    start = {"angle": 1, "viscosity": 1e-3, "blades": 7, "model": "laminar"}
    result = optimize_sync(Rotor, MIXED, x0=[start, [2, 1e-4, 4, "sa"]], max_samples=200)
    assert result.points[0].params == start
    assert result.points[1].x.tolist() == [2, 1e-4, 4, 1]
    for wrong, message in (
        ({"blades": 2.5}, "not a whole number"),
        ({"model": "les"}, "not among"),
    ):
        with pytest.raises(ValueError, match=message):
            optimize_sync(Rotor, MIXED, x0=start | wrong)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Log(0, 1), ValueError, "positive"),
        (lambda: Log(2, 1), ValueError, "reversed"),
        (lambda: Log("a", 1), TypeError, "must be a number"),
        (lambda: Integer(0.5, 3), ValueError, "whole numbers"),
        (lambda: Integer(0, math.inf), ValueError, "finite"),
        (Choice, ValueError, "empty"),
        (lambda: Choice(["a", "b"]), TypeError, r"Choice\(\*"),
        (lambda: Box.parse({"m": Choice("a", "a")}), ValueError, "'m' has 'a' twice"),
    ],
)
def test_a_bad_kind_is_refused(make, error, message):
    with pytest.raises(error, match=message):
        make()


@given(st.lists(st.floats(0, 1), min_size=6, max_size=6))
def test_any_place_in_the_unit_box_is_a_point_that_keeps_its_meaning(place):
    box = Box.parse(MIXED)
    x = box.to_user(np.array(place))
    assert ((box.low <= x) & (x <= box.high)).all()
    assert box.to_user(box.to_unit(x)) == pytest.approx(x, rel=1e-12)
    assert Box.from_stored(json.loads(json.dumps(box.stored()))).params(x) == box.params(x)


def test_a_study_file_fills_placeholders_as_they_were_written(tmp_path, capsys):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/input").write_text("{{n}} {{n:03d}} {{model}} {{on}}")
    (tmp_path / "study.toml").write_text(f"""
[parameters]
x = {{ range = [0.01, 1], log = true }}
n = {{ range = [1, 3], integer = true }}
model = {{ choices = ["k omega", "sa"] }}
on = {{ choices = [true, false] }}
[solver]
template = "case"
command = {fake("print")}
[objective]
minimize = "mean(drag) + n ** -1"
[run]
max_samples = 400
checkpoint = "run"
""")
    assert main(["run", str(tmp_path / "study.toml"), "--json", "--seed", "0"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["params"]["n"] == 3
    wanted = {
        f"{p['n']} {p['n']:03d} {p['model']} {json.dumps(p['on'])}"
        for p in (each["params"] for each in result["points"])
    }
    assert {path.read_text() for path in tmp_path.glob("run/points/*/input")} == wanted


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("{ range = [0, 1], log = true }", "positive"),
        ("{ choices = [] }", "empty"),
        ("{ range = [1, 2], interger = true }", "did you mean 'integer'"),
        ("{ range = [1, 9], log = true, integer = true }", "at most one"),
        ("{ log = true }", "needs range"),
    ],
)
def test_a_bad_kind_in_a_study_file_is_named(line, message, tmp_path, capsys):
    (tmp_path / "study.toml").write_text(
        f"[parameters]\nx = {line}\n[solver]\ncommand = {fake('print')}"
    )
    assert main(["run", str(tmp_path / "study.toml")]) == 2
    assert "[parameters] x" in (error := capsys.readouterr().err)
    assert message in error
