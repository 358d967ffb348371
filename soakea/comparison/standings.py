"""How the variants fared on one study.

Everything is worked out in *losses*, of which less is better and infinity means "no answer".
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from soakea.arrays import Array
from soakea.comparison.cases import Case
from soakea.comparison.statistics import Verdict, judge, quantile
from soakea.comparison.store import Run

_CURVE_POINTS, _HYPERVOLUME_POINTS = 200, 25
_REFERENCE_MARGIN = 0.1  # of the range that the final Pareto sets cover


class Band(NamedTuple):
    """The quartiles over the seeds, in the user's units; NaN where runs have no answer."""

    best: Array
    median: Array
    worst: Array


class Standings:
    """The runs of each variant, seed by seed, and what follows from them.

    Attributes:
        measure: The name of what is optimized: the objective, or the hypervolume of several.
        sign: 1 if less of it is better, and otherwise -1.
        reference: With several objectives, where every run's hypervolume ends.
        calls: The numbers of calls at which the curves are known.
        curves: The losses (seeds, calls) of each variant. The last column is the final one.
        hits: With a target, the calls that each run took to reach it.
    """

    def __init__(self, case: Case, runs: Mapping[str, Sequence[Run]], stopped: bool) -> None:
        self.case, self.runs, self.stopped = case, runs, stopped
        self._every = [run for each in runs.values() for run in each]
        self.seeds = len(self._every) // len(runs)
        self.measure = "hypervolume" if case.several else next(iter(case.goal.objectives))
        self.sign = -1.0 if case.several else float(case.goal.signs[0])
        self.reference = (case.reference or self._common_reference()) if case.several else None
        self.calls = self._grid()
        self.curves = {name: np.array([*map(self._curve, each)]) for name, each in runs.items()}
        self.hits: dict[str, Array] = {}
        if case.target is not None:
            self.hits = {name: np.array([*map(self._hit, each)]) for name, each in runs.items()}
        self.verdicts = self._verdicts()

    @property
    def has_answer(self) -> bool:
        return any(np.isfinite(curves[:, -1]).any() for curves in self.curves.values())

    def values(self, losses: Array) -> Array:
        return np.where(np.isfinite(losses), self.sign * losses + 0.0, np.nan)

    def band(self, variant: str) -> Band:
        return Band(*(self.values(quantile(self.curves[variant], q)) for q in (0.25, 0.5, 0.75)))

    def summary(self, variant: str) -> dict[str, Any]:
        runs, (best, median, worst) = self.runs[variant], self.band(variant)
        row = {"median": median[-1], "best_quartile": best[-1], "worst_quartile": worst[-1]}
        row["no_answer"] = int(np.isinf(self.curves[variant][:, -1]).sum())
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
        for name in ("calls", "failed", "simulator_seconds", "overhead_seconds"):
            row[f"mean_{name}"] = np.mean([getattr(run, name) for run in runs])
        return row

    def _verdicts(self) -> list[Verdict]:
        """Runs that stop at the target have had unequal budgets, so their values are not judged."""
        final = "final hypervolume" if self.case.several else "final value"
        if not self.has_answer:
            text = f"no run found a feasible answer ({self._every[-1].remark})."
            return [Verdict(final, None, text)]
        last = {name: curves[:, -1] for name, curves in self.curves.items()}
        verdicts = [] if self.stopped else [judge(final, last)]
        if any(np.isfinite(hits).any() for hits in self.hits.values()):
            verdicts.append(judge("calls to the target", self.hits))
        elif self.hits:
            verdicts.append(Verdict("calls to the target", None, "no run reached the target."))
        return verdicts

    def _grid(self) -> Array:
        if self.case.noisy:
            return np.unique([calls for run in self._every for calls, _ in run.steps])
        longest = max(run.calls for run in self._every)
        if self.case.several:
            return np.unique(np.linspace(0, longest, _HYPERVOLUME_POINTS + 1)[1:].round())
        # Finer at the start, for the variants that end long before the slowest.
        shares = np.linspace(0, 1, _CURVE_POINTS + 1)[1:] ** 2
        return np.unique(np.ceil(shares * longest))

    def _steps(self, run: Run) -> tuple[Array, Array]:
        """The calls (steps,) and the losses (steps, objectives)."""
        signs = self.case.goal.signs
        losses = [signs * values if values else [np.inf] for _, values in run.steps]
        return np.array([calls for calls, _ in run.steps]), np.reshape(losses, (-1, len(signs)))

    def _curve(self, run: Run) -> Array:
        calls, losses = self._steps(run)
        known = np.searchsorted(calls, self.calls, side="right")
        if not self.case.several:
            return np.append(np.inf, losses)[known]
        from pymoo.indicators.hv import HV

        volume = HV(ref_point=self.case.goal.signs * np.array(self.reference))
        return np.array([-volume(losses[:count]) if count else np.inf for count in known])

    def _hit(self, run: Run) -> float:
        """The calls after which the answer stays at the target: a lucky score does not count."""
        assert self.case.target is not None
        calls, losses = self._steps(run)
        reached = losses[:, 0] <= self.sign * self.case.target
        lasting = np.logical_and.accumulate(reached[::-1])[::-1]
        return float(calls[lasting.argmax()]) if lasting.any() else np.inf

    def _common_reference(self) -> list[float]:
        from soakea.problem.pareto import ranks

        signs, found = self.case.goal.signs, (self._steps(run)[1] for run in self._every)
        fronts = [losses[ranks(losses) == 0] for losses in found if len(losses)]
        pooled = np.vstack(fronts or [0 * signs])
        span = np.ptp(pooled, axis=0)
        worst = pooled.max(axis=0) + _REFERENCE_MARGIN * np.where(span > 0, span, 1)
        return (signs * worst).tolist()
