"""How well each reported outcome is to be known, and the error bar that is held to that."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from alphadogs_stream.estimation.pooling import Pool
from alphadogs_stream.series.autoregression import student_factor
from alphadogs_stream.util.text import listing
from alphadogs_stream.util.validation import nearest


class Tolerance(NamedTuple):
    """Each is one number for all the outcomes, or some by name. Meeting either is enough."""

    tol: float | Mapping[str, float] | None = None
    rtol: float | Mapping[str, float] | None = None

    @property
    def is_given(self) -> bool:
        return self != (None, None)

    def of(self, name: object) -> tuple[float, float]:
        """0 for one that is not given."""
        tol, rtol = (e.get(str(name), 0.0) if isinstance(e, Mapping) else e or 0.0 for e in self)
        return tol, rtol

    def check(self, names: Iterable[object]) -> None:
        known = [str(name) for name in names]
        for option, given in self._asdict().items():
            for name in given if isinstance(given, Mapping) else ():
                if name not in known:
                    raise ValueError(
                        f"{option} names {name!r}, but the statistics are {listing(known)}"
                        + nearest(name, known)
                    )

    def __str__(self) -> str:
        given = ((name, each) for name, each in self._asdict().items() if each)
        return " or ".join(
            f"{n}={e}" if isinstance(e, Mapping) else f"{n}={e:.10g}" for n, e in given
        )


def unpooled(pool: Pool) -> Pool:
    """With each stream's own error bar, once it has one; until then, the wider of the two.

    Designs that were chosen by hand may differ widely in noise. A loan would then stop a loud one
    early, and keep a quiet one running. A constant one may only be waiting for its first event.
    """
    # A run stops soonest on an error bar that is too small, so that counts as less well known.
    own = pool.noise * student_factor(pool.dof / 2) / np.sqrt(np.maximum(pool.kept, 1))
    own = np.hypot(own, pool.residual_bias)
    sigma = np.where(pool.proven & (pool.noise > 0), own, np.maximum(own, pool.sigma))
    return replace(pool, sigma=np.where(pool.steady, pool.sigma, sigma))
