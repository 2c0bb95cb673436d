"""Where a run's transient ends and whether it has settled, over all the statistics used."""

from typing import NamedTuple

from alphadogs_stream.estimation.kept import Statistics
from alphadogs_stream.series.approach import remaining_drift
from alphadogs_stream.series.blocks import Blocks
from alphadogs_stream.series.cycles import find_onset
from alphadogs_stream.series.transient import Flag, find_transient


class Settling(NamedTuple):
    """Lengths are in samples."""

    cut: int
    flag: Flag | None
    transient: int  # Of cycles, more than this may be cut, to make them exact.
    period: float  # 0 unless some statistic is periodic


def settle(
    blocks: Blocks, statistics: Statistics, *, may_cut: bool, may_cycle: bool = True
) -> Settling:
    """The latest cut and the worst flag over all the statistics."""
    series = statistics.series(blocks, blocks.moments(len(blocks) // 2).mean)
    found = []
    for column in series.T:
        # Several lines together can imitate ringing that dies away.
        tried = may_cycle and len(column) and remaining_drift(column) is None
        if tried and (onset := find_onset(column, blocks.weights, may_cut=may_cut)):
            found.append(Settling(onset.cut, None, onset.settled, onset.period))
        else:
            cut, flag = find_transient(column, may_cut=may_cut)
            found.append(Settling(cut, flag, cut, 0.0))
    flags = {each.flag for each in found}
    worst: tuple[Flag, ...] = ("not stationary", "too short")
    flag = next((flag for flag in worst if flag in flags), None)
    # Equal block means can also come from a period that divides the block.
    if flags == {"constant"} and not blocks.moments().squares[list(statistics.means)].any():
        flag = "constant"
    return Settling(
        blocks.size * max((each.cut for each in found), default=0),
        flag,
        blocks.size * max((each.transient for each in found), default=0),
        blocks.size * max((each.period for each in found), default=0.0),
    )
