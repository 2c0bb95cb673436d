"""When an average is known well enough, and how much longer to run it if it is not.

A run that stops on its own error bar stops soonest where that is too small by chance. So the bar
must itself be known fairly well, and is not looked at after every sample.
"""

import math

from alphadogs_stream.series.transient import MIN_LENGTH

# Where this decides, ±2σ covers 94% of autoregressive series. With 8, it covers 90%.
LEAST_DOF = 16.0
# Shares of the samples so far: the least step, and the step while the error bar says little.
_LEAST_STEP, _BLIND_STEP = 0.06, 0.3


def samples_to_add(sigma: float, dof: float, kept: int, tolerance: float) -> int:
    """0 if the tolerance is met. Otherwise the samples to take before looking again.

    `sigma` is the standard error as it is reported, with its Student factor. For a series that has
    not settled, `dof` is 0. Samples cannot be taken back, so the step aims at the low end of what
    may be needed, and at most doubles the run.
    """
    if dof < LEAST_DOF or not math.isfinite(sigma):
        return max(math.ceil(_BLIND_STEP * kept), MIN_LENGTH)
    if sigma <= tolerance:
        return 0
    ratio = sigma / max(tolerance, sigma / 4)
    growth = ratio**2 * math.exp(-math.sqrt(2 / dof)) - 1
    return max(math.ceil(min(max(growth, _LEAST_STEP), 1.0) * kept), MIN_LENGTH // 4)
