"""A model as tables, so that a report can draw it without the objective."""

import itertools
from typing import Any

import numpy as np

from alphadogs_stream.models.posterior import Posterior
from alphadogs_stream.problem.propagation import normal_design
from alphadogs_stream.space.axes import Axis
from alphadogs_stream.util.arrays import Floats

_ALONG, _ACROSS, _DRAWS = 61, 31, 200
# With more free parameters, only the first two get a map.
_MOST_MAPPED = 4
# A checkpoint keeps the slices of so many statistics: those that matter most.
_MOST_STATISTICS = 6


def through(posterior: Posterior, best: int) -> dict[str, Any]:
    """Slices and maps through a stream, from a posterior of the whole region."""
    region = posterior.context.problem.region
    box = region.box
    answer = box.to_user(posterior.context.seen.points[best])
    names = box.free_names
    ordered = [name for name in names if box.axes[name].is_ordered]
    pairs = itertools.combinations(ordered[: 2 if len(ordered) > _MOST_MAPPED else None], 2)
    return {
        "slices": {name: _slice(posterior, answer, name) for name in names},
        "maps": [_map(posterior, answer, pair) for pair in pairs],
    } | ({"tied": True} if region.polytope else {})


def _values(axis: Axis, count: int, own: float) -> Floats:
    if axis.count <= count:
        return axis.low + np.arange(axis.count)
    return np.unique([own, *axis.decode(np.linspace(0, 1, count)[:, None])])


def _slice(posterior: Posterior, answer: Floats, name: str) -> dict[str, Any]:
    """Each curve has its median, and the ends of its band of 95%."""
    problem, responses = posterior.context.problem, posterior.context.outcomes.responses
    region, scaled = problem.region, posterior.scaled
    column = region.box.names.index(name)
    values = _values(region.box.axes[name], _ALONG, answer[column])
    places = region.through(answer, {column: values})
    means, spreads = posterior.predict(places)
    draws = means + spreads * normal_design(means.shape[1], _DRAWS // 2)[:, None]
    objective = problem.sign * scaled.objective(draws, places)
    bands = scaled.unscaled(means + np.array([0, -2, 2])[:, None, None] * spreads)
    order = np.argsort(-posterior.weights[: len(responses.labels)], kind="stable")
    constraints = enumerate(problem.constraints, responses.constraints.start)
    return {
        "x": values,
        "objective": np.quantile(objective, [0.5, 0.025, 0.975], axis=0),
        "statistics": {
            responses.labels[k]: bands[..., k] for k in sorted(order[:_MOST_STATISTICS])
        },
        "limits": {label: bands[..., k] for k, label in constraints},
        "allowed": region.allows(places),
    }


def _map(posterior: Posterior, answer: Floats, names: tuple[str, str]) -> dict[str, Any]:
    problem, responses = posterior.context.problem, posterior.context.outcomes.responses
    region, box = problem.region, problem.region.box
    columns = [box.names.index(name) for name in names]
    sides = [_values(box.axes[box.names[c]], _ACROSS, answer[c]) for c in columns]
    mesh = np.meshgrid(*sides)
    moved = {column: each.ravel() for column, each in zip(columns, mesh, strict=True)}
    places = region.through(answer, moved)
    means = posterior.means(places)
    objective = problem.sign * posterior.scaled.objective(means, places)
    constraints = posterior.scaled.unscaled(means)[:, responses.constraints].T
    return {
        "names": list(names),
        "sides": sides,
        "objective": objective.reshape(mesh[0].shape),
        "limits": constraints.reshape(-1, *mesh[0].shape),
        "allowed": region.allows(places).reshape(mesh[0].shape),
    }
