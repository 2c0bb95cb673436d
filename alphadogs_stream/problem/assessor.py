"""The outcomes of one design, each with its error, from the statistics of its stream."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from alphadogs_stream.estimation.estimate import Estimate, Figure
from alphadogs_stream.estimation.measurement import Measurement
from alphadogs_stream.problem.propagation import largest_change, linearize, where_defined
from alphadogs_stream.problem.traced import Reads, Traced
from alphadogs_stream.series.autoregression import student_factor
from alphadogs_stream.series.run import Run
from alphadogs_stream.statistics.base import Statistics
from alphadogs_stream.util.arrays import Floats


class Assessed(NamedTuple):
    estimate: Estimate
    measurement: Measurement
    reads: Reads  # of the first outcome
    # For each measured statistic, on the scale that a model sees: value, noise and initial bias.
    modelled: Floats


class Assessor:
    """For one design. The work is kept while its runs and their measurement stay the same."""

    def __init__(self, functions: Sequence[Traced], params: Mapping[str, Any]) -> None:
        self._functions = [each.at(params) for each in functions]
        self._reads: dict[Run, tuple[int, Reads]] = {}
        self._assessed: Assessed | None = None

    def wanted(self, runs: Sequence[Run]) -> dict[Run, Statistics]:
        """The statistics that the outcomes read. That may depend on the values so far."""
        for run in runs:
            if run not in self._reads or self._reads[run][0] != run.count:
                with np.errstate(all="ignore"):
                    cases = run.blocks.moments(), run.blocks.moments(len(run.blocks) // 2)
                    found = Reads.union(each.reads(*cases) for each in self._functions)
                self._reads[run] = run.count, found
        return {run: self._reads[run][1].statistics for run in runs}

    def assess(self, measurement: Measurement) -> Assessed:
        if self._assessed is None or self._assessed.measurement is not measurement:
            with np.errstate(all="ignore"):  # Overflow and undefined outcomes come out as NaN.
                self._assessed = Assessed(
                    _estimate(self._functions, measurement),
                    measurement,
                    self._first_reads(measurement),
                    _modelled(measurement),
                )
        return self._assessed

    def _first_reads(self, measurement: Measurement) -> Reads:
        if len(self._functions) > 1:
            return self._functions[0].reads(measurement.moments, *measurement.earlier)
        reads_params = any(reads.params for _, reads in self._reads.values())
        return Reads(measurement.statistics, reads_params)


def _estimate(functions: Sequence[Traced], measured: Measurement) -> Estimate:
    kept, kind, time = measured.moments.count, measured.kind, measured.correlation_time
    figures = [_figure(function, measured) for function in functions]
    for number, function in enumerate(functions):
        if math.isnan(figures[number].value):
            figures[number] = Figure() if measured.has_ended else _nearby(function, measured)
            if math.isnan(figures[number].value):
                return Estimate(
                    math.nan, 0.0, 0.0, kept, measured.discarded, None, 1.0, 0.0,
                    drift=measured.drift,
                )  # fmt: skip
            kind, time = "too short", 1.0
    first, *others = figures
    return Estimate(
        first.value, first.noise, first.dof, kept, measured.discarded, kind,
        min(time, first.correlation_time or time), first.transient_size, measured.cuts,
        first.residual_bias, tuple(others), measured.drift, measured.running,
    )  # fmt: skip


def _figure(function: Traced, measured: Measurement) -> Figure:
    moments, statistics, sigmas = measured.moments, measured.statistics, measured.sigmas
    value, root = function(moments.mean, moments.var), math.sqrt(moments.count)
    if not (math.isfinite(value) and np.isfinite(sigmas**2).all()):
        return Figure()
    transient_sizes = (abs(function(part.mean, part.var) - value) for part in measured.earlier)
    transient_size = max(filter(math.isfinite, transient_sizes), default=0.0)
    if not measured.runs:  # The channels drift together, so their errors may add up in full.
        slope, nonlinear = linearize(function, moments, statistics, np.diag(sigmas**2))
        return Figure(
            value, math.hypot(np.abs(slope) @ sigmas, nonlinear) * root, 0.0, transient_size
        )
    slope, nonlinear = linearize(function, moments, statistics, measured.rough_covariance())
    if function.is_plain_mean and len(measured.runs) == len(sigmas) == 1:
        noise, dof = measured.errors[0].sigma * root, measured.errors[0].dof
    else:
        noise, dof = measured.noise_of(slope)
    noise = math.hypot(noise, math.hypot(nonlinear, *(slope * measured.unseen)) * root)
    residual_bias = largest_change(function, moments, statistics, measured.residual_bias)
    return Figure(
        value, noise, dof, transient_size, residual_bias, measured.correlation_time_of(slope)
    )


def _nearby(function: Traced, measured: Measurement) -> Figure:
    """For a function that is undefined here, but perhaps not within the error."""
    moments, sigmas = measured.moments, measured.sigmas
    value = function(moments.mean, moments.var)
    if not (math.isnan(value) and measured.runs and np.isfinite(sigmas**2).all()):
        return Figure()
    widths = sigmas * student_factor(np.array([error.dof for error in measured.errors]))
    nearby = where_defined(function, moments, measured.statistics, widths)
    return Figure(nearby[0], nearby[1] * math.sqrt(moments.count)) if nearby else Figure()


def _modelled(measured: Measurement) -> Floats:
    pairs = [each.modelled(measured.moments) for each in measured.statistics]
    values, factors = np.reshape(pairs, (-1, 2)).T
    return np.column_stack(
        [values, measured.noise * factors, np.abs(measured.residual_bias) * factors]
    )
