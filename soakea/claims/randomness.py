"""Notices a random simulator that was not declared noisy."""

from collections.abc import Iterator, Sequence

import numpy as np

from soakea.claims.remarks import Remark
from soakea.problem.calling.call import Call
from soakea.problem.trial import Trial
from soakea.values.display import cell, digits_apart

_ADVICE = "if it is random, set noisy=True, or the answer is merely the luckiest run"


def on_an_undeclared_seed(call: Call, cure: str) -> Iterator[str]:
    """A warning if a simulator that is not declared noisy takes a seed."""
    if call.is_seeded:
        said = f"the simulator takes `{call.randomness[0]}` but is not declared noisy; {_ADVICE}"
        yield f"{said}. If it is not random, {cure}"


def on_undeclared_noise(trials: Sequence[Trial]) -> Iterator[Remark]:
    """A caution if runs at one point differ, or if the value jumps between very close points."""
    worked = [t for t in trials if t.status == "ok" and t.cost == 1 and not t.change]
    first: dict[bytes, Trial] = {}
    for trial in worked:
        other = first.setdefault(trial.point.tobytes(), trial)
        if not np.isclose(other.value, trial.value, rtol=1e-9, atol=0):
            digits = digits_apart([other.value, trial.value])
            answers = f"{cell(other.value, digits)} and {cell(trial.value, digits)} at {trial.x}"
            yield Remark("seems_random", f"the simulator gave both {answers}; {_ADVICE}")
            return
    if len(worked) > 20 and _is_rough(worked):
        message = "the simulator's value jumps between points that are almost the same"
        yield Remark("seems_random", f"{message}; {_ADVICE}")


def _is_rough(trials: list[Trial]) -> bool:
    """Whether the values look noisy, although no point was run twice.

    A search that follows lucky values makes many runs side by side. Between those, noise shows as
    slopes that are thousands of times steeper than across the initial design.
    """
    from scipy.spatial import KDTree

    values = np.array([trial.value / 2 for trial in trials])
    spread, values = np.ptp(values[:10]), values[-500:]
    points = np.array([trial.point for trial in trials[-500:]])
    distances, neighbours = (found[:, 0] for found in KDTree(points).query(points, [2]))
    jumps, close = np.abs(values - values[neighbours]), distances < 1e-4
    steep = close & (jumps / 1000 > spread * np.maximum(distances, 1e-6))
    return bool(steep.sum() >= max(8, 0.6 * close.sum()))
