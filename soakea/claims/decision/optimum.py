"""The best design on the models, if some inputs are held or the limits are moved."""

from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from soakea.arrays import Array, Mask
from soakea.claims.decision.responses import Responses

# These are in the cube, and in `Responses.units`.
_STEP = 1e-4  # of central differences
_PENALTY = 100  # on a violation, which is far above any price
_ON_THE_LIMIT, _PRECISION = 1e-4, 2e-5  # a finer search only chases the models' round-off
_ITERATIONS, _NEIGHBOURS, _MAX_LISTED = 40, 400, 5000


class Optimum(NamedTuple):
    """`multipliers` are Lagrange's: the loss that each unit of a violation saves."""

    point: Array
    responses: Array
    multipliers: Array
    merit: float
    is_feasible: bool

    def losses(self, draws: Array) -> Array:
        """The best loss in each draw (draws, responses), to first order (envelope theorem)."""
        return draws[:, 0] + (draws[:, 1:] - self.responses[1:]) @ self.multipliers


def best_design(
    model: Responses, start: Array, held: Collection[str] = (), slack: Array | float = 0.0
) -> Optimum:
    """Over all kinds of variable. `slack` relaxes each limit."""
    space, free = model.space, _free(model, start, held)
    if space.continuous[free].all() and space.rows is None:
        return descend(model, start, held, slack)
    relaxed = _descend(model, start, free & ~space.unordered, slack).point
    rounded = _held_at(model, relaxed[None], start, held)
    others = np.vstack([neighbours(model, centre, held) for centre in (start, rounded[0])])
    starts = others[[_merits(model, model.mean(others), slack).argmin()]]
    if space.rows is None:
        starts = np.vstack([rounded, start, starts])
        starts = starts[np.unique(starts[:, ~space.continuous], axis=0, return_index=True)[1]]
    return min((descend(model, each, held, slack) for each in starts), key=lambda at: at.merit)


def descend(
    model: Responses, start: Array, held: Collection[str] = (), slack: Array | float = 0.0
) -> Optimum:
    """Over the continuous variables only."""
    return _descend(model, start, _free(model, start, held) & model.space.continuous, slack)


def neighbours(model: Responses, centre: Array, held: Collection[str] = ()) -> Array:
    """Designs that differ from it in their discrete variables; of a small space, all of them."""
    space, rng = model.space, np.random.default_rng(0)
    if space.rows is not None or space.combinations <= _MAX_LISTED:
        points, fixed = space.all_points(), _columns_of(model, held)
        points = points[np.isclose(points[:, fixed], centre[fixed]).all(axis=1)]
        if len(points):
            return points[np.argsort(np.abs(points - centre).sum(axis=1))[:_MAX_LISTED]]
    shape = _NEIGHBOURS, space.dimension
    is_moved = rng.random(shape) < 2 / max(int(np.count_nonzero(space.grain)), 2) * rng.random(
        (shape[0], 1)
    )
    moves = np.where(space.unordered, 1, space.grain) * rng.uniform(-2.4, 2.4, shape)
    points = _held_at(model, np.vstack([centre, centre + is_moved * moves]), centre, held)
    return np.unique(points, axis=0)


def _held_at(model: Responses, points: Array, start: Array, held: Collection[str]) -> Array:
    """Rounded, but a held variable keeps its value even beyond its bounds."""
    fixed = _columns_of(model, held)
    return np.where(fixed, start, model.space.snap(np.where(fixed, start, points), held))


def _columns_of(model: Responses, names: Collection[str]) -> Mask:
    mask = np.zeros(model.space.dimension, bool)
    for name in names:
        mask[model.space.columns[name]] = True
    return mask


def _free(model: Responses, start: Array, held: Collection[str]) -> Mask:
    space = model.space
    values = dict(zip(space.variables, space.keys(start[None].clip(0, 1))[0], strict=True))
    idle = [name for name in space.conditions.children if values[name] is None]
    return ~_columns_of(model, [*held, *idle, *space.periodic]) & (space.rows is None)


def _violations(model: Responses, table: Array, slack: Array | float) -> Array:
    violations = (table[:, 1:] - slack) / model.units[1:]
    return np.where(model.is_equality, np.abs(violations), violations)


def _merits(model: Responses, table: Array, slack: Array | float) -> Array:
    worst = _violations(model, table, slack).max(axis=1, initial=0)
    return np.nan_to_num(table[:, 0] / model.units[0] + _PENALTY * worst, nan=np.inf)


def _descend(model: Responses, start: Array, free: Mask, slack: Array | float) -> Optimum:
    """By SLSQP. Its last unknown is the worst violation, so that there always is a solution."""
    count, units, point = int(free.sum()), model.units, start.copy()
    stencil = np.vstack([np.zeros(len(start)), np.eye(len(start))[free], -np.eye(len(start))[free]])
    shift, is_equality = np.append(0, slack + np.zeros(len(model.limits))), model.is_equality

    @lru_cache(1)
    def linearized(unknowns: tuple[float, ...]) -> Array:
        """For each response, its value and its slopes."""
        point[free], worst = unknowns[:-1], unknowns[-1]
        table = np.nan_to_num((model.mean(point + _STEP * stencil) - shift) / units)
        slopes = (table[1 : count + 1] - table[count + 1 :]) / (2 * _STEP)
        by_worst = np.append(_PENALTY, is_equality - 1.0)
        return np.vstack([table[0] + worst * by_worst, slopes, by_worst]).T

    def constraint(kind: str, rows: Mask) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda at: -linearized(tuple(at))[1:][rows, 0],
            "jac": lambda at: -linearized(tuple(at))[1:][rows, 1:],
        }

    multipliers = np.zeros(len(model.limits))
    if count:
        first = linearized((*start[free], 0.0))
        is_tied = is_equality & first[1:, 1:].any(axis=1)
        found = optimize.minimize(
            lambda at: (linearized(tuple(at))[0, 0], linearized(tuple(at))[0, 1:].copy()),
            np.append(start[free], first[1:, 0].max(initial=0)),
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * count + [(0, None)],
            constraints=[constraint("ineq", ~is_equality), constraint("eq", is_tied)],
            options={"maxiter": _ITERATIONS, "ftol": _PRECISION},
        ).x[:-1]
        last = linearized((*found, 0.0))
        is_active = (last[1:, 0] > -_ON_THE_LIMIT) & last[1:, 1:-1].any(axis=1)
        walls = np.eye(count)[found > 1 - _STEP], -np.eye(count)[found < _STEP]
        normals = np.vstack([last[1:][is_active, 1:-1], -last[1:][is_tied, 1:-1], *walls])
        if is_active.any():
            weights = optimize.nnls(normals.T, -last[0, 1:-1], maxiter=30 * len(normals))[0]
            multipliers[is_active] = weights[: is_active.sum()]
    table = model.mean(point[None])
    is_feasible = bool(np.all(_violations(model, table, slack) <= _ON_THE_LIMIT))
    multipliers *= units[0] / units[1:] * is_feasible
    return Optimum(point, table[0], multipliers, _merits(model, table, slack).item(), is_feasible)
