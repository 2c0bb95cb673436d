"""What the longest runs say of the transient of a cold start, anywhere in the box."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from alphadogs_stream.estimation.transients.starts import LONGEST_RUNS, MARGIN, Start, coarsely
from alphadogs_stream.series.run import Run
from alphadogs_stream.util.arrays import Floats, Ints

# Where the transient is the same everywhere, the runs' findings still differ by this factor.
_SCATTER = 2


class ColdStarts(NamedTuple):
    """Lengths are in samples, and places in the unit box."""

    typical: int
    is_known: bool  # Some run was long enough to show it.
    # Of the runs that have outlasted `typical`, if it is far shorter at some: what each shows.
    places: Floats = np.empty((0, 0))
    lengths: Ints = np.empty(0, dtype=np.int64)

    def transients(self, places: Floats) -> Ints:
        if not len(self.lengths):
            return np.full(len(places), self.typical)
        around = np.argsort(cdist(places, self.places), axis=1, kind="stable")
        longest: Ints = self.lengths[around[:, : places.shape[1] + 1]].max(axis=1)
        return longest


def learn(places: Mapping[Run, Floats], start: Callable[[Run], Start]) -> ColdStarts:
    runs = sorted(places, key=lambda run: -run.count)
    typical, is_known = _typical([start(run) for run in runs])
    # A shorter run that looks settled may only be on a plateau before the flow changes.
    runs = [run for run in runs if run.count >= typical > 0]
    lengths = np.array([_shown_nearby(start(run), typical) for run in runs], dtype=np.int64)
    if np.count_nonzero(lengths < typical) == 0:
        return ColdStarts(typical, is_known)
    return ColdStarts(typical, is_known, np.array([places[run] for run in runs]), lengths)


def _typical(starts: list[Start]) -> tuple[int, bool]:
    """`starts` are those of the longest runs first."""
    lengths: list[int] = []
    for start in starts:
        # A run that is shorter than the longest one's transient may be all transient unawares.
        if len(lengths) == LONGEST_RUNS or start.length < max(lengths[:1], default=0):
            break
        if start.evident is not None:
            lengths.append(start.evident)
    typical = sorted(lengths)[(len(lengths) - 1) // 2] if lengths else 0
    # It may be far longer in one part of the box. One run can show that by chance, but not two.
    shown = sorted(
        each.length // 2 if each.is_late else each.evident or 0
        for each in starts[: 2 * LONGEST_RUNS]
    )
    if len(shown) > 1 and shown[-2] > _SCATTER * typical and (starts[0].drifting or starts[0].cut):
        typical = round(shown[-2] / MARGIN)  # The second largest of many needs no margin.
    return round(coarsely(typical)), bool(lengths)


def _shown_nearby(start: Start, typical: int) -> int:
    """A run that shows no transient at all may merely be too noisy to."""
    if not (start.cut and start.evident) or start.evident * _SCATTER**2 > typical:
        return typical
    return round(coarsely(_SCATTER * start.evident))
