"""Assertions on random outcomes, which must not hang on the course of one seed."""

import contextlib
import itertools
import sys
from unittest import mock

import numpy as np

_GIVE_UP = 4
_default_rng, _shifts = np.random.default_rng, []


def trials(lead=1):
    """Wald's sequential test that what is asserted under `usually` holds for most seeds.

        for seed, usually in trials():
            result = optimize_sync(streams, max_samples=500, seed=seed)
            assert result.n_samples == 500  # in every run
            with usually():
                assert abs(result.x[0] - 0.3) < 0.01

    Seeds are drawn until the hits outnumber the misses by `lead`, which passes, or the misses
    outnumber the hits by 4, which fails. A bound that a sound run misses 1 time in 10 then fails
    1 test in 7000, and at 1 in 6 it fails 1 in 700. A fault that makes 9 runs in 10 miss is caught
    89% of the time with a lead of 1, and 99% with 2. Each miss is printed, so `-rP` shows them.
    """
    missed = {}

    @contextlib.contextmanager
    def usually():
        try:
            yield
        except AssertionError as miss:
            print(f"missed with seed {seed}: {miss}")
            missed[seed] = miss

    for seed in itertools.count():
        yield seed, usually
        ahead = seed + 1 - 2 * len(missed)
        if ahead >= lead:
            return
        if ahead <= -_GIVE_UP:
            raise AssertionError(f"missed with {len(missed)} of {seed + 1} seeds") from missed[seed]


def batch(seed, size):
    """The seeds of a trial that pools several runs."""
    return range(seed * size, (seed + 1) * size)


@contextlib.contextmanager
def reseeded(number):
    """Unless `number` is 0, every seed gives other random numbers within, in this process.

    Studies, streams and Sobol points all draw from `default_rng`, so that is what changes.
    """
    with contextlib.ExitStack() as stack:
        if number:
            _shifts.append(number)
            stack.callback(_shifts.pop)
            stack.enter_context(mock.patch.object(np.random, "default_rng", _shifted_rng))
        yield


def _shifted_rng(seed=None):
    caller = sys._getframe(1).f_globals.get("__name__", "")
    # A plain number in the package itself fixes a design, which is no matter of chance.
    is_design = isinstance(seed, int) and caller.startswith("alphadogs_stream.")
    if is_design or isinstance(seed, np.random.Generator):
        return _default_rng(seed)
    return _default_rng([*_shifts, *_default_rng(seed).integers(2**32, size=4)])
