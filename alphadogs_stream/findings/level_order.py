"""Levels of fidelity that seem to be listed in the wrong order, as the last is not the dearest."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from alphadogs_stream.space.box import Box
from alphadogs_stream.util.arrays import Floats
from alphadogs_stream.util.text import format_setting

# Measured seconds vary: so many streams, and this share of all, must be so many times dearer.
_LEAST, _SHARE, _DEARER = 3, 0.75, 2.0


class Timed(Protocol):
    x: Floats
    paid: int
    adopted: bool
    seconds: float
    setup_seconds: float


def by_prices(box: Box, prices: Sequence[float]) -> str | None:
    """`prices` are of one place, on each level in their order."""
    dearest = int(np.argmax(prices))
    return _remark(box, dearest) if prices[dearest] > prices[-1] else None


def by_seconds(box: Box, sites: Sequence[Timed]) -> list[str]:
    """Each coarse stream is held against the true one that is nearest in length.

    Each pull takes some time whatever its size, so a shorter stream has to be dearer in all.
    """
    timed = [site for site in sites if site.paid and not site.adopted]
    depths, lengths, seconds = np.reshape(
        [(box.depth(s.x), s.paid, s.seconds - s.setup_seconds) for s in timed], (-1, 3)
    ).T
    if not len(true := np.flatnonzero(depths == 0)):
        return []
    peers = true[np.abs(np.log(lengths[:, None] / lengths[true])).argmin(axis=1)]
    is_dearer = seconds > _DEARER * seconds[peers] * np.maximum(lengths / lengths[peers], 1)
    for depth in reversed(range(1, box.levels)):
        if (dearer := is_dearer[depths == depth]).sum() >= max(_LEAST, _SHARE * len(dearer)):
            return [_remark(box, box.levels - 1 - depth)]
    return []


def _remark(box: Box, dearer: int) -> str:
    name = str(box.level_name)
    labels = [f"{name}={format_setting(each)}" for each in box.stored()[name]["levels"]]
    return (
        f"The levels may be in the wrong order: a sample costs more at {labels[dearer]} than at "
        f"{labels[-1]}. The last level is taken as the true one, so list the cheapest first."
    )
