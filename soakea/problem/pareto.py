"""Ranks runs by several losses and by their constraint violations."""

import numpy as np

from soakea.values.arrays import TINY, Array, Indices


def infeasibility(violations: Array) -> Array:
    """How far each row (n, constraints) is from feasible.

    Each column is scaled by its median size.
    """
    if not violations.size:
        return np.zeros(len(violations))
    typical = np.median(np.abs(violations), axis=0)
    shares = np.maximum(violations, 0) / np.where(typical > 0, typical, 1)
    return np.where((violations > 0).any(axis=1), np.maximum(shares.sum(axis=1), TINY), 0)


def merits(losses: Array, violations: Array) -> Array:
    """One number for each row, which is lower for a better row.

    A feasible row has its loss, or its Pareto rank if there are several losses. The infeasible rows
    follow in the order of their violation.
    """
    violation = infeasibility(violations)
    feasible = violation == 0
    if not feasible.any():
        return violation
    merit = np.empty(len(losses))
    merit[feasible] = losses[feasible, 0] if losses.shape[1] == 1 else ranks(losses[feasible])
    if not feasible.all():
        worst, unit = merit[feasible].max(), np.ptp(merit[feasible]) or np.ptp(losses) or 1
        merit[~feasible] = worst + unit * (1 + violation[~feasible])
    return merit


def ranks(losses: Array) -> Indices:
    """The Pareto rank of each row. Rank 0 is not dominated, rank 1 only by rank 0, and so on."""
    from pymoo.config import Config
    from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

    Config.warnings["not_compiled"] = False  # otherwise pymoo prints a notice
    return NonDominatedSorting().do(losses, return_rank=True)[1]


def compromise(front: Array) -> int:
    """The row nearest to the best of every loss, with each loss scaled to the front's range."""
    span = np.ptp(front, axis=0)
    shares = (front - front.min(axis=0)) / np.where(span > 0, span, 1)
    return int(np.linalg.norm(shares, axis=1).argmin())


def leading(losses: Array, violations: Array, count: int) -> Indices:
    """The best `count` rows. With several losses, they are spread along the whole Pareto front."""
    merit = merits(losses, violations)
    if losses.shape[1] == 1:
        return np.argsort(merit, kind="stable")[:count]
    front = np.flatnonzero(merit == merit.min())
    span = np.ptp(losses[front], axis=0)
    shares = losses[front] / np.where(span > 0, span, 1)
    ends = shares.argmin(axis=0).tolist() if count > losses.shape[1] else []
    chosen = list(dict.fromkeys([compromise(losses[front]), *ends]))
    while len(chosen) < min(count, len(front)):
        room = np.linalg.norm(shares[:, None] - shares[chosen], axis=2).min(axis=1)
        room[chosen] = -1
        chosen.append(int(room.argmax()))
    return front[chosen]
