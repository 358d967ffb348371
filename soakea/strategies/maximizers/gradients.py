"""Stages that follow slopes from the best candidate: L-BFGS-B, SLSQP and Gauss-Newton."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import fmin_l_bfgs_b, least_squares, minimize

from soakea.strategies.maximizers.candidates import ScoredPoints
from soakea.surrogates.arrays import DIFFERENCE, jacobian
from soakea.values.arrays import Array

_FIRST_STEP = 0.02  # the length of L-BFGS-B's first step, in shares
_MAX_STEPS = 30  # the most evaluations of SLSQP, and of Gauss-Newton
# A point keeps this far inside a boundary, and Gauss-Newton ends at this tolerance.
_PRECISION = 1e-10


@dataclass(frozen=True)
class Polish:
    """Climb the acquisition function. Central differences take one call, and suit any model."""

    steps: int = 15

    def __call__(self, candidates: ScoredPoints) -> None:
        if not candidates.context.domain.continuous.any():
            return
        start, remaining = candidates.best_shares()[0], self.steps
        d = len(start)

        def loss(step: Array) -> tuple[float, Array]:
            nonlocal remaining
            around = np.clip(_stencil(np.clip(start + _FIRST_STEP * step, 0, 1)), 0, 1)
            scores = candidates.score(points := candidates.place(around))
            remaining -= 1
            if not remaining or not np.isfinite(scores).all():
                raise StopIteration
            candidates.keep(around[:1], points[:1], scores[:1])
            widths = (around[1 : d + 1] - around[d + 1 :]).diagonal()
            return -scores[0], _FIRST_STEP * (scores[d + 1 :] - scores[1 : d + 1]) / widths

        bounds = np.column_stack([-start, 1 - start]) / _FIRST_STEP
        with suppress(StopIteration):
            fmin_l_bfgs_b(loss, np.zeros(d), bounds=bounds.tolist(), factr=1e10)


@dataclass(frozen=True)
class Refine(Polish):
    """Like `Polish`, but under constraints it minimizes the predicted loss by SLSQP.

    The point keeps one standard deviation inside every constraint. Constrained optima lie where
    constraints meet, on a ridge that is too thin for a swarm to follow.
    """

    def __call__(self, candidates: ScoredPoints) -> None:
        models, space = candidates.models, candidates.region.space
        if not (models.constraints or space.inequality_violations(models.sites[:1]).size):
            super().__call__(candidates)
        elif candidates.context.domain.continuous.any():
            candidates.offer(_on_the_boundary(candidates))


def _on_the_boundary(candidates: ScoredPoints) -> Array:
    models, region, space = candidates.models, candidates.region, candidates.region.space
    start, free = candidates.best_points()[0], candidates.context.domain.continuous
    reach = np.abs(region.box).sum(axis=0)
    if region.local:  # missing a limit by a hair shrinks it, so look as far as the nearest sites
        reach = np.maximum(reach, models.sites[: 2 * space.dimension].std(axis=0))
    low = np.maximum(region.centre - reach, 0)[free]
    width = np.minimum(region.centre + reach, 1)[free] - low
    exact = space.equalities.independent if space.equalities else []

    def placed(shares: Array) -> Array:
        points = np.tile(start, (len(shares), 1))
        points[:, free] = low + width * shares
        return space.on_circles(points)

    def responses(shares: Array) -> Array:
        points = placed(shares)
        mean, deviation = models.predict(points)
        mean[:, 1:] += deviation[:, 1:] + _PRECISION
        columns = [mean, space.inequality_violations(points) + _PRECISION]
        columns += [space.equalities.residuals(points)[:, exact]] if space.equalities else []
        return np.hstack(columns)

    shares = np.divide(start[free] - low, width, out=np.zeros_like(low), where=width > 0)
    return placed(_least(responses, shares.clip(0, 1), len(exact))[None])


def _least(responses: Callable[[Array], Array], start: Array, exact: int) -> Array:
    """Minimize the first response by SLSQP. The last `exact` ones are kept at 0, others below 0."""
    d, known = len(start), dict[bytes, tuple[Array, Array]]()

    def at(shares: Array) -> tuple[Array, Array]:
        if shares.tobytes() not in known:
            values = responses(_stencil(shares))
            slopes = (values[1 : d + 1] - values[d + 1 :]).T / (2 * DIFFERENCE)
            known[shares.tobytes()] = values[0], np.ascontiguousarray(slopes)
            if len(known) > _MAX_STEPS:
                raise StopIteration(shares)
        return known[shares.tobytes()]

    units = np.maximum(np.linalg.norm(at(start)[1], axis=1), 1e-12)  # SLSQP wants slopes near 1

    def held(kind: str, rows: slice) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda u: -at(u)[0][rows] / units[rows],
            "jac": lambda u: -at(u)[1][rows] / units[rows, None],
        }

    split = len(units) - exact
    try:
        return minimize(
            lambda shares: (at(shares)[0][0] / units[0], at(shares)[1][0] / units[0]),
            start,
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * d,
            constraints=[held("ineq", slice(1, split))]
            + [held("eq", slice(split, None))] * bool(exact),
            options={"ftol": 1e-8},
        ).x
    except StopIteration as stopped:
        return stopped.value


def gauss_newton(candidates: ScoredPoints) -> None:
    """Minimize the predicted sum of squares, from the best candidate and from the centre."""
    region, domain = candidates.region, candidates.context.domain
    reach = np.abs(region.box).sum(axis=0)
    free, squares = domain.continuous & (reach > 0), candidates.models.squares
    corners = np.clip(region.centre + np.array([-reach, reach]), 0, 1)
    low, high = region.coordinates(corners)[:, free]

    def descended(start: Array) -> Array:
        def placed(rows: Array) -> Array:
            coordinates = np.tile(start, (len(rows), 1))
            coordinates[:, free] = rows
            return coordinates

        def residuals(rows: Array) -> Array:
            coordinates = placed(rows)
            if region.space.equalities or region.space.periodic:
                coordinates = region.coordinates(domain.project(region.points(coordinates)))
            return squares.residuals(coordinates) / np.sqrt(candidates.models.scales[0])

        found = least_squares(
            lambda x: residuals(x[None])[0],
            start[free].clip(low, high),
            lambda x: jacobian(residuals, x),
            (low, high),
            "dogbox",
            ftol=_PRECISION,
            xtol=_PRECISION,
            gtol=None,
            max_nfev=_MAX_STEPS,
        )
        return placed(found.x[None])

    if free.any():
        starts = np.vstack([candidates.best_points()[0], domain.project(region.centre[None])])
        candidates.offer(region.points(np.vstack(list(map(descended, region.coordinates(starts))))))


def _stencil(point: Array) -> Array:
    """The point, then a step forwards along each axis, and then one back."""
    d = len(point)
    return point + DIFFERENCE * np.vstack([np.zeros(d), np.eye(d), -np.eye(d)])
