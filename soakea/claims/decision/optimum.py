"""The best design on the models, if some inputs are held or the limits are moved."""

from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy import optimize

from soakea.problem.space import Space
from soakea.values.arrays import Array, Mask

# These lengths are in the unit cube, and these values are in the responses' units.
_STEP = 1e-4  # the step of central differences
_PENALTY = 100  # the penalty on a violation, far above any shadow price
_ON_THE_LIMIT, _PRECISION = 1e-4, 2e-5  # a finer search only chases the models' round-off
_ROUGHLY = 3e-3
_ITERATIONS, _NEIGHBOURS, _MAX_LISTED = 25, 400, 5000


class ResponseModel(Protocol):
    """A model whose tables have a column for the loss, and one for each limit's violation."""

    space: Space
    is_equality: Mask

    @property
    def units(self) -> Array: ...

    def mean(self, points: Array, /) -> Array: ...


class Optimum(NamedTuple):
    """The best design that was found on a model.

    Attributes:
        multipliers: The Lagrange multipliers, which are the loss saved by each unit of violation.
        merit: The loss plus a penalty on the worst violation.
    """

    point: Array
    responses: Array
    multipliers: Array
    merit: float
    is_feasible: bool

    def losses(self, draws: Array) -> Array:
        """The best loss in each draw (draws, responses), to first order (envelope theorem)."""
        return draws[:, 0] + (draws[:, 1:] - self.responses[1:]) @ self.multipliers


def best_design(
    model: ResponseModel, start: Array, held: Collection[str] = (), slack: Array | float = 0.0
) -> Optimum:
    """Optimize all variables that are not `held`, from a start. `slack` relaxes each limit."""
    space, free = model.space, _free(model, start, held)
    if space.continuous[free].all() and space.rows is None:
        return descend(model, start, held, slack)
    relaxed = _descend(model, start, free & ~space.unordered, slack).point
    rounded = _held_at(model, relaxed[None], start, held)
    others = np.vstack([neighbours(model, centre, held) for centre in (start, rounded[0])])
    starts = others[[merits(model, model.mean(others), slack).argmin()]]
    if space.rows is None:
        starts = np.vstack([rounded, start, starts])
        starts = starts[np.unique(starts[:, ~space.continuous], axis=0, return_index=True)[1]]
    return min((descend(model, each, held, slack) for each in starts), key=lambda at: at.merit)


def descend(
    model: ResponseModel, start: Array, held: Collection[str] = (), slack: Array | float = 0.0
) -> Optimum:
    """Like `best_design`, but only the continuous variables move."""
    return _descend(model, start, _free(model, start, held) & model.space.continuous, slack)


def neighbours(model: ResponseModel, centre: Array, held: Collection[str] = ()) -> Array:
    """Designs that differ from the centre in discrete variables; in a small space, all designs."""
    space, rng = model.space, np.random.default_rng(0)
    if space.rows is not None or space.combinations <= _MAX_LISTED:
        points, fixed = _with_those_barred(space), space.mask_of(held)
        points = points[np.isclose(points[:, fixed], centre[fixed]).all(axis=1)]
        if len(points):
            return points[np.argsort(np.abs(points - centre).sum(axis=1))[:_MAX_LISTED]]
    shape = _NEIGHBOURS, space.dimension
    rate = 2 / max(int(np.count_nonzero(space.grain)), 2)  # at most about two variables move
    is_moved = rng.random(shape) < rate * rng.random((_NEIGHBOURS, 1))
    moves = np.where(space.unordered, 1, space.grain) * rng.uniform(-2.4, 2.4, shape)
    points = _held_at(model, np.vstack([centre, centre + is_moved * moves]), centre, held)
    return np.unique(points, axis=0)


@lru_cache(1)
def _with_those_barred(space: Space) -> Array:
    """The allowed points, and those that an inequality bars, since they show what it costs."""
    points = space.enumerated()
    is_barred = np.any(space.inequality_violations(points) > 0, axis=1)
    if space.equalities:
        is_barred &= np.all(np.abs(space.equalities.residuals(points)) < _PRECISION, axis=1)
    return np.vstack([space.all_points(), points[is_barred]])


def _held_at(model: ResponseModel, points: Array, start: Array, held: Collection[str]) -> Array:
    """Snap the points, but keep each held variable at its start, even beyond its bounds."""
    fixed = model.space.mask_of(held)
    return np.where(fixed, start, model.space.snap(np.where(fixed, start, points), held))


def _free(model: ResponseModel, start: Array, held: Collection[str]) -> Mask:
    """Which coordinates may move. Held and inactive variables may not."""
    space = model.space
    values = space.values_at(start.clip(0, 1))
    idle = [name for name in space.conditions.children if values[name] is None]
    return ~space.mask_of([*held, *idle]) & (space.rows is None)


def _violations(model: ResponseModel, table: Array, slack: Array | float) -> Array:
    violations = (table[:, 1:] - slack) / model.units[1:]
    return np.where(model.is_equality, np.abs(violations), violations)


def merits(model: ResponseModel, table: Array, slack: Array | float) -> Array:
    """For each row of a table, the scaled loss plus a penalty on the worst violation."""
    worst = _violations(model, table, slack).max(axis=1, initial=0)
    return np.nan_to_num(table[:, 0] / model.units[0] + _PENALTY * worst, nan=np.inf)


def _descend(model: ResponseModel, start: Array, free: Mask, slack: Array | float) -> Optimum:
    point, multipliers = start.copy(), 0 * model.units[1:]
    if free.any():
        point[free], multipliers = _Programme(model, start, free, slack).solve()
    table = model.mean(model.space.on_circles(point[None]))
    is_feasible = bool(np.all(_violations(model, table, slack) <= _ON_THE_LIMIT))
    multipliers *= model.units[0] / model.units[1:] * is_feasible
    return Optimum(point, table[0], multipliers, merits(model, table, slack).item(), is_feasible)


class _Programme:
    """The nonlinear programme for SLSQP.

    Its last unknown is the worst violation, so that it always has a feasible point.
    """

    def __init__(
        self, model: ResponseModel, start: Array, free: Mask, slack: Array | float
    ) -> None:
        self._model, self._start, self._free = model, start, free
        self._shift = np.append(0, slack + np.zeros(len(model.is_equality)))
        self._by_worst = np.append(_PENALTY, model.is_equality - 1.0)
        self._values, self._slopes = lru_cache(1)(self._values_at), lru_cache(1)(self._slopes_at)

    def solve(self) -> tuple[Array, Array]:
        """Return the best free coordinates, and the multipliers in the responses' units."""
        first, is_equality = (*self._start[self._free], 0.0), self._model.is_equality
        is_tied = is_equality & self._slopes(first)[1:].any(axis=1)
        # Whole numbers are rounded afterwards, so a rough solution will do.
        is_rough = not self._model.space.continuous[self._free].all()
        found = optimize.minimize(
            lambda at: self._values(tuple(at))[0],
            [*first[:-1], self._values(first)[1:].max(initial=0)],
            jac=lambda at: self._slopes(tuple(at))[0].copy(),
            method="SLSQP",
            bounds=[(0, 1)] * (len(first) - 1) + [(0, None)],
            constraints=[self._constraint("ineq", ~is_equality), self._constraint("eq", is_tied)],
            options={"maxiter": _ITERATIONS, "ftol": _ROUGHLY if is_rough else _PRECISION},
        ).x[:-1]
        values, slopes = self._values((*found, 0.0))[1:], self._slopes((*found, 0.0))[:, :-1]
        is_active, multipliers = (values > -_ON_THE_LIMIT) & slopes[1:].any(axis=1), 0 * values
        walls = np.eye(len(found))[found > 1 - _STEP], -np.eye(len(found))[found < _STEP]
        normals = np.vstack([slopes[1:][is_active], -slopes[1:][is_tied], *walls])
        if is_active.any():
            weights = optimize.nnls(normals.T, -slopes[0], maxiter=30 * len(normals))[0]
            multipliers[is_active] = weights[: is_active.sum()]
        return found, multipliers

    def _constraint(self, kind: str, rows: Mask) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda at: -self._values(tuple(at))[1:][rows],
            "jac": lambda at: -self._slopes(tuple(at))[1:][rows],
        }

    def _table(self, rows: Array) -> Array:
        points = np.tile(self._start, (len(rows), 1))
        points[:, self._free] = rows
        table = self._model.mean(self._model.space.on_circles(points))
        return np.nan_to_num((table - self._shift) / self._model.units)

    def _values_at(self, unknowns: tuple[float, ...]) -> Array:
        return self._table(np.array([unknowns[:-1]]))[0] + unknowns[-1] * self._by_worst

    def _slopes_at(self, unknowns: tuple[float, ...]) -> Array:
        steps = _STEP * np.eye(len(unknowns) - 1)
        above, below = np.split(self._table(np.vstack([steps, -steps]) + unknowns[:-1]), 2)
        return np.column_stack([(above - below).T / (2 * _STEP), self._by_worst])
