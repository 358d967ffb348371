"""Notes on an answer: how it compares with the known design, and since when it has stood."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from soakea.claims.answer import Answer
from soakea.claims.convergence import Progress
from soakea.claims.remarks import Remark
from soakea.claims.samples import Replications
from soakea.problem.definition import Problem
from soakea.problem.outputs import Outputs
from soakea.problem.pareto import merits
from soakea.problem.trial import X0, Trial, is_charged
from soakea.values.arrays import ROUND_OFF
from soakea.values.display import cell, digits_apart

_RUNS_FOR_A_TAIL = 10  # with fewer runs, a probability or a quantile is not worth stating
_NOTABLE_RUNS, _NOTABLE_SHARE = 5, 0.1  # the least number and share of calls without a gain
_FIVE_DIGITS = 1e-5
_SETTLED = ("converged", "exhausted", "failures", "unavailable")  # these stops need no such note


class Baseline(NamedTuple):
    """The best point of `x0`. Under noise, `trial` has the means of its `runs`.

    Attributes:
        rivals: The number of other points in `x0` that have worked.
        first: The first single run at the point.
    """

    trial: Trial
    runs: int
    is_feasible: bool
    rivals: int
    first: Trial


def find_baseline(trials: Sequence[Trial], problem: Problem) -> Baseline | None:
    """The best of the known designs that have worked, or None if none has."""
    goal, space = problem.goal, problem.space
    known = {point.tobytes() for point in space.points(problem.baseline)}
    known |= {trial.point.tobytes() for trial in trials if trial.origin == X0}
    runs = [t for t in trials if t.point.tobytes() in known and t.standing == "counts"]
    groups = list(Replications(runs, goal).by_point.values())
    if not (means := list(map(goal.averaged, groups))):
        return None
    violations = goal.violations(means)
    best = int(merits(goal.losses(means), violations).argmin())
    is_feasible = bool(np.all(violations[best] <= 0)) and means[best].allowed
    runs = groups[best]
    return Baseline(means[best], len(runs), is_feasible, len(means) - 1, runs[0])


def on_the_baseline(
    baseline: Baseline | None, answer: Answer | None, trials: Sequence[Trial], problem: Problem
) -> Iterator[Remark]:
    """The note that compares the answer's outputs with the baseline, or says that x0 failed."""
    is_known = baseline and answer and np.array_equal(baseline.trial.point, answer.trial.point)
    if is_known and problem.noisy:
        yield Remark("baseline", "The answer is x0 itself: no other design seemed better.")
    elif baseline and answer:
        yield Remark("baseline", _compared(baseline, answer.trial.outputs, problem))
    elif not baseline and any(t.origin == X0 and t.status in ("failed", "timeout") for t in trials):
        said = "The run of x0 failed, so there is nothing to compare the answer with."
        yield Remark("baseline_failed", said)


def on_a_standstill(trials: Sequence[Trial], problem: Problem, stop: str) -> Iterator[Remark]:
    """A note on how long the best value has stayed the same to five digits, if that is long."""
    if problem.noisy or len(problem.goal.objectives) > 1 or stop in _SETTLED:
        return
    progress = Progress.of(trials, problem.goal)
    if not len(losses := progress.losses):
        return
    best = float(losses.min())  # Python's floats overflow without a warning
    row = progress.first_within(_FIVE_DIGITS * min(abs(best), float(losses.max()) - best))
    calls = sum(is_charged(trial) and trial.status != "pending" for trial in trials)
    since = sum(map(is_charged, trials[: progress.places[row] + 1]))
    if calls - since >= max(_NOTABLE_RUNS, _NOTABLE_SHARE * calls):
        gain = float(losses[row]) - best
        by = f" by more than {cell(gain, 2)}" * (gain > progress.round_off)
        when = f"since call {since}" if since else "on the earlier runs"
        yield Remark("standstill", f"Nothing has improved{by} {when}.")


def _compared(baseline: Baseline, answer: Outputs, problem: Problem) -> str:
    """A sentence that compares the answer with the baseline.

    Under noise the baseline has few runs, so the sentence says only how the answer seems.
    """
    subject, parts = "the best of x0" if baseline.rivals else "x0", []
    runs = "one random run" if baseline.runs == 1 else f"{baseline.runs} random runs"
    is_tail = problem.goal.across_runs(baseline.first).keys() & problem.goal.objectives.keys()
    if is_tail and baseline.runs < _RUNS_FOR_A_TAIL:
        return f"With {runs}, {subject} says too little of {min(is_tail)} to be compared."
    for name, sign in zip(problem.goal.objectives, problem.goal.signs, strict=True):
        old, new = baseline.trial.outputs[name], answer[name]
        share = f" ({100 * abs(new - old) / abs(old):.3g}%)" if old * new > 0 else ""
        verdict = "better" if sign * new < sign * old else "worse"
        change = f"{verdict} by {cell(abs(new - old), 4)}{share}"
        if abs(new - old) <= ROUND_OFF * abs(old):
            change = "the same"
        verb = "seems" if problem.noisy else "is"
        shown = cell(old, digits_apart([old, new]))
        parts.append(f"{name} {shown}, and the answer {verb} {change}")
    breaks = "seems to break" if problem.noisy else "breaks"
    subject += "" if baseline.is_feasible else f", which {breaks} a constraint,"
    opening = f"By {runs}" if problem.noisy else "As a baseline"
    return f"{opening}, {subject} has {'; '.join(parts)}."
