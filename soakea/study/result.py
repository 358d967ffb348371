"""What a study found."""

from __future__ import annotations

import math
import os
import warnings
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from soakea.display import cell, printable, table
from soakea.metamodel import Metamodel
from soakea.problem.goal import Goal
from soakea.problem.space import Inputs, Space
from soakea.problem.trial import EARLIER, Outputs, Trial
from soakea.study.journal_reader import read_journal

if TYPE_CHECKING:
    import pandas as pd

_MODEL_TRIALS = 1000
_STOPS = {
    "budget": "the budget is spent",
    "exhausted": "space exhausted: every point has been simulated",
    "strategy": "the strategy has finished",
    "target": "the target is reached",
    "time_limit": "the time limit is reached",
    "callback": "the callback asked to stop",
    "failures": "the run is abandoned",
    "open": "the study is not finished",
}


class Result:
    """The answer of a study, and how it was reached.

    Attributes:
        x: The best inputs: an array, or a dict if the variables are named. None if no run worked.
        fun: The objective there.
        outputs: All outputs there.
        nfev: The number of simulator calls, failures included.
        success: Whether there is an answer.
        stop: What ended the run: "budget", "target", "time_limit", "callback", "exhausted",
            "strategy" or "failures"; "open" if nothing has.
        message: The same in words.
        trials: Every trial.
        variables: The variables by name.
        seed: The seed, also where it was drawn at random.
    """

    def __init__(
        self, space: Space, goal: Goal, trials: tuple[Trial, ...], noisy: bool, seed: int, stop: str
    ) -> None:
        self._space, self._goal, self._noisy = space, goal, noisy
        self.trials, self.seed, self.stop = trials, seed, stop
        self.variables = space.variables
        finished = [trial for trial in trials if trial.status != "pending"]
        self.nfev = sum(trial.origin != EARLIER for trial in finished)
        self._worked = [trial for trial in finished if trial.status == "ok"]
        self.x: Inputs = None
        self.fun: Any = math.nan
        self.outputs: Outputs = {}
        self.success, self.message = bool(self._worked), _STOPS[stop]
        if stop == "failures":
            self.success, self.message = False, f"{self.message}: {finished[-1].reason}"
        if self._worked:
            best = self._worked[int(goal.losses(self._worked)[:, 0].argmin())]
            self.x, self.fun, self.outputs = best.x.copy(), best.value, dict(best.outputs)
        elif finished:
            self.message = f"all {len(finished)} calls failed; the last: {finished[-1].reason}"

    def __repr__(self) -> str:
        shown = ("x", "fun", "nfev", "success", "message")
        return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def __str__(self) -> str:
        failed = sum(trial.status in ("failed", "timeout") for trial in self.trials)
        calls = f"{self.nfev} calls{f' ({failed} failed)' if failed else ''}, seed {self.seed}"
        ending = f"{calls}: {printable(self.message)}"
        if self.x is None:
            return f"No answer\n{ending}"
        name = next(iter(self._goal.objectives))
        inputs = zip(self._space.variables, self._space.as_key(self.x), strict=True)
        others = [pair for pair in self.outputs.items() if pair[0] != name]
        lines = [f"Best {printable(name)}: {cell(self.fun, 8)}", table(inputs, "  ")]
        return "\n".join([*lines, *(["Outputs", table(others, "  ")] if others else []), ending])

    def to_frame(self) -> pd.DataFrame:
        """The trials as a table: the inputs, the outputs, and then how each run went."""
        import pandas as pd

        keys = [self._space.as_key(trial.x) for trial in self.trials]
        frame = pd.DataFrame(keys, columns=list(self._space.variables))
        outputs = dict.fromkeys(name for trial in self.trials for name in trial.outputs)
        columns = [(name, [t.outputs.get(name) for t in self.trials]) for name in outputs]
        for name in ("status", "reason", "origin", "seed", "seconds"):
            columns.append((name, [getattr(trial, name) for trial in self.trials]))
        for name, values in columns:
            while name in frame:
                name += "_"
            frame[name] = [float(v) if v in ("nan", "inf", "-inf") else v for v in values]
        return frame.rename_axis("trial")

    @cached_property
    def model(self) -> Metamodel | None:
        """A model of the (first) objective from all trials; None without two distinct points."""
        from soakea.kriging.estimators import Kriging

        trials = self._worked
        if len(trials) > _MODEL_TRIALS:
            ranked = np.argsort(self._goal.losses(trials)[:, 0])
            trials = [
                trials[i] for i in ranked[np.linspace(0, len(trials) - 1, _MODEL_TRIALS, dtype=int)]
            ]
        if len({trial.point.tobytes() for trial in trials}) < 2:
            return None
        kriging = Kriging(noise=self._noisy)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they stay in its notes
            kriging.fit([trial.point for trial in trials], [trial.value for trial in trials])
        return Metamodel(self._space, kriging, next(iter(self._goal.objectives)))


def load_result(journal: str | os.PathLike[str]) -> Result:
    """The result so far of the run in a journal or a run's folder, finished or not."""
    history = read_journal(Path(journal))
    noisy, seed = history.settings["noisy"], history.settings["seed"]
    stop = history.stop if history.stop in _STOPS else "open"
    return Result(history.space, history.goal, tuple(history.trials), noisy, seed, stop)
