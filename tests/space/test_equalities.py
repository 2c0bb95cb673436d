"""Linear equalities among parameters, and limits that rounding must not decide."""

import json
import math
import operator
from fractions import Fraction
from math import isclose

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alphadogs_stream import Choice, Integer, Log, Study, load, optimize_sync, plots
from alphadogs_stream.cli.main import main
from alphadogs_stream.config.study_file.file import read_study
from alphadogs_stream.space.box import Box
from alphadogs_stream.space.region import Region
from tests.helpers import Spy, bits, stop_after

BEST = np.array([0.7, 0.2, 0.1])


def shares(count, kind=(0, 1)):
    return dict.fromkeys("abcdefghij"[:count], kind)


def total(params):
    return sum(params.values())


def is_a_mixture(params):
    return total(params) == 1


def bowl_at(best):
    return Spy(truth=lambda x: float(((x - best) ** 2).sum()), noise=0.01)


def spread(region, count=200):
    return region.box.to_user(region.spread(0, count))


def study_file(folder, parameters, limits, more=""):
    names = [line.split()[0] for line in parameters.splitlines()]
    command = json.dumps(["echo", *(f"{{{{{name}}}}}" for name in names)])
    (folder / "study.toml").write_text(
        f"[parameters]\n{parameters}\n[solver]\ncommand = {command}\n"
        f'[objective]\nminimize = "mean(0)"\nsubject_to = {json.dumps(limits)}\n{more}'
    )
    return folder / "study.toml"


ABC = "a = [0, 1]\nb = [0, 1]\nc = [0, 1]"


@pytest.fixture(scope="module")
def mixture(tmp_path_factory, reseed):
    folder = tmp_path_factory.mktemp("mixture")
    options = {"allowed": is_a_mixture, "max_samples": 400, "seed": 0}
    return optimize_sync(bowl_at(BEST), shares(3), checkpoint=folder, **options), folder, options


def test_the_best_mixture_is_found(mixture):
    result = mixture[0]
    assert result.success
    assert result.x == pytest.approx(BEST, abs=0.04)
    assert all(abs(point.x.sum() - 1) < 1e-14 and point.x.min() >= 0 for point in result.points)
    for (low, high), best in zip(result.interval.values(), BEST, strict=True):
        assert best - 0.1 < low < high < best + 0.1


def test_the_model_is_drawn_along_the_plane(mixture):
    lines = plots.samples(load(mixture[1]), parameters="a").get_lines()
    a, model = next(line for line in lines if line.get_label().startswith("model")).get_data()
    # b and c make up for a in equal parts.
    assert model[a < 0.9] == pytest.approx(1.5 * (a[a < 0.9] - 0.7) ** 2, abs=0.15)


def test_a_mixture_resumes_bit_for_bit(mixture, tmp_path):
    options = mixture[2] | {"checkpoint": tmp_path}
    optimize_sync(bowl_at(BEST), shares(3), callback=stop_after(40), **options)
    assert bits(optimize_sync(bowl_at(BEST), shares(3), **options)) == bits(mixture[0])


def test_points_off_the_plane_are_kept_and_are_not_the_answer(tmp_path):
    streams = bowl_at(np.array([0.9, 0.5]))
    first = optimize_sync(streams, shares(2), max_samples=200, checkpoint=tmp_path, seed=0)
    adopt = [([0.9, 0.5], np.random.default_rng(0).normal(0, 0.01, 50))]
    result = optimize_sync(
        streams, shares(2), allowed=is_a_mixture, adopt=adopt, max_samples=400, checkpoint=tmp_path
    )
    for before, after in zip(first.points, result.points, strict=False):
        assert (after.x.tolist(), after.n_samples >= before.n_samples) == (before.x.tolist(), True)
    assert result.n_samples == streams.pulled + 50
    assert result.x == pytest.approx([0.7, 0.3], abs=0.04)
    assert result.x.sum() == pytest.approx(1, abs=1e-14)


def test_a_mixture_of_ten_with_its_best_on_an_edge():
    prices, rng = np.array([0, 0, *np.linspace(0.5, 1, 8)]), np.random.default_rng(0)
    with Study(
        shares(10), allowed=is_a_mixture, max_samples=400, sigma=0.003, transient=0, seed=0
    ) as study:
        while order := study.ask():
            level = prices @ order.x + (order.x[0] - 0.3) ** 2
            study.tell(order, rng.normal(level, 0.003, order.n))
    assert study.result().x == pytest.approx([0.3, 0.7, *[0] * 8], abs=0.08)


def test_a_mixture_on_levels_with_its_best_at_a_vertex():
    def streams(x, rng, params):
        while True:
            yield rng.normal(x @ [1, 0, 2] + 1 / params["n"], 0.01, 5)

    result = optimize_sync(
        streams, shares(3), allowed=lambda p: p["a"] + p["b"] + p["c"] == 1,
        fidelity={"n": [1, 4]}, cost=lambda p: p["n"] / 4, max_cost=200, seed=0,
    )  # fmt: skip
    assert result.x == pytest.approx([0, 1, 0], abs=0.02)
    assert result.params["n"] == 4
    assert {point.params["n"] for point in result.points} == {1, 4}


def test_a_study_file_is_checked_run_and_reported(tmp_path, capsys):
    level = "({{a}} - .7)^2 + ({{b}} - .2)^2 + ({{c}} - .1)^2"
    program = f'BEGIN {{ srand({{{{seed}}}}); print "y"; while (1) print {level} + rand() / 50 }}'
    (study := tmp_path / "study.toml").write_text(
        f"[parameters]\n{ABC}\n[solver]\ncommand = {json.dumps(['awk', program])}\n[objective]\n"
        'minimize = "mean(y)"\nsubject_to = ["a + b + c == 1"]\n'
        '[run]\nmax_samples = 600\nseed = 0\ncheckpoint = "run"'
    )
    assert main(["check", str(study)]) == 0
    assert "at a=0.333333, b=0.333333, c=0.333333" in capsys.readouterr().out
    assert main(["run", str(study), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["x"] == pytest.approx(BEST, abs=0.05)
    assert main(["report", str(tmp_path / "run"), "-o", str(tmp_path / "report.html")]) == 0
    assert "the others move" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    "allowed",
    [
        lambda p: p["a"] + 2 * p["b"] + p["c"] / 4 == 1,
        lambda p: not any([p["a"] + 2 * p["b"] != 1 - p["c"] / 4, p["a"] > 2]),
        lambda p: abs(p["a"] + 2 * p["b"] + p["c"] / 4 - 1) < 1e-9,
        lambda p: math.isclose(math.fsum([p["a"], 2 * p["b"], p["c"] / 4]), 1),
        lambda p: isclose(p["a"] + 2 * p["b"], 1 - p["c"] / 4),
        lambda p: np.isclose(np.dot([1, 2, 0.25], list(p.values())), 1),
        lambda p: round(p["a"] + 2 * p["b"] + p["c"] / 4, 10) == 1,
        lambda p: (4 * p["a"] + 8 * p["b"] + p["c"] <= 4) & (p["a"] + 2 * p["b"] + p["c"] / 4 >= 1),
        lambda p: (
            math.sqrt(p["a"]) <= max(p.values()) + 1 and p["a"] + 2 * p["b"] + p["c"] / 4 == 1
        ),
    ],
)
def test_a_plane_is_found_however_it_is_written(allowed):
    x = spread(Region(Box.parse(shares(3)), allowed))
    assert x @ [1, 2, 0.25] == pytest.approx(1, abs=1e-13)
    assert np.ptp(x, axis=0) == pytest.approx([1, 0.5, 1], abs=0.15)
    assert ((x > 0) & (x < 1)).all(axis=1).mean() > 0.3


@pytest.mark.parametrize(
    ("limits", "more"),
    [
        (["a + b + c == 1", "a == 2 * b"], ""),
        (["1 <= a + b + c <= 1", "abs(a / 2 - b) <= 1e-12", "a * c < 1"], ""),
        (["rest == c", "a >= 2 * b", "3 * b >= a + b"], '[derived]\ns = "a + b"\nrest = "1 - s"'),
    ],
)
def test_a_study_files_equalities_leave_a_line(tmp_path, limits, more):
    a, b, c = spread(read_study(study_file(tmp_path, ABC, limits, more), {}).problem.region).T
    assert (a + b + c, a) == (pytest.approx(1, abs=1e-14), pytest.approx(2 * b, abs=1e-14))
    assert np.histogram(c, 5, (0, 1))[0].min() > 5


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 10**6), st.integers(3, 10), st.integers(1, 2), st.integers(-9, 9))
def test_any_planes_through_the_box_are_filled(seed, size, planes, decades):
    rng = np.random.default_rng(seed)
    widths = 10.0 ** (decades * rng.random(size))
    low = widths * rng.uniform(-2, 2, size)
    slopes, inside = rng.normal(size=(planes + 1, size)) / widths, low + widths * rng.random(size)
    *levels, most = slopes @ inside

    def allowed(params):
        *sums, last = slopes @ list(params.values())
        return last < most + 0.1 and all(map(operator.eq, sums, levels))

    x = spread(Region(Box.parse(list(zip(low, low + widths, strict=True))), allowed))
    assert np.abs(x @ slopes[:-1].T - levels).max() < 1e-12
    assert (x @ slopes[-1] < most + 0.1).all()
    assert ((low <= x) & (x <= low + widths)).all()
    assert np.linalg.matrix_rank((x - inside) / widths, 1e-6) == size - planes


def test_other_kinds_of_parameter_take_part():
    bounds = {**shares(2), "dope": Log(1e-8, 0.1), "m": Choice("x", "y", "z")}
    x = spread(Region(Box.parse(bounds), lambda p: p["a"] + p["b"] + p["dope"] == 1))
    assert x[:, :3].sum(axis=1) == pytest.approx(1, abs=1e-14)
    assert np.histogram(np.log10(x[:, 2]), 7, (-8, -1))[0].min() > 5
    assert set(x[:, 3]) == {0, 1, 2}
    x = spread(Region(Box.parse(shares(10, Integer(0, 100))), lambda p: total(p) == 100))
    assert set(x.sum(axis=1)) == {100}
    assert len(np.unique(x, axis=0)) == len(x)


@pytest.mark.parametrize(
    ("bounds", "allowed", "count", "best"),
    [
        ({"a": (0, 1), "n": Integer(0, 20)}, lambda p: p["a"] + 0.25 * p["n"] == 1, 5, [0.25, 3]),
        (shares(2), lambda p: total(p) == 1 and p["a"] == p["b"], 1, [0.5, 0.5]),
    ],
)
def test_equalities_that_leave_few_places_get_one_stream_at_each(bounds, allowed, count, best):
    result = optimize_sync(bowl_at([0.3, 3]), bounds, allowed=allowed, max_samples=300, seed=0)
    assert (len(result.points), result.x) == (count, pytest.approx(best))


def test_x0_may_be_off_the_plane_by_rounding_and_no_more():
    assert 0.7 + 0.2 + 0.1 != 1
    options = {"allowed": lambda p: p["a"] + p["b"] + p["c"] == 1, "max_samples": 100}
    assert Study(shares(3), x0=BEST, **options).ask().x.tolist() == BEST.tolist()
    with pytest.raises(ValueError, match=r"it needs a \+ b \+ c == 1, and has 0.999$"):
        Study(shares(3), x0=[0.333] * 3, **options)


def is_close_to_one(params):
    return math.isclose(total(params), 1)


@pytest.mark.parametrize(
    ("more", "allowed", "message"),
    [
        ({}, lambda p: total(p) == 4, r"no values within the bounds meet a \+ b \+ c == 4"),
        ({}, lambda p: p["a"] * p["b"] == p["c"] ** 2, "equality of a, b, c is not linear"),
        ({}, lambda p: is_close_to_one(p), "only a few values of a.*plain arithmetic"),
        ({"m": Choice(1, 2)}, lambda p: p["a"] + p["m"] * p["b"] == 1, "same for all choices"),
        ({"m": Choice(1, 2)}, lambda p: p["m"] == 1 or total(p) == 3, "only where m is 2"),
    ],
)
def test_an_equality_that_cannot_be_followed_is_refused(more, allowed, message):
    with pytest.raises(ValueError, match=message):
        optimize_sync(spy := Spy(), shares(3) | more, allowed=allowed, max_samples=500)
    assert not spy.streams


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (["a + b + c == 1", "a + b == 1.5"], "meet all of a + b + c == 1; a + b == 1.5"),
        (["a + b == 1", "a + b == 1.001"], "meet all of"),
        (["a + b + c == 1", "a >= 0.6", "b > 0.6"], "meet all of"),
        (["a**2 + b**2 == 1"], "an equality of a, b is not linear"),
        (["a + b + c == 1", "a * b == 0.1"], "an equality of a, b is not linear"),
        (["mean(0) == a"], "never exactly equal"),
    ],
)
def test_a_study_files_bad_equality_is_named(limits, message, tmp_path, capsys):
    assert main(["run", str(study_file(tmp_path, ABC, limits))]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("scale", ["1e-30", "1", "1e25"])
@pytest.mark.parametrize("sign", ["<=", ">=", "<", ">", "==", "!="])
@pytest.mark.parametrize(
    "form",
    [
        "0.1 * n * {0} {1} 0.3 * {0}",
        "(0.7 * n - 2.1) * {0} {1} 0",
        "(1e9 + 0.1 * n) * {0} {1} 1000000000.3 * {0}",
        "floor(0.7 * n / 0.7) {1} 3",
        "tenths {1} sqrt(0.09)",
        "1e15 + n {1} 1e15 + 3",
    ],
)
def test_rounding_decides_no_limit(tmp_path, form, sign, scale):
    whole, derived = "n = { range = [1, 5], integer = true }", '[derived]\ntenths = "n * 0.1"'
    region = read_study(
        study_file(tmp_path, whole, [form.format(scale, sign)], derived), {}
    ).problem.region
    holds = {"<": [1, 2], "=": [3], ">": [4, 5], "!": [1, 2, 4, 5]}
    expected = holds["!"] if sign == "!=" else sorted({n for each in sign for n in holds[each]})
    assert sorted(spread(region)[:, 0]) == expected


def test_decimal_choices_sum_as_they_are_written(tmp_path):
    tenths = [n / 10 for n in range(1, 9)]
    parameters = "\n".join(f"{name} = {{ choices = {tenths} }}" for name in "abc")
    region = read_study(study_file(tmp_path, parameters, ["a + b + c == 1"]), {}).problem.region
    exact = [Fraction(n, 10) for n in range(1, 9)]
    assert region.count == sum(a + b + c == 1 for a in exact for b in exact for c in exact)


@pytest.mark.parametrize("kind", [bool, np.bool_, int, float, np.atleast_1d])
def test_allowed_may_give_any_truth_value(kind):
    assert spread(Region(Box.parse(shares(1)), lambda p: kind(p["a"] > 0.5))).min() > 0.5


@pytest.mark.parametrize(
    "allowed",
    [lambda p: 0.5 - p["a"], lambda p: max(p["a"] - 0.9, 0), lambda p: [False], lambda p: "no"],
)
def test_allowed_may_give_nothing_else(allowed):
    with pytest.raises(TypeError, match="allowed must be true or false, but is"):
        optimize_sync(spy := Spy(), shares(1), allowed=allowed, max_samples=300)
    assert not spy.streams
