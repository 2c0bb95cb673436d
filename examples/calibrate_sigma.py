"""Find A in the model A / sqrt(samples) from 30 runs, and tell it to the optimizer.

This is Appendix B of Beyhaghi, Alimo and Bewley, "A derivative-free optimization algorithm for the
efficient minimization of functions obtained via statistical averaging".
"""

import asyncio

import numpy as np

from alphadogs_stream import optimize
from simulators import Lorenz

TRANSIENT = 260
LENGTHS = np.array([500, 1000, 2000, 5000, 10_000, 20_000])


async def costs(rng):
    """The cost after each length of one run."""
    z = (await Lorenz()([28, 8 / 3], rng).pull(TRANSIENT + LENGTHS[-1]))[TRANSIENT:]
    return [abs(z[:n].mean() - 23.57) + abs(z[:n].std() - 8.67) for n in LENGTHS]


async def main():
    runs = [await costs(rng) for rng in np.random.default_rng(0).spawn(30)]
    scatter = np.std(runs, axis=0, ddof=1)
    level = np.exp(np.mean(np.log(scatter * np.sqrt(LENGTHS))))  # The fit, on log-log axes.
    for length, measured in zip(LENGTHS, scatter, strict=True):
        print(f"{length:>6} samples: scatter {measured:.3f}, model {level / length**0.5:.3f}")
    print(f"A = {level:.2f} for samples, or {level * 0.05**0.5:.2f} for time")

    result = await optimize(Lorenz(), sigma=level, transient=TRANSIENT, max_samples=200_000, seed=0)
    print(result.params, f"{result.fun:.3f} ± {result.sigma:.3f}")
    return level, result


if __name__ == "__main__":
    level, result = asyncio.run(main())
