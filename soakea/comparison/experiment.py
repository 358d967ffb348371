"""All the runs of a comparison: which are finished, what the others cost, and making them."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from soakea.comparison.cases import Case, Source, load_cases
from soakea.comparison.execution.batch import BatchBackend, batch_plan
from soakea.comparison.execution.pool import Backend, WorkerBackend, perform_all
from soakea.comparison.execution.tasks import RunTask
from soakea.comparison.outages import control_among
from soakea.comparison.request import comparison_file, make_request
from soakea.comparison.runs import Attempt, Job, Treatment, make_treatment
from soakea.comparison.standings import Standings
from soakea.comparison.statistics.verdicts import too_few
from soakea.comparison.store import Control, Run
from soakea.comparison.variants import check_studies_named, list_variants
from soakea.study.execution.batch.jobs import BatchJobs
from soakea.study.execution.executors import capacity
from soakea.study.settings import MAX_WORKERS, RunSettings
from soakea.study.storage.reader import read_journal
from soakea.values import checks

MAX_RUNS = 100_000
_QUEUED_JOBS = 20  # the default number of jobs at a time, which most clusters allow


@dataclass(frozen=True)
class Cost:
    """The work that a comparison still has to do, as `announce` gets it. It prints as a sentence.

    Attributes:
        runs: The number of all its runs.
        finished: How many of the runs its folder already holds.
        calls: The most simulator calls that the other runs will make. If calls fail, a few more are
            made to check that the simulator is up.
        scoring_calls: How many of those calls score answers under noise.
        workers: How many runs are made at a time.
        changed: The variants whose runs in the folder had other settings or code.
        shortage: A sentence that says so if there are too few seeds for any study to have a winner.
    """

    runs: int
    finished: int
    calls: int
    scoring_calls: int
    workers: int
    changed: tuple[str, ...] = ()
    shortage: str = ""

    def __str__(self) -> str:
        if self.finished == self.runs:
            return f"All {self.runs:,} runs are finished, so this costs no simulator call."
        runs = f"{self.runs:,} run{'s' * (self.runs > 1)}"
        runs = f"{self.runs - self.finished:,} of " * bool(self.finished) + runs
        text = f"{runs} to make, {self.workers} at a time: at most {self.calls:,} simulator calls"
        if self.scoring_calls:
            text += f", {self.scoring_calls:,} of them to score the answers"
        if self.changed:
            names = ", ".join(self.changed)
            text += f". The folder's runs of {names} had other settings or code, and are not used"
        return f"{text}. {self.shortage}".strip()


class Experiment:
    """The runs of every variant on every study, with every seed.

    Making an experiment checks all its settings, but calls no simulator and writes no file. If
    `local` is true, every `[batch]` table is ignored.
    """

    def __init__(
        self,
        studies: Any,
        arguments: Mapping[str, Any],
        folder: Path | None,
        executor: Executor | None = None,
        local: bool = False,
    ) -> None:
        file = comparison_file(studies)
        request = make_request(studies, file, arguments)
        source = Source(request, file.parent if file else Path(), folder, local)
        self.folder, self._executor = folder, RunSettings(executor=executor).executor
        if folder and folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is not a folder")
        with checks.located(str(file)) if file else nullcontext():
            self._seeds = range(checks.whole_number("seeds", request.seeds, 1, MAX_RUNS))
            self._by_case = self._make_treatments(source)
            self._all = [treatment for own in self._by_case.values() for treatment in own]
            self._plan = None if local or request.batch is None else batch_plan(source)
            self._refuse_two_clusters()
            workers = self._usual_workers() if request.workers is None else request.workers
            self._workers = checks.whole_number("workers", workers, 1, MAX_WORKERS)
        self._stop_at_target = request.stop_at_target
        # Seed by seed, so that an interrupted comparison has treated all variants alike.
        jobs = [(t, seed) for own in self._by_case.values() for seed in self._seeds for t in own]
        self._attempts = {job: Attempt(run) for job in jobs if (run := job[0].finished(job[1]))}
        self._jobs = [job for job in jobs if job not in self._attempts]
        self._controls: dict[Case, Control] = {}

    def cost(self) -> Cost:
        search = scoring = 0
        for treatment, seed in self._jobs:
            store, case, terms = treatment.store, treatment.case, treatment.scoring
            most = math.ceil(case.budget / min(case.goal.space.costs))  # all at the lowest fidelity
            search += most - (store.search_calls(seed) if store else 0)
            if terms:
                for calls in terms.moments(case.budget):
                    paid = store.scoring_calls(seed, calls, terms.stages()) if store else 0
                    scoring += max(terms.most_calls(case, calls) - paid, 0)
        changed = {t.variant: None for t in self._all if t.store and t.store.has_other_settings()}
        shortage = too_few("seeds", len(self._seeds), len(self._all) // len(self._by_case))
        return Cost(
            runs=len(self._all) * len(self._seeds),
            finished=len(self._attempts),
            calls=search + scoring,
            scoring_calls=scoring,
            workers=min(self._workers, len(self._jobs)),
            changed=tuple(changed),
            shortage=shortage and f"No study can have a winner: there are {shortage}",
        )

    def carry_out(self, progress: Callable[[Job, Run], object] | None = None) -> list[Standings]:
        """Make the runs that are missing. `progress` is called for each run when it ends."""
        self._warn_of_changes()
        cases = {treatment.case for treatment, _ in self._jobs}
        for plan in filter(None, (self._plan or case.settings.get("batch") for case in cases)):
            BatchJobs(plan)  # this refuses a scheduler that is not installed here
        for store in filter(None, (treatment.store for treatment in self._all)):
            store.claim()
        for job in self._attempts if self._jobs else ():
            self._find_control(job)
        self._perform(self._jobs, progress)
        unchecked = [job for job in self._jobs if self._attempts[job].unchecked]
        self._perform([job for job in unchecked if job[0].case in self._controls])
        self._jobs = []
        return [self._standings(case) for case in self._by_case]

    def _make_treatments(self, source: Source) -> dict[Case, list[Treatment]]:
        cases, variants = load_cases(source), list_variants(source.request)
        names = [case.name for case in cases]
        check_studies_named(source.request, names)
        count = len(cases) * len(variants) * len(self._seeds)
        checks.whole_number("the number of runs", count, 1, MAX_RUNS)
        is_capped = any(case.noisy and case.goal.constraints for case in cases)
        if source.request.scoring_cap is not None and not is_capped:
            raise ValueError("scoring_cap needs a noisy study with a constraint on its outputs")
        idle = source.request.model_fields_set & {"scoring_runs", "checkpoints"}
        if idle and not any(case.noisy for case in cases):
            warnings.warn(f"{min(idle)} is not used, since no study is noisy", stacklevel=4)
        by_case: dict[Case, list[Treatment]] = {}

        def is_vacant(path: Path, study: str) -> bool:
            taken = (each.store and each.store.path for own in by_case.values() for each in own)
            return study not in names and path not in taken

        for case in cases:
            for doubt in case.doubts:
                warnings.warn(f"study {case.name!r}: {doubt}", stacklevel=4)
            with case.imports.entered():
                made = [make_treatment(source, case, *each, is_vacant) for each in variants.items()]
            by_case[case] = made
        return by_case

    def _refuse_two_clusters(self) -> None:
        own = [case.name for case in self._by_case if "batch" in case.settings]
        if self._executor and (own or self._plan):
            owner = f"the study {own[0]!r}" if own else "the comparison"
            raise ValueError(f"{owner} has [batch]; to use Dask in its place, add --local")
        if own and self._plan:
            raise ValueError(f"the comparison and its study {own[0]!r} both have [batch]; keep one")
        if own and not self.folder:
            raise ValueError(f"the jobs of {own[0]!r} need a folder that their nodes see: `out`")

    def _usual_workers(self) -> int:
        if self._executor:
            return capacity(self._executor)
        suggested = min(case.settings.get("workers", 1) for case in self._by_case)
        return _QUEUED_JOBS if self._plan else suggested

    def _warn_of_changes(self) -> None:
        if names := ", ".join(self.cost().changed):
            message = f"the folder's runs of {names} had other settings or code; they are not used"
            warnings.warn(message, stacklevel=4)
        stores = ((each.case.name, each.store) for each in self._all if each.store)
        for doubt in {doubt.format(name): None for name, store in stores for doubt in store.doubts}:
            warnings.warn(doubt, stacklevel=4)

    def _perform(
        self, jobs: Sequence[Job], progress: Callable[[Job, Run], object] | None = None
    ) -> None:
        if not jobs:
            return
        backend: Backend | None = None
        if self._plan:
            backend = BatchBackend(self._plan, jobs)
        elif self._executor or self._workers > 1:
            backend = WorkerBackend(jobs, self._workers, self._executor)
        try:
            with closing(perform_all(jobs, self._task, backend, self._workers)) as finished:
                for job, attempt in finished:
                    self._attempts[job] = attempt
                    self._find_control(job)
                    if progress:
                        progress(job, attempt.run)
        except BaseException:
            if self._executor or (backend and any("batch" in c.settings for c in self._by_case)):
                message = "the cluster's tasks that have begun run on, and a resume collects them"
                warnings.warn(message, stacklevel=4)
            raise

    def _task(self, job: Job) -> RunTask:
        (treatment, seed), before = job, self._attempts.get(job)
        control = self._controls.get(treatment.case)
        return RunTask(variant=treatment.variant, seed=seed, control=control, before=before)

    def _find_control(self, job: Job) -> None:
        """Remember the first call of each study that is known to have worked."""
        (treatment, seed), run = job, self._attempts[job].run
        case, store, control = treatment.case, treatment.store, run.control
        if case in self._controls:
            return
        if run.version == 1 and store and store.journal(seed).exists():
            control = control_among(read_journal(store.journal(seed)).trials, case)
        if control:
            self._controls[case] = control

    def _standings(self, case: Case) -> Standings:
        own = self._by_case[case]
        runs = {t.variant: [self._attempts[t, seed].run for seed in self._seeds] for t in own}
        return Standings(case, runs, self._stop_at_target)
