"""Stands between a solver and a problem: it counts the runs, and finds the value of the answer."""

import time
from typing import Any, NamedTuple

import numpy as np

from benchmarks.problems.problem import Problem

TARGETS = np.logspace(2, -8, 51)  # COCO's distances from the optimum
SPARE = 20  # noisy runs beyond the budget, so that a peer can end its generation and give an answer
FRESH_RUNS = 100  # on which a noisy answer is scored, where the true mean is not known
_ROUND_OFF = 1e-7  # of a sum of costs


class Finished(BaseException):
    """Ends a run from inside the objective. Like KeyboardInterrupt, it must pass through."""


class Run(NamedTuple):
    x: np.ndarray
    f: Any  # a number, or an array of several objectives
    g: np.ndarray
    residuals: np.ndarray | None


class Meter:
    """Asking again at the last point of a deterministic problem is free.

    Attributes:
        runs: Those at the highest fidelity.
        spent: The cost of all runs.
        simulating: The CPU seconds that the simulator has taken.
    """

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self._rng = problem, np.random.default_rng([4, seed])
        self.runs: list[Run] = []
        self.spent = self.simulating = 0.0
        self._is_solved = False

    def run(self, x: Any, rng: np.random.Generator | None = None, coarse: bool = False) -> Run:
        problem = self.problem
        x = np.clip(np.ravel(x).astype(float), *problem.bounds.T)
        if not (problem.noisy or coarse) and self.runs and np.array_equal(x, self.runs[-1].x):
            return self.runs[-1]
        cost = problem.coarse_cost if coarse else 1
        if (
            self._is_solved
            or self.spent + cost > problem.budget + SPARE * problem.noisy + _ROUND_OFF
        ):
            raise Finished
        began = time.process_time()
        given = (x, rng if rng and problem.seeded else self._rng) if problem.noisy else (x,)
        f = (problem.coarse if coarse else problem.f)(*given)
        g = problem.g(*given) if problem.g else np.empty(0)
        run = Run(x, f, g, problem.residuals(*given) if problem.residuals else None)
        self.spent += cost
        if not coarse:
            self.runs.append(run)
            self._is_solved = problem.target is not None and self._true(run) <= problem.target
        self.simulating += time.process_time() - began
        return run

    def finite(self, x: Any) -> Run:
        """For peers that cannot take a failure: it counts as the worst run, and as infeasible."""
        if np.isfinite((run := self.run(x)).f).all():
            return run
        worst = max((each.f for each in self.runs if np.isfinite(each.f)), default=1e6)
        size = 0 if run.residuals is None else len(run.residuals)
        residuals = np.full(size, np.sqrt(worst / size)) if size else None
        return Run(run.x, worst, np.ones(len(run.g)), residuals)

    def value(self, x: Any) -> float:
        return self.finite(x).f

    def row(self, answer: np.ndarray | None) -> dict[str, Any]:
        """The raw values of the whole run. A noisy solver without an answer gets its best run."""
        problem = self.problem
        row = {"runs": round(self.spent, 6), "optimum": problem.optimum, "target": problem.target}
        if problem.reference:
            return row | {"value": -self._hypervolume()}
        if problem.noisy and problem.target is None:
            if answer is None:
                answer = min(self.runs, key=self._seen).x
            return row | {"value": self._mean_at(np.asarray(answer, dtype=float))}
        best = np.minimum.accumulate([self._true(run) for run in self.runs] or [np.inf])
        row["value"] = float(best[-1])
        if problem.optimum is None:
            steps = np.flatnonzero(best < np.append(np.inf, best[:-1]))
            return row | {"progress": " ".join(f"{n + 1}:{best[n]:.6g}" for n in steps)}
        best = np.pad(best, (0, max(problem.budget - len(best), 0)), "edge")
        return row | {"anytime": round(np.mean(best[:, None] - problem.optimum <= TARGETS), 4)}

    def _seen(self, run: Run) -> float:
        is_feasible = np.isfinite(run.f) and np.all(run.g <= self.problem.slack)
        return float(run.f) if is_feasible else np.inf

    def _true(self, run: Run) -> float:
        return self._mean_at(run.x) if self.problem.noisy else self._seen(run)

    def _mean_at(self, x: np.ndarray) -> float:
        problem = self.problem
        if problem.true_g and np.any(problem.true_g(x) > problem.slack):
            return np.inf
        if problem.truth:
            return float(problem.truth(x))
        fresh = (np.random.default_rng([6, number]) for number in range(FRESH_RUNS))
        return float(np.mean([problem.f(x, rng) for rng in fresh]))

    def _hypervolume(self) -> float:
        from pymoo.indicators.hv import HV

        feasible = [run.f for run in self.runs if np.all(run.g <= self.problem.slack)]
        return HV(ref_point=self.problem.reference)(np.array(feasible)) if feasible else 0.0
