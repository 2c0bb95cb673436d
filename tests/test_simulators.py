import anyio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from alphadogs_stream import optimize_sync
from simulators import ODE, Lorenz, Parabola, Schwefel

CLASSIC = [28, 8 / 3]


def pull(stream, n):
    return anyio.run(stream.pull, n)


@given(st.lists(st.integers(0, 1000), max_size=8))
def test_ragged_pulls_give_the_same_bits(cuts):
    whole, ragged = (Lorenz()(CLASSIC, np.random.default_rng(1)) for _ in range(2))
    pieces = [pull(ragged, n) for n in np.diff([0, *sorted(cuts), 1000])]
    assert np.concatenate(pieces).tobytes() == pull(whole, 1000).tobytes()


@pytest.mark.parametrize("simulator", [Lorenz(), Parabola(2), Schwefel(2)])
def test_a_restored_stream_continues_exactly(simulator):
    x = CLASSIC if isinstance(simulator, Lorenz) else [0.1, 0.2]
    first, second = simulator(x), simulator(x)
    pull(first, 50)
    second.restore(first.snapshot())
    assert pull(first, 50).tobytes() == pull(second, 50).tobytes()


def forced(t, y, x):
    return np.array([x[0] * y[0] * np.cos(t)])


def test_rk4_converges_at_fourth_order():
    errors = []
    for steps in (20, 40, 80):
        stream = ODE(forced, [1.0], step=2 / steps, steps_per_sample=steps)([1.0])
        errors.append(abs(pull(stream, 1)[0] - np.exp(np.sin(2))))
    assert -np.diff(np.log2(errors)) == pytest.approx([4, 4], abs=0.15)


def test_lorenz_agrees_with_solve_ivp():
    stream = Lorenz()(CLASSIC, np.random.default_rng(2))

    def slope(t, y):
        return [10 * (y[1] - y[0]), -y[0] * y[2] + 28 * y[0] - y[1], y[0] * y[1] - 8 / 3 * y[2]]

    times = 0.05 * np.arange(1, 41)
    start = stream.snapshot()["state"]
    peer = solve_ivp(slope, (0, 2), start, t_eval=times, rtol=1e-11, atol=1e-11)
    assert pull(stream, 40) == pytest.approx(peer.y[2], abs=1e-3)


def test_lorenz_has_its_known_statistics():
    z = pull(Lorenz()(CLASSIC, np.random.default_rng(3)), 500_000)[300:]
    assert (z.mean(), z.std()) == pytest.approx((23.55, 8.623), abs=0.025)


def test_the_noisy_functions_have_their_minima():
    x = np.linspace(0, 1, 10_001)
    values = [Schwefel(1).truth([each]) for each in x]
    assert (x[np.argmin(values)], min(values)) == pytest.approx((0.8419, 0), abs=1e-4)
    assert Parabola(3).truth([0.3] * 3) == 0
    samples = pull(Parabola(1)([0.5], np.random.default_rng(0)), 40_000)
    assert (samples.mean(), samples.std()) == pytest.approx((0.2, 0.3), abs=0.006)


@pytest.mark.anyio
async def test_a_cancelled_pull_loses_no_samples():
    interrupted, whole = (Lorenz()(CLASSIC, np.random.default_rng(1)) for _ in range(2))
    with anyio.move_on_after(0.05) as scope:
        await interrupted.pull(10**8)
    assert scope.cancelled_caught
    assert (await interrupted.pull(10)).tobytes() == (await whole.pull(10)).tobytes()


def test_a_right_hand_side_of_the_wrong_length_is_named():
    ode = ODE(lambda t, y, x: (y[0],), [1.0, 2.0], step=0.1, bounds=[(0, 1)])
    with pytest.raises(RuntimeError, match=r"returned shape \(1,\) for a state of shape \(2,\)"):
        optimize_sync(ode, max_samples=500)


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: ODE(forced, [1.0], step=0), "step"),
        (lambda: ODE(forced, [1.0], step=1, steps_per_sample=0), "steps_per_sample"),
        (lambda: ODE(forced, [1.0], step=1, observe=1)([1.0]), "observe"),
        (lambda: Parabola(0), "n must"),
        (lambda: Schwefel(1, noise=-1), "noise"),
        (lambda: Lorenz(std=-1), "std"),
    ],
)
def test_bad_arguments_are_named(make, named):
    with pytest.raises(ValueError, match=named):
        make()
