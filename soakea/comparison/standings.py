"""The results of the variants on one study, as losses (see `statistics/losses.py`)."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from soakea.comparison.cases import Case
from soakea.comparison.hypervolumes import Hypervolumes
from soakea.comparison.statistics.losses import (
    NO_ANSWER,
    UNDECIDED,
    is_real,
    quantile,
    without_round_off,
)
from soakea.comparison.statistics.verdicts import Verdict, judge
from soakea.comparison.store import Run
from soakea.values.arrays import Array

_CURVE_POINTS, _HYPERVOLUME_POINTS = 200, 25
_EFFORT = ("calls", "failed", "simulator_seconds", "overhead_seconds", "overhead_cpu_seconds")


class Band(NamedTuple):
    """The quartiles over the seeds, in the user's units; NaN where runs have no answer."""

    best: Array
    median: Array
    worst: Array


class Trajectory(NamedTuple):
    """The loss of a run's answer, as a step function of the number of calls.

    Attributes:
        judged: The same losses, but UNDECIDED where the answer is not known to be feasible.
    """

    calls: Array
    losses: Array
    judged: Array

    def at(self, calls: Array) -> Array:
        """The loss after each of these numbers of calls."""
        return self.losses[np.searchsorted(self.calls, calls, side="right") - 1]

    def calls_to(self, loss: float) -> float:
        """The calls after which the answer stays at least this good, or infinity.

        A score that was only lucky, and got worse again, does not count.
        """
        lasting = np.logical_and.accumulate(self.judged[::-1] <= loss)[::-1]
        return float(self.calls[lasting.argmax()]) if lasting.any() else np.inf


class Standings:
    """The runs of each variant, seed by seed, and what follows from them.

    Attributes:
        stopped: Whether the runs stopped at the target.
        measure: The name of what is optimized: the objective, or the hypervolume of several.
        sign: 1 if less of the measure is better, and otherwise -1.
        volumes: With several objectives, how their hypervolumes are measured.
        calls: The numbers of calls at which the curves are known.
        curves: The losses (seeds, calls) of each variant. The last column is the final one.
        finals: The final losses as they are judged, with UNDECIDED for an undecided answer.
        hits: With a target, the calls that each run took to reach it.
    """

    def __init__(self, case: Case, runs: Mapping[str, Sequence[Run]], stopped: bool) -> None:
        self.case, self.runs, self.stopped = case, runs, stopped
        self._every = [run for each in runs.values() for run in each]
        self.seeds = len(self._every) // len(runs)
        self.volumes = Hypervolumes(case, self._every) if case.several else None
        self.measure = self.volumes.name if self.volumes else next(iter(case.goal.objectives))
        self.sign = -1.0 if case.several else float(case.goal.signs[0])
        self.calls = self._grid()
        self.trajectories = {name: [*map(self._trajectory, each)] for name, each in runs.items()}
        self.finals, self.curves, self.hits = self._finals(), dict[str, Array](), {}
        for name, own in self.trajectories.items():
            self.curves[name] = np.array([each.at(self.calls) for each in own])
            if case.target is not None:
                self.hits[name] = np.array([each.calls_to(self.sign * case.target) for each in own])
        self.verdicts = self._verdicts()

    @property
    def has_answer(self) -> bool:
        return any(np.isfinite(finals).any() for finals in self.finals.values())

    @property
    def deciding(self) -> Mapping[str, Array]:
        """The losses by which a winner is named, and the variants are ranked."""
        return self.hits if self.stopped else self.finals

    @property
    def cautions(self) -> list[str]:
        finals, said = np.concatenate([*self.finals.values()]), []
        said += [f"Take care: {doubt}." for doubt in self.case.doubts]
        for name, runs in self.runs.items():
            if doubted := [run.cautions for run in runs if run.cautions]:
                said.append(f"{len(doubted):,} of the runs of {name!r} warn: {doubted[0][0]}")
        if (undecided := np.sum(finals == UNDECIDED)) and (scoring := self._every[0].scoring):
            said.append(
                f"For {undecided:,} of the {len(finals):,} answers, {scoring[-1]:,} fresh calls "
                "could not decide whether the constraints hold. Such answers tie with each other "
                "behind the feasible ones, whatever their value. A larger scoring_cap decides more."
            )
        if self.volumes and (empty := np.sum(finals == 0)):
            said.append(
                f"{empty:,} of the {len(finals):,} runs have no design that is better than the "
                "reference in every objective, so their hypervolume is 0."
            )
        return said

    def values(self, losses: Array) -> Array:
        """Losses in the user's units, with NaN where there is no answer."""
        return np.where(is_real(losses), self.sign * losses + 0.0, np.nan)

    @cached_property
    def bands(self) -> dict[str, Band]:
        return {
            name: Band(*(self.values(quantile(curves, q)) for q in (0.25, 0.5, 0.75)))
            for name, curves in self.curves.items()
        }

    def summary(self, variant: str) -> dict[str, Any]:
        runs, (best, median, worst) = self.runs[variant], self.bands[variant]
        row = {"median": median[-1], "best_quartile": best[-1], "worst_quartile": worst[-1]}
        row["no_answer"] = int(np.isinf(finals := self.finals[variant]).sum())
        row["feasible_share"] = is_real(finals).mean()
        row["undecided_share"] = np.mean(finals == UNDECIDED)
        if self.hits:
            hits = self.hits[variant]
            reached = hits[np.isfinite(hits)]
            spent = np.minimum(hits, [run.calls for run in runs]).sum()
            row |= {
                "success_rate": len(reached) / len(hits),
                "median_calls_to_target": float(quantile(hits, 0.5)),
                "mean_calls_of_successes": reached.mean() if len(reached) else np.nan,
                "expected_calls_to_target": spent / len(reached) if len(reached) else np.inf,
            }
        return row | {f"mean_{name}": self.effort(variant, name).mean() for name in _EFFORT}

    def effort(self, variant: str, name: str) -> Array:
        """A field of each run; NaN where it was not recorded."""
        return np.array([getattr(run, name) for run in self.runs[variant]], dtype=float)

    def _finals(self) -> dict[str, Array]:
        trajectories = [each for own in self.trajectories.values() for each in own]
        seen = np.concatenate([each.losses for each in trajectories])
        spread = np.ptp(seen[is_real(seen)]) if is_real(seen).any() else 0
        finals = without_round_off(np.array([each.judged[-1] for each in trajectories]), spread)
        return dict(zip(self.runs, finals.reshape(-1, self.seeds), strict=True))

    def _verdicts(self) -> list[Verdict]:
        """The verdicts on the final value and on the calls to the target.

        Runs that stop at the target have used unequal budgets, so their final values are not
        judged.
        """
        final = "final hypervolume" if self.case.several else "final value"
        if not self.has_answer:
            text = f"no run found a feasible answer ({self._every[-1].remark})."
            return [Verdict(final, None, text)]
        verdicts = [] if self.stopped else [judge(final, self.finals)]
        if any(np.isfinite(hits).any() for hits in self.hits.values()):
            verdicts.append(judge("calls to the target", self.hits))
        elif self.hits:
            verdicts.append(Verdict("calls to the target", None, "no run reached the target."))
        return verdicts

    def _grid(self) -> Array:
        """The numbers of calls at which to evaluate the curves."""
        if self.case.noisy:
            return np.unique([calls for run in self._every for calls, _ in run.steps])
        longest = max(run.calls for run in self._every)
        if self.case.several:
            return np.unique(np.linspace(0, longest, _HYPERVOLUME_POINTS + 1)[1:].round())
        # Finer at the start, for the variants that end long before the slowest.
        shares = np.linspace(0, 1, _CURVE_POINTS + 1)[1:] ** 2
        return np.unique(np.ceil(shares * longest))

    def _trajectory(self, run: Run) -> Trajectory:
        if self.volumes:
            rows = [(calls, *self.volumes.loss(run, calls)) for calls in self.calls]
        else:
            rows = [
                (calls, self.sign * values[0] if values else NO_ANSWER, place in run.undecided)
                for place, (calls, values) in enumerate(run.steps)
            ]
        calls, losses, is_undecided = np.array([(0, NO_ANSWER, False), *rows]).T
        return Trajectory(calls, losses, np.where(is_undecided, UNDECIDED, losses))
