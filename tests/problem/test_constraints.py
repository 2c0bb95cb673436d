import json
import math

import numpy as np
import pytest
from scipy.stats import norm

from alphadogs_stream import SMF, AlphaDOGS, load, optimize_sync
from alphadogs_stream.cli.main import main
from benchmarks.limited import PROBLEMS
from simulators import Parabola
from tests.chance import trials
from tests.helpers import LINE, SQUARE, Spy, bits, bowl, fake, stop_after


def wing(x, rng):
    """The least drag at a lift of L is at an angle of L / 3."""
    while True:
        gust = rng.normal(size=(2, 20))
        yield {"drag": 1 + x[0] ** 2 + 0.1 * gust[0], "lift": 3 * x[0] + 0.3 * gust[1]}


def drag(stats):
    return stats.mean["drag"]


def lift(least):
    return {"lift": lambda stats: least - stats.mean["lift"]}


@pytest.mark.parametrize("name", ["an active limit 2-D", "two islands 2-D", "a feasible 2% 3-D"])
def test_the_answer_is_feasible_and_near_the_best(name):
    problem = PROBLEMS[name](7)
    options = {"objective": lambda s: s.mean[0], "constraints": problem.constraints}
    for seed, usually in trials():
        result = optimize_sync(problem, max_samples=3000, seed=seed, **options)
        (value, limit), said = problem.means(result.x), result.constraints["c1"]
        assert result.feasible
        assert result.success
        assert said["value"] + 1.64 * said["sigma"] <= 0
        with usually():
            assert abs(said["value"] - limit) < 3 * said["sigma"]
            assert value - problem.optimum.fun < 0.03


def test_answers_at_an_active_limit_are_truly_feasible():
    """One in 20 may miss. With no margin for the noise, every other would."""
    options = {"objective": drag, "constraints": lift(1.5), "max_samples": 800}
    results = [optimize_sync(wing, LINE, seed=seed, **options) for seed in range(12)]
    margins = np.array([3 * result.x[0] - 1.5 for result in results])
    assert sum(result.feasible for result in results) >= 11
    assert (margins >= 0).sum() >= 9
    assert 1 < np.median(margins / (0.3 / math.sqrt(800))) < 6


def test_a_trade_off_curve_reuses_all_the_work(tmp_path):
    options = {"objective": drag, "checkpoint": tmp_path, "seed": 0}
    before = 0
    for budget, least in ((4000, 1.5), (6000, 1.8), (8000, 1.2)):
        result = optimize_sync(wing, LINE, constraints=lift(least), max_samples=budget, **options)
        assert result.feasible
        assert least / 3 - 0.003 < result.x[0] < least / 3 + 0.02
        assert len(result.points) > before
        before = len(result.points)
        assert load(tmp_path).constraints == result.constraints
    free = optimize_sync(wing, LINE, max_samples=8000, **options)
    assert (free.constraints, free.feasible, load(tmp_path).constraints) == ({}, True, {})
    assert free.x[0] < 0.3


@pytest.mark.parametrize("limit", [{"max_samples": 2000}, {"tol": 0.05}, {}], ids=str)
def test_an_infeasible_problem_is_called_so(limit):
    result = optimize_sync(wing, LINE, objective=drag, constraints=lift(4), seed=0, **limit)
    assert not result.feasible
    assert not result.success
    assert result.reason == ("max_samples" if "max_samples" in limit else "infeasible")
    assert "No feasible point was found" in result.message
    assert result.x[0] > 0.95
    assert result.constraints["lift"]["value"] == pytest.approx(1, abs=0.2)
    assert "not shown to be feasible" in repr(result)


@pytest.mark.parametrize("rule", [{"tol": 0.03}, {"target": 1.3}], ids=str)
@pytest.mark.parametrize("workers", [1, 3])
def test_a_stop_rule_waits_for_a_feasible_point(rule, workers):
    options = {"objective": drag, "constraints": lift(1.5), "seed": 1, "max_samples": 10**5}
    result = optimize_sync(wing, LINE, workers=workers, **options, **rule)
    assert (result.reason, result.feasible) == (next(iter(rule)), True)
    assert (0.5 if "target" in rule else 0.49) < result.x[0] < math.sqrt(0.3)


def test_the_error_bar_of_a_constraint_holds_the_correlation_of_its_channels():
    def twins(x, rng):
        while True:
            shared = rng.normal(size=100)
            yield {"a": shared + x[0], "b": shared + 0.01 * rng.normal(size=100)}

    limit = {"gap": lambda s: s.mean["a"] - s.mean["b"] - 1}
    result = optimize_sync(
        twins,
        [(0.5, 0.5)],
        objective=lambda s: s.mean["a"],
        constraints=limit,
        max_samples=2500,
        seed=0,
    )
    assert result.constraints["gap"]["sigma"] == pytest.approx(0.01 / 50, rel=0.3)
    assert result.constraints["gap"]["value"] == pytest.approx(-0.5, abs=1e-3)


def test_a_parameter_is_minimized_subject_to_a_chance():
    def load_of(x, rng):
        while True:
            yield rng.normal(3 - 4 * x[0], 1, 50) > 2

    result = optimize_sync(
        load_of, {"wall": (0, 1)}, objective=lambda s: s.params["wall"],
        constraints={"chance": lambda s: s.mean[0] - 0.1}, max_samples=20_000, seed=0,
    )  # fmt: skip
    assert (result.fun, result.sigma) == (result.x[0], 0)
    assert 0.08 < norm.sf(4 * result.x[0] - 1) < 0.102


def test_a_constrained_run_resumes_bit_for_bit(tmp_path):
    problem = PROBLEMS["an active limit 2-D"](0)

    def streams(x, rng):
        stream = problem(x, rng)
        stream.snapshot, stream.restore = dict, lambda state: None
        return stream

    options = {
        "objective": lambda s: s.mean[0],
        "constraints": problem.constraints,
        "max_samples": 800,
        "seed": 0,
    }
    optimize_sync(streams, SQUARE, checkpoint=tmp_path, callback=stop_after(50), **options)
    resumed, whole = (
        optimize_sync(streams, SQUARE, checkpoint=c, **options) for c in (tmp_path, None)
    )
    assert (bits(resumed), resumed.constraints) == (bits(whole), whole.constraints)


@pytest.mark.parametrize("radius", [0.3, 0.01])
def test_no_simulation_starts_where_it_is_not_allowed(radius):
    def allowed(params):
        return math.hypot(params["x0"] - 0.8, params["x1"] - 0.8) <= radius

    spy = Spy(noise=0.3 * radius)
    result = optimize_sync(spy, SQUARE, allowed=allowed, max_samples=1500, seed=0)
    assert all(allowed({"x0": each.x[0], "x1": each.x[1]}) for each in spy.streams)
    best = bowl([0.8 - radius / math.sqrt(2)] * 2)
    assert bowl(result.x) - best < 0.1 * radius


def test_a_narrower_allowed_on_a_resume_rules_out_the_old_answer(tmp_path):
    spy = Spy()
    optimize_sync(spy, LINE, max_samples=400, checkpoint=tmp_path, seed=0)
    spy.streams.clear()
    result = optimize_sync(
        spy, LINE, allowed=lambda p: p["x0"] >= 0.6, max_samples=800, checkpoint=tmp_path
    )
    assert min(each.x[0] for each in spy.streams) >= 0.6
    assert 0.6 <= result.x[0] < 0.63


@pytest.mark.parametrize("method", [None, AlphaDOGS(), SMF(samples=30)], ids=str)
def test_maximize_keeps_the_users_sign(method, tmp_path):
    options = {"seed": 0, "method": method, "max_samples": 3000}
    low = optimize_sync(Parabola(), objective=lambda s: s.mean[0] - 5, target=-4.9, **options)
    high = optimize_sync(
        Parabola(),
        objective=lambda s: 5 - s.mean[0],
        maximize=True,
        target=4.9,
        checkpoint=tmp_path,
        **options,
    )
    assert (high.x.tolist(), high.fun, high.sigma) == (low.x.tolist(), -low.fun, low.sigma)
    assert [point.fun for point in high.points] == [-point.fun for point in low.points]
    assert high.message.startswith("Reached target=4.9. A higher target")
    assert load(tmp_path).fun == high.fun


def test_the_plain_mean_is_maximized():
    result = optimize_sync(
        Spy(truth=lambda x: 2 - bowl(x)), LINE, maximize=True, max_samples=600, seed=0
    )
    assert result.fun == pytest.approx(2, abs=0.1)
    assert result.stats[0]["mean"] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"allowed": lambda p: False}, ValueError, "allowed is not true at any"),
        ({"allowed": lambda p: None}, TypeError, "is None at"),
        (
            {"allowed": lambda p: p["x0"] > 0.5, "x0": [0.1]},
            ValueError,
            "x0=0.1, which is not allowed",
        ),
        ({"constraints": [lambda s: 0]}, TypeError, "must map names"),
        ({"constraints": {"a": 3}}, TypeError, "the constraint 'a' must be a function"),
        (
            {"constraints": {"a": abs}, "method": AlphaDOGS()},
            ValueError,
            "AlphaDOGS cannot take constraints",
        ),
        ({"allowed": bool, "method": SMF(samples=5)}, ValueError, "SMF cannot take allowed"),
        ({"maximize": "yes"}, TypeError, "maximize"),
    ],
)
def test_mistakes_are_refused_before_any_simulation(options, error, message):
    spy = Spy()
    with pytest.raises(error, match=message):
        optimize_sync(spy, LINE, **options)
    assert not spy.streams


@pytest.mark.parametrize(
    ("limit", "error", "message"),
    [
        (lambda s: s.mean["lfit"], ValueError, "constraint 'a' asks for channel 'lfit'.*'lift'"),
        (lambda s: s.mean["lift"] >= 2, TypeError, "not true or false"),
    ],
)
def test_a_bad_constraint_is_named_after_the_first_samples(limit, error, message, tmp_path):
    with pytest.raises(error, match=message):
        optimize_sync(wing, LINE, objective=drag, constraints={"a": limit}, checkpoint=tmp_path)
    assert load(tmp_path).n_samples == 20


def run_study(tmp_path, objective, *more):
    (tmp_path / "study.toml").write_text(
        "[parameters]\nx = [0, 1]\n[derived]\ntwice_x = '2 * x'\n"
        f"[solver]\ncommand = {fake('print')}\n[objective]\n{objective}\n"
        "[run]\nmax_samples = 900\nseed = 0\n"
    )
    return main([*(more or ["run"]), str(tmp_path / "study.toml"), *["--json"] * (not more)])


def test_a_study_file_has_limits_row_formulas_and_parameters(tmp_path, capsys):
    objective = """maximize = "x + 0 * mean(drag * drag)"
subject_to = ["mean(drag > 0.09) <= 0.5", "-1 <= mean(drag) <= 1", "twice_x <= 1.6"]"""
    assert run_study(tmp_path, objective) == 0
    result = json.loads(capsys.readouterr().out)
    assert list(result["constraints"]) == [
        "mean(drag > 0.09) <= 0.5",
        "-1 <= mean(drag)",
        "mean(drag) <= 1",
    ]
    assert 0.57 < result["fun"] < 0.603
    assert max(point["x"][0] for point in result["points"]) <= 0.8
    assert set(result["stats"]) == {"drag * drag", "drag > 0.09", "drag"}
    assert run_study(tmp_path, objective, "check") == 0
    assert "The limit mean(drag) <= 1 is met there" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("mean(lift) >= 2", "no column 'lift'"),
        ("mean(drag * lift) >= 2", "no column 'lift'"),
        ("mean(drag)", "must be a comparison"),
        ("mean(drag) == 1", "never exactly equal"),
        ("x > 2", "allowed is not true"),
        ("y < 2", "'y' stands alone"),
    ],
)
def test_a_bad_limit_in_a_study_file_is_named(limit, message, tmp_path, capsys):
    assert run_study(tmp_path, f'minimize = "mean(drag)"\nsubject_to = ["{limit}"]') == 2
    assert message in capsys.readouterr().err


def test_a_text_that_is_a_columns_name_is_that_column(tmp_path, capsys):
    (tmp_path / "old.csv").write_text("a,b,a-b,max(p),Cl(f),c_e[1]\n" + "5,2,70,9,4,3\n" * 50)
    terms = ["a-b", "a - b", "max(p)", "max(a, b)", "abs(Cl(f) - 6) * c_e[1]", "'a-b' / 1e1 >= 7"]
    (tmp_path / "study.toml").write_text(
        f'[parameters]\nx = 1\n[solver]\ncommand = ["cat", "old.csv"]\n'
        f'[objective]\nminimize = "{" + ".join(f"mean({term})" for term in terms)}"\n'
    )
    assert main(["run", str(tmp_path / "study.toml"), "--json"]) == 0
    stats = json.loads(capsys.readouterr().out)["stats"]
    assert np.array([stats[term]["mean"] for term in terms]).tolist() == [70, 3, 9, 5, 6, 1]
