"""Making one run of a comparison: a variant's search on a study, with one seed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from soakea.claims.cautions import on_the_declaration
from soakea.comparison.cases import Case, Source
from soakea.comparison.origins import Origin
from soakea.comparison.outages import Calls, Failure, control_among, failures_of
from soakea.comparison.request import VariantEntry
from soakea.comparison.scoring import CAP_OVER_RUNS, Scorer, Scoring
from soakea.comparison.store import Control, Run, RunStore, Step
from soakea.comparison.variants import settings_on
from soakea.extension.fingerprints import file_digest
from soakea.extension.registry import Registry
from soakea.files.table import TableFile
from soakea.files.variables import describe_space
from soakea.problem.goal import Goal
from soakea.problem.trial import COST_DIGITS, EARLIER, MAX_BUDGET, Trial, is_charged, may_be_answer
from soakea.study.results.result import Result
from soakea.study.reuse.survey import survey_study
from soakea.study.settings import RunSettings
from soakea.study.storage.reader import read_journal
from soakea.study.warm_start import is_table
from soakea.values import checks
from soakea.values.arrays import Array

_MAX_SCORING_RUNS, _MAX_CHECKPOINTS = 100_000, 100


class Attempt(NamedTuple):
    """A run that has been made, but perhaps cannot be stored yet.

    If all its calls failed before any call of the study had worked, the cause may be an outage.
    Then `unchecked` holds some of those calls, to be repeated once a control is known.
    """

    run: Run
    unchecked: Sequence[Failure] = ()


@dataclass(frozen=True, eq=False)
class Treatment:
    """One variant on one study. It is run once for each seed.

    Attributes:
        settings: The arguments of `minimize`.
        scoring: How its answers are scored, if the study is noisy.
        store: Where its runs are kept, if the comparison has a folder.
    """

    case: Case
    variant: str
    settings: dict[str, Any]
    scoring: Scoring | None
    store: RunStore | None

    def label(self, seed: int) -> str:
        """The name of a run, as the progress display and the batch system show it."""
        return f"{self.variant} on {self.case.name}, seed {seed}"

    def place(self, seed: int) -> str:
        """The name of a run in an error message."""
        return f"variant {self.variant!r} on {self.case.name!r} with seed {seed}"

    def finished(self, seed: int) -> Run | None:
        """The stored run with this seed, if there is one that was scored in the same way."""
        run = self.store.load(seed) if self.store else None
        return run if run and run.scoring == (self.scoring and self.scoring.stored) else None

    def perform(self, seed: int, control: Control | None, before: Attempt | None) -> Attempt:
        """Make the run.

        If an attempt was made `before` a control was known, check that one first.
        """
        if run := self.finished(seed):  # a worker of an earlier coordinator may have finished it
            return Attempt(run)
        journal = self.store.journal(seed) if self.store else None
        calls = Calls(self.case, self.settings | {"seed": seed}, journal, control)
        with self.case.imports.entered():
            if before and before.unchecked and _stands(before, calls):
                run = before.run
            else:
                result = calls.make()
                run = self._summary(result, control)
                if run.calls and not (control or run.control):
                    return Attempt(run, failures_of(result.trials, self.case))
        if self.store:
            self.store.save(seed, run)
        return Attempt(run)

    def _summary(self, result: Result, known: Control | None) -> Run:
        case, trials, costs = self.case, result.trials, _costs(result.trials)
        control = control_among(trials, case)
        fields: dict[str, Any] = {"remark": "" if result.success else result.message}
        if self.scoring:
            scorer = Scorer(case, self.scoring, self.store, control or known)
            fields |= scorer.fields(result, lambda n: trials[: np.searchsorted(costs, n, "right")])
        else:
            fields["steps"] = _improvements(trials, case.goal)
        paid = [trial for trial in trials if trial.origin != EARLIER]
        cpu = sum(trial.overhead_cpu for trial in paid)
        return Run(
            **fields,
            scoring=self.scoring and self.scoring.stored,
            calls=math.ceil(result.cost),
            failed=sum(trial.status != "ok" for trial in paid),
            simulator_seconds=sum(trial.seconds for trial in paid),
            overhead_seconds=sum(trial.overhead for trial in paid),
            overhead_cpu_seconds=None if math.isnan(cpu) else cpu,
            x=None if result.x is None else case.goal.space.by_name(result.x),
            cautions=list(on_the_declaration(result)),
            control=control,
        )


Job = tuple[Treatment, int]  # one run of a comparison: its treatment and its seed


def _stands(attempt: Attempt, calls: Calls) -> bool:
    """Whether an attempt used its whole budget, and its failures were not due to an outage."""
    return attempt.run.calls >= calls.case.budget and not calls.failed_in_outage(attempt.unchecked)


def make_treatment(
    source: Source,
    case: Case,
    name: str,
    variant: VariantEntry,
    vacant: Callable[[Path, str], bool] = lambda *_: False,
) -> Treatment:
    """Check a variant on a study, and find the folder of its runs.

    `vacant` is passed on to `find_folder`.
    """
    request, store = source.request, None
    runs = checks.whole_number("scoring_runs", request.scoring_runs, 2, _MAX_SCORING_RUNS)
    cap = checks.optional(checks.whole_number, "scoring_cap", request.scoring_cap, runs, MAX_BUDGET)
    scoring = Scoring(
        runs,
        checks.whole_number("checkpoints", request.checkpoints, 1, _MAX_CHECKPOINTS),
        (cap or min(CAP_OVER_RUNS * runs, MAX_BUDGET)) if case.goal.constraints else None,
    )
    with checks.located(f"variant {name!r} on {case.name!r}"):
        settings = settings_on(case, request.common, variant)
    if request.stop_at_target:
        settings["target"] = case.target
    if source.folder:
        found = survey_study(case.problem, RunSettings.among(settings), Registry(), None)
        provenances = found._replace(simulator=case.provenance)
        origin = Origin(case.name, case.file, name, _identity(case, settings), provenances)
        store = RunStore(source.folder, origin, vacant)
    return Treatment(case, name, settings, scoring if case.noisy else None, store)


def _identity(case: Case, settings: dict[str, Any]) -> list[Any]:
    """Everything that determines a run's trials, except its seed and the simulator's code."""
    space, earlier = case.goal.space, settings.get("earlier")
    stated = settings | {"earlier": earlier and _contents(earlier)}
    stated |= {"candidates": space.listed} if space.listed else {}
    if case.goal.formulas or case.goal.measurements:
        stated["goal"] = case.goal.description()
    return [case.simulator.name, describe_space(space), list(space.variables), stated]


def _contents(earlier: Path | TableFile) -> Any:
    """What identifies the data of a warm start."""
    if isinstance(earlier, TableFile):
        return [_contents(earlier.path), earlier.sheet, earlier.encoding, earlier.decimal]
    if not is_table(earlier):
        return [trial.outputs for trial in read_journal(earlier).trials]
    return file_digest(earlier)


def _costs(trials: Sequence[Trial]) -> Array:
    """The cost so far after each trial, rounded up to whole runs at the highest fidelity."""
    spent = np.cumsum([trial.cost * is_charged(trial) for trial in trials])
    return np.ceil(spent.round(COST_DIGITS))


def _improvements(trials: Sequence[Trial], goal: Goal) -> list[Step]:
    """A step for each feasible trial that is not dominated or equalled by an earlier one."""
    costs = _costs(trials)
    worked = list(filter(may_be_answer, trials))
    feasible = np.all(goal.violations(worked) <= 0, axis=1)
    front = np.empty((0, len(goal.signs)))
    steps: list[Step] = []
    for trial, losses, allowed in zip(worked, goal.losses(worked), feasible, strict=True):
        if allowed and not (front <= losses).all(axis=1).any():
            front = np.vstack([front[(front < losses).any(axis=1)], losses])
            steps.append((int(costs[trial.number]), (losses * goal.signs).tolist()))
    return steps
