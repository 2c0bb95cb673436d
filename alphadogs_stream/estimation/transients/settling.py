"""Where a run's transient ends and whether it has settled, over all the statistics used."""

from statistics import median_low
from typing import NamedTuple

import numpy as np

from alphadogs_stream.series.approach import approaches
from alphadogs_stream.series.blocks import Blocks
from alphadogs_stream.series.cycles import Onset, find_onset, gains_by_cut
from alphadogs_stream.series.joint import find_joint_transient
from alphadogs_stream.series.multiplicity import discoveries
from alphadogs_stream.series.transient import MIN_LENGTH, Flag, of_approach
from alphadogs_stream.statistics.base import Statistics
from alphadogs_stream.statistics.moments import Mean, Variance
from alphadogs_stream.util.arrays import Floats


class Settling(NamedTuple):
    """Lengths are in samples."""

    cut: int
    flag: Flag | None
    transient: int  # Of cycles, more than this may be cut, to make them exact.
    period: float  # 0 unless some statistic is periodic


def settle(
    blocks: Blocks, statistics: Statistics, *, may_cut: bool, may_cycle: bool = True, first: int = 0
) -> Settling:
    """One cut and one flag for all the statistics, by tests that allow for their number.

    Blocks before `first` are left out, and lengths count from there.
    """
    series = statistics.series(blocks, blocks.moments(first or len(blocks) // 2).mean)[first:]
    if len(series) < MIN_LENGTH:
        return Settling(0, "too short" if series.shape[1] else None, 0, 0.0)
    varying = {number: each for number, each in enumerate(series.T.copy()) if np.ptp(each) != 0}
    if not varying:
        # Equal block means can also come from a period that divides the block.
        is_constant = (
            series.size and not blocks.moments().squares[list(statistics.channels_of(Mean))].any()
        )
        return Settling(0, "constant" if is_constant else None, 0, 0.0)
    # Approaches come first, as several lines together can imitate ringing that dies away.
    found = [
        of_approach(varying.pop(number), may_cut=may_cut)
        for number in discoveries(varying, lambda number, among: approaches(varying[number], among))
    ]
    weights = blocks.weights[first:]
    onsets = _onsets(varying, weights, may_cut=may_cut) if may_cycle else {}
    others = [number for number in varying if number not in onsets]
    if len(others) > 1 and statistics.channels_of(Variance):
        # About the mean of the last half, every variance seems a little larger in the first.
        series = statistics.series(blocks, np.median(blocks.means[first:], axis=0))[first:]
    cut = max((each.cut for each in found), default=0)
    found.append(find_joint_transient(series[:, others], cut, may_cut=may_cut))
    flag: Flag | None = "not stationary" if any(each.flag for each in found) else None
    cut, transient = _cut_of_cycles(varying, weights, onsets, found[-1].cut)
    size = blocks.size
    return Settling(size * cut, flag, size * transient, size * _period(list(onsets.values())))


def _onsets(columns: dict[int, Floats], weights: Floats, *, may_cut: bool) -> dict[int, Onset]:
    """Of the series that are periodic."""
    onsets: dict[int, Onset] = {}

    def is_periodic(number: int, among: float) -> bool:
        if onset := find_onset(columns[number], weights, may_cut=may_cut, among=among):
            onsets[number] = onset
        return onset is not None

    return {number: onsets[number] for number in discoveries(columns, is_periodic)}


def _cut_of_cycles(
    columns: dict[int, Floats], weights: Floats, onsets: dict[int, Onset], least: int
) -> tuple[int, int]:
    """The typical cut and transient of the periodic series that gain by one, until none does."""
    cut = transient = least

    def gains(number: int, among: float) -> bool:
        onset = onsets[number]
        return onset.cut > cut and gains_by_cut(columns[number][cut:], weights[cut:], onset, among)

    while gaining := [onsets[number] for number in discoveries(onsets, gains)]:
        cut = median_low(each.cut for each in gaining)
        transient = max(transient, median_low(min(each.settled, cut) for each in gaining))
    return cut, transient


def _period(onsets: list[Onset]) -> float:
    """The longest. Some of many series have a faint, slow line by chance, but most do not."""
    if not onsets:
        return 0.0
    return max(median_low(each.period for each in onsets), *(each.strongest for each in onsets))
