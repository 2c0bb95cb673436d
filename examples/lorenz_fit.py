"""Fit ρ and β of the Lorenz system to a mean and a standard deviation of Z."""

import asyncio

from alphadogs_stream import optimize
from simulators import Lorenz


async def main():
    lorenz = Lorenz(mean=23.57, std=8.67)
    result = await optimize(lorenz, max_samples=500_000, seed=0, progress=True)

    print(f"\nThe run ended by {result.reason}.")
    for name, (low, high) in result.interval.items():
        print(f"{name} = {result.params[name]:.3f}, with 95% between {low:.3f} and {high:.3f}")
    print(f"misfit = {result.fun:.3f} ± {result.sigma:.3f}")
    lengths = sorted(point.n_samples for point in result.points)
    print(f"{len(lengths)} streams, of {lengths[0]} to {lengths[-1]} samples")
    return result


if __name__ == "__main__":
    result = asyncio.run(main())
