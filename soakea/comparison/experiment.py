"""All runs of a comparison: which are done, what the others will cost, and making them."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import closing, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from soakea import checks
from soakea.comparison.cases import Case, list_variants, load_cases, settings_on
from soakea.comparison.pool import Job, perform_all
from soakea.comparison.request import Request, comparison_file, make_request
from soakea.comparison.runs import Entrant, Scoring
from soakea.comparison.standings import Standings
from soakea.comparison.store import Run, RunStore
from soakea.files.table import TableFile
from soakea.files.variables import describe_space
from soakea.problem.definition import Problem
from soakea.problem.fingerprints import file_digest
from soakea.problem.settings import MAX_WORKERS, RunSettings
from soakea.study.storage.journal import take_fingerprints
from soakea.study.storage.reader import read_journal
from soakea.study.warm_start import is_journal

MAX_RUNS = 100_000


@dataclass(frozen=True)
class Cost:
    """What a comparison has yet to pay, as `announce` gets it. It prints as a sentence.

    Attributes:
        runs: All its runs.
        finished: Those that its folder already holds.
        calls: The most simulator calls that the others will make.
        scoring_calls: How many of those score answers under noise.
        workers: How many runs are made at a time.
        changed: The variants whose runs in the folder had other settings or code.
    """

    runs: int
    finished: int
    calls: int
    scoring_calls: int
    workers: int
    changed: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.finished == self.runs:
            return f"All {self.runs:,} runs are finished, so this costs no simulator call."
        runs = f"{self.runs - self.finished:,} of " * bool(self.finished) + f"{self.runs:,} runs"
        text = f"{runs} to make, {self.workers} at a time: at most {self.calls:,} simulator calls"
        if self.scoring_calls:
            text += f", {self.scoring_calls:,} of them to score the answers"
        if self.changed:
            names = ", ".join(self.changed)
            text += f". The folder's runs of {names} had other settings or code, and are not used"
        return f"{text}."


class Experiment:
    """Checks every variant on every study, and neither calls a simulator nor writes a file."""

    def __init__(self, studies: Any, arguments: Mapping[str, Any], folder: Path | None) -> None:
        file = comparison_file(studies)
        request = make_request(studies, file, arguments)
        self.folder = folder
        if folder and folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is not a folder")
        with checks.located(str(file)) if file else nullcontext():
            self._cases = load_cases(request, file.parent if file else Path(), folder)
            self._seeds = range(checks.whole_number("seeds", request.seeds, 1, MAX_RUNS))
            self._entrants = self._enter(request)
            suggested = min(case.settings.get("workers", 1) for case in self._cases)
            workers = suggested if request.workers is None else request.workers
            self._workers = checks.whole_number("workers", workers, 1, MAX_WORKERS)
        self._stop_at_target = request.stop_at_target
        self._runs = {job: run for case in self._cases for job, run in self._stored(case).items()}
        # Seed by seed, so that an interrupted comparison has treated all variants alike.
        jobs = ((entrant, seed) for seed in self._seeds for entrant in self._entrants)
        self._jobs = [job for job in jobs if job not in self._runs]

    def cost(self) -> Cost:
        search = scoring = 0
        for entrant, seed in self._jobs:
            store, budget = entrant.store, entrant.case.budget
            search += budget - (store.search_calls(seed) if store else 0)
            if terms := entrant.scoring:
                for calls in terms.moments(budget):
                    scoring += max(
                        terms.runs - (store.scoring_calls(seed, calls) if store else 0), 0
                    )
        changed = {
            e.variant: None for e in self._entrants if e.store and e.store.has_other_settings()
        }
        return Cost(
            runs=len(self._entrants) * len(self._seeds),
            finished=len(self._runs),
            calls=search + scoring,
            scoring_calls=scoring,
            workers=min(self._workers, len(self._jobs)),
            changed=tuple(changed),
        )

    def carry_out(self, progress: Callable[[Job, Run], object] | None = None) -> list[Standings]:
        """Make the runs that are missing. `progress` hears of each as it ends."""
        if changed := self.cost().changed:
            warnings.warn(
                f"the folder's runs of {', '.join(changed)} had other settings or code; "
                "they are not used",
                stacklevel=3,
            )
        for name in {e.case.name: None for e in self._entrants if e.store and e.store.is_doubtful}:
            warnings.warn(
                f"data that the simulator of {name!r} uses have changed since the folder's runs "
                "were made. If its results have changed, use a new folder (--out)",
                stacklevel=3,
            )
        for store in filter(None, (entrant.store for entrant in self._entrants)):
            store.claim()
        with closing(perform_all(self._jobs, self._workers)) as finished:
            for job, run in finished:
                self._runs[job] = run
                if progress:
                    progress(job, run)
        self._jobs = []
        return [self._standings(case) for case in self._cases]

    def _standings(self, case: Case) -> Standings:
        entrants = [entrant for entrant in self._entrants if entrant.case is case]
        runs = {e.variant: [self._runs[e, seed] for seed in self._seeds] for e in entrants}
        return Standings(case, runs, self._stop_at_target)

    def _enter(self, request: Request) -> list[Entrant]:
        variants = list_variants(request, [case.name for case in self._cases])
        count = len(self._cases) * len(variants) * len(self._seeds)
        checks.whole_number("the number of runs", count, 1, MAX_RUNS)
        scoring = Scoring(
            checks.whole_number("scoring_runs", request.scoring_runs, 2, 100_000),
            checks.whole_number("checkpoints", request.checkpoints, 1, 100),
        )
        entrants = []
        for case in self._cases:
            for name, variant in variants.items():
                with checks.located(f"variant {name!r} on {case.name!r}"):
                    settings = settings_on(case, request.common, variant)
                if request.stop_at_target:
                    settings["target"] = case.target
                store = None
                if self.folder:
                    prints = take_fingerprints(
                        Problem(case.goal.space, case.goal, case.noisy, None),
                        RunSettings.among(settings),
                        case.simulator.function,
                    )
                    store = RunStore(
                        self.folder, case.name, name, _identity(case, settings), prints
                    )
                settings["timeout"] = case.settings.get("timeout")
                entrants.append(
                    Entrant(case, name, settings, scoring if case.noisy else None, store)
                )
        return entrants

    def _stored(self, case: Case) -> dict[Job, Run]:
        stored = {
            (entrant, seed): run
            for entrant in self._entrants
            if entrant.case is case and entrant.store
            for seed in self._seeds
            if (run := entrant.store.load(seed)) and run.scoring == entrant.scoring
        }
        # If no call of any run has worked, the simulator has surely been mended since.
        return stored if any(run.x is not None for run in stored.values()) else {}


def _identity(case: Case, settings: dict[str, Any]) -> list[Any]:
    """All that decides the trials of a run, but for its seed and the simulator's code."""
    space, earlier = case.goal.space, settings.get("earlier")
    stated = settings | {"earlier": earlier and _contents(earlier)}
    if case.goal.formulas or case.goal.measurements:
        stated["goal"] = case.goal.description()
    return [case.simulator.name, describe_space(space), list(space.variables), stated]


def _contents(earlier: Path | TableFile) -> Any:
    if isinstance(earlier, TableFile):
        return [_contents(earlier.path), earlier.sheet, earlier.encoding, earlier.decimal]
    if is_journal(earlier):
        return [trial.outputs for trial in read_journal(earlier).trials]
    return file_digest(earlier)
