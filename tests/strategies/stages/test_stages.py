"""Each stage by itself, on streams that are made up."""

import copy

import numpy as np
import pytest

from alphadogs_stream import Integer
from alphadogs_stream.result import Ending, Reason
from alphadogs_stream.space import grid
from alphadogs_stream.strategies.default import default
from alphadogs_stream.strategies.stages.alpha_dogs import AlphaDOGSShare
from alphadogs_stream.strategies.stages.bookkeeping import StopAtBudget
from alphadogs_stream.strategies.stages.certify import Certify
from alphadogs_stream.strategies.stages.equilibrate import Equilibrate, Pilot
from alphadogs_stream.strategies.stages.final_average import FinalAverage
from alphadogs_stream.strategies.stages.initial_design import Given, InitialDesign
from alphadogs_stream.strategies.stages.local_search import LocalSearch
from alphadogs_stream.strategies.stages.maximize import Anchor, Maximize
from alphadogs_stream.tuning import Tuning
from tests.strategies.contexts import belief_in, made_up

LINE = np.linspace(0, 1, 11)
PLANE = grid.sobols(2, 0, 60)


def on_a_parabola(**options):
    return made_up(LINE, (LINE - 0.33) ** 2, **options)


def test_the_pilot_doubles_the_first_stream_until_it_is_calibrated():
    [pull] = Pilot().propose(belief_in(made_up([0.5], [1.0], 40, calibrated=False)))
    assert (pull.stream, pull.samples) == (0, 40)
    assert not Pilot().propose(belief_in(made_up([0.5], [1.0], 40)))


def test_the_centre_is_run_first_and_only_once():
    [pull] = Given().propose(belief_in(made_up([0.2], [1.0])))
    assert (pull.is_new, pull.x.tolist()) == (True, [0.5])
    assert not Given().propose(belief_in(made_up([0.5], [1.0])))


def test_the_initial_design_shrinks_when_transients_are_dear():
    cheap, dear = (on_a_parabola(total=50_000, transient=each) for each in (0, 2000))
    assert InitialDesign().propose(belief_in(cheap))[0].is_new
    assert not InitialDesign().propose(belief_in(dear))


@pytest.mark.parametrize(("value", "wanted"), [(-1.0, [7]), (1.0, [])])
def test_a_drifting_stream_is_lengthened_only_if_it_could_be_the_best(value, wanted):
    values = np.where(np.arange(11) == 7, value, (LINE - 0.33) ** 2)
    context = made_up(LINE, values, flags={7: "not stationary"})
    assert [pull.stream for pull in Equilibrate().propose(belief_in(context)) or ()] == wanted


def test_the_end_of_the_budget_goes_to_the_minimizer():
    assert not FinalAverage().propose(belief_in(on_a_parabola(noise=0.01, total=5000), fits=1))
    [pull] = FinalAverage().propose(belief_in(on_a_parabola(noise=0.01, total=1200), fits=1))
    assert pull.x[0] == pytest.approx(0.33, abs=0.04)


def test_the_budget_ends_a_run_only_once_it_is_used():
    assert StopAtBudget().propose(belief_in(on_a_parabola(total=1100))).reason == "max_samples"
    assert not StopAtBudget().propose(belief_in(on_a_parabola(total=1101)))


def test_tol_is_claimed_only_with_an_error_bar_within_it():
    points = np.concatenate([grid.sobols(1, 0, 8)[:, 0], [0.33]])

    def choice(kept):
        context = made_up(points, (points - 0.33) ** 2, [*[10_000] * 8, kept], noise=0.5, tol=0.03)
        belief = belief_in(context, fits=3)
        belief.active.incumbent = 8
        return Certify().propose(belief)

    assert choice(10_000) == Ending(
        Reason.TOL, "Converged to within tol=0.03. A smaller tol goes further."
    )
    assert [pull.stream for pull in choice(100)] == [8]


def test_the_most_valuable_pull_is_in_the_basin():
    [pull] = Maximize().propose(belief_in(on_a_parabola(noise=0.3, total=10_000), fits=1))
    assert abs(pull.x[0] - 0.33) < 0.35


def test_an_anchor_is_sought_only_where_no_stream_is_plainly_feasible():
    def pulls(slope):
        context = on_a_parabola(constraint=slope * (0.5 - LINE), total=100_000)
        return Anchor().propose(belief_in(context, fits=2))

    assert not pulls(5.0)
    assert pulls(0.3)[0].x[0] > 0.7


@pytest.mark.parametrize("constraint", [None, np.full(len(PLANE), -5.0)], ids=["free", "idle"])
def test_a_ridge_is_handed_to_the_local_search_and_a_bowl_is_not(constraint):
    def is_local(values):
        context = made_up(PLANE, values, 2, noise=0.01, constraint=constraint, total=5000)
        LocalSearch().propose(belief := belief_in(context, fits=3))
        return belief.memory.local is not None

    assert is_local(1000 * np.abs(PLANE @ (1, -0.7) - 0.1) ** 0.5 + PLANE[:, 0])
    assert not is_local(((PLANE - 0.4) ** 2).sum(axis=1))


def test_a_grid_point_that_cannot_be_run_gets_a_stand_in():
    options = {"bounds": {"n": Integer(0, 9), "b": (0, 1)}, "allowed": lambda p: p["b"] > 0.2}
    points, values, state = [[0.55, 0.5]], [0.0], None
    for _ in range(5):  # The centre, which is no whole number, and the corners.
        belief = belief_in(made_up(points, values, 10_000, **options), state)
        [pull], state = AlphaDOGSShare().propose(belief), belief.state()
        assert belief.context.space.allows(pull.x[None])[0]
        points, values = points + [pull.x] * pull.is_new, values + [1.0] * pull.is_new
    stand_ins = state["model"]["stand_ins"]
    assert sorted(point for point, _ in stand_ins) == [[0, 0], [0, 1], [0.5, 0.5], [1, 0], [1, 1]]
    assert all(np.abs(np.subtract(*pair)).max() < 0.3 for pair in stand_ins)


def test_a_plan_depends_on_the_context_and_the_state_alone_and_changes_neither():
    context = made_up(PLANE, ((PLANE - 0.4) ** 2).sum(axis=1), total=100_000)
    strategy, state = default(context.problem, [], Tuning()), {}
    for _ in range(8):
        before = copy.deepcopy(state)
        first, second = (strategy.plan(context, state).propose(is_idle=True) for _ in range(2))
        assert state == before
        assert repr(first) == repr(second)
        state = first.state
