"""Monotone transforms of the losses that make them easier to model."""

from typing import NamedTuple

import numpy as np

from soakea.arrays import Array

_OUTLIER_GAP = 1e6

# A positive bend flattens steep walls, as in a bowl; a negative one widens a narrow funnel.
BENDS = (0.1, 0.3, 1.0, 3.0, 10.0, -0.3, -0.75)


class Warped(NamedTuple):
    values: Array
    log_slope: float  # its mean over the values: the Jacobian that makes likelihoods comparable


def normalized(losses: Array) -> Array:
    """Losses with their least at 0 and their median at 1, and absurd ones brought near the rest."""
    excess = losses / 2 - losses.min() / 2
    ranked = np.sort(excess[excess > 0])
    if not len(ranked):
        return excess
    upper = ranked[(len(ranked) - 1) // 2 :]
    gaps = np.flatnonzero(upper[1:] / _OUTLIER_GAP > upper[:-1])
    ceiling = 2 * upper[gaps[0]] if len(gaps) else upper[-1]
    return np.minimum(excess, ceiling) / max(upper[0], ceiling * 1e-100)


def normalized_limit(values: Array) -> Array:
    """The values of a limit with a typical size of 1. Its zero stays where it is."""
    sizes = normalized(np.append(np.abs(values), 0))[:-1]
    return np.sign(values) * sizes


def warp(values: Array, bend: float) -> Warped:
    """ln(1 + bend·value) / bend on either side of 0. A negative bend is relative to the worst."""
    if not bend:
        return Warped(values, 0.0)
    sizes = np.abs(values)
    if bend < 0:
        bend /= sizes.max() or 1.0
    logs = np.log1p(bend * sizes)
    return Warped(np.sign(values) * logs / bend, -float(logs.mean()))
