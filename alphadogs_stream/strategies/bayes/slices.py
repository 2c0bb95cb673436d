"""The search's own model as tables, so that a report can draw it without the objective."""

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


def of(posterior: Posterior, answer: Floats, sign: float, limits: list[str]) -> dict[str, Any]:
    """Slices through `answer`, which is like `x`. `limits` are the constraints' names."""
    box = posterior.evidence.region.box
    names = box.free_names
    ordered = [name for name in names if box.axes[name].is_ordered]
    pairs = itertools.combinations(ordered[: 2 if len(ordered) > _MOST_MAPPED else None], 2)
    return {
        "slices": {name: _slice(posterior, answer, name, sign, limits) for name in names},
        "maps": [_map(posterior, answer, pair, sign) for pair in pairs],
    } | ({"tied": True} if posterior.evidence.region.polytope else {})


def _values(axis: Axis, count: int, own: float) -> Floats:
    if axis.count <= count:
        return axis.low + np.arange(axis.count)
    return np.unique([own, *axis.decode(np.linspace(0, 1, count)[:, None])])


def _slice(
    posterior: Posterior, answer: Floats, name: str, sign: float, limits: list[str]
) -> dict[str, Any]:
    """Each curve has its median, and the ends of its band of 95%."""
    evidence, scaled = posterior.evidence, posterior.scaled
    box, parts = evidence.region.box, evidence.parts
    column = box.names.index(name)
    values = _values(box.axes[name], _ALONG, answer[column])
    places = evidence.region.through(answer, {column: values})
    at = [process.at(places) for process in posterior.processes]
    means = np.column_stack([each.mean for each in at])
    spreads = np.sqrt(np.column_stack([each.variance for each in at]))
    draws = means + spreads * normal_design(len(at), _DRAWS // 2)[:, None]
    objective = sign * scaled.objective(draws, places, with_penalty=False)
    bands = scaled.unscaled(means + np.array([0, -2, 2])[:, None, None] * spreads)
    own = len(at) - parts.limits
    return {
        "x": values,
        "objective": np.quantile(objective, [0.5, 0.025, 0.975], axis=0),
        "statistics": {label: bands[..., k] for k, label in enumerate(parts.labels)},
        "limits": {label: bands[..., own + k] for k, label in enumerate(limits)},
        "allowed": evidence.region.allows(places),
    }


def _map(
    posterior: Posterior, answer: Floats, names: tuple[str, str], sign: float
) -> dict[str, Any]:
    evidence = posterior.evidence
    box = evidence.region.box
    columns = [box.names.index(name) for name in names]
    sides = [_values(box.axes[box.names[c]], _ACROSS, answer[c]) for c in columns]
    mesh = np.meshgrid(*sides)
    moved = {column: each.ravel() for column, each in zip(columns, mesh, strict=True)}
    places = evidence.region.through(answer, moved)
    means = np.column_stack([process.mean(places) for process in posterior.processes])
    objective = sign * posterior.scaled.objective(means, places, with_penalty=False)
    limits = posterior.scaled.constraints(means, means)[0].T
    return {
        "names": list(names),
        "sides": sides,
        "objective": objective.reshape(mesh[0].shape),
        "limits": limits.reshape(-1, *mesh[0].shape),
        "allowed": evidence.region.allows(places).reshape(mesh[0].shape),
    }
