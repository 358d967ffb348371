"""Noticing a random simulator that was not declared noisy."""

import warnings
from collections.abc import Sequence

import numpy as np

from soakea.problem.trial import Trial

_ADVICE = "if it is random, set noisy=True, or the answer is merely the luckiest run"


def warn_if_random(trials: Sequence[Trial]) -> None:
    worked = [trial for trial in trials if trial.status == "ok"]
    first: dict[bytes, Trial] = {}
    for trial in worked:
        other = first.setdefault(trial.point.tobytes(), trial)
        if not np.isclose(other.value, trial.value, rtol=1e-9, atol=0):
            answers = f"{other.value:g} and {trial.value:g} at {trial.x}"
            warnings.warn(f"the simulator gave both {answers}; {_ADVICE}", stacklevel=4)
            return
    if len(worked) > 20 and _is_rough(worked[-500:]):
        message = "the simulator's value jumps between points that are almost the same"
        warnings.warn(f"{message}; {_ADVICE}", stacklevel=4)


def _is_rough(trials: list[Trial]) -> bool:
    """No point is run twice, but a search that chases luck runs many side by side."""
    from scipy.spatial import KDTree

    points, values = np.array([t.point for t in trials]), np.array([t.value / 2 for t in trials])
    distances, neighbours = KDTree(points).query(points, [2])
    close = distances[:, 0] < 1e-4
    jumps = np.abs(values - values[neighbours[:, 0]])[close]
    spread = np.median(values) - values.min()
    return close.sum() >= 8 and np.quantile(jumps, 0.3) > 0.01 * spread > 0
