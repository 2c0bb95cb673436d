"""Your own simulation as an async generator: tune a controller that holds a noisy plant at zero."""

import asyncio

from alphadogs_stream import optimize


async def plant(x, rng):
    """Called once for each design. It waits at `yield` until more samples are wanted."""
    gain, smoothing = x
    state, estimate = 10.0, 0.0  # Far from rest: the transient is found and discarded.
    while True:
        await asyncio.sleep(0)  # A real one would wait for its solver or its rig here.
        estimate += (1 - smoothing) * (state + rng.normal() - estimate)
        effort = -gain * estimate
        state = 0.9 * state + effort + rng.normal()
        yield {"error": state, "effort": effort}


def cost(stats):
    return stats.var["error"] + stats.var["effort"]


if __name__ == "__main__":
    bounds = {"gain": (0, 1), "smoothing": (0, 0.8)}
    result = asyncio.run(optimize(plant, bounds, objective=cost, max_samples=100_000, seed=0))
    print(result.params, f"{result.fun:.3f} ± {result.sigma:.3f}")
