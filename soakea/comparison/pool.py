"""Whole runs in worker processes, which end with us however we end."""

import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from typing import Any, NamedTuple

from soakea.comparison.runs import Entrant
from soakea.comparison.store import Run
from soakea.problem.simulator import Simulator
from soakea.study.execution.pickling import pack
from soakea.study.execution.workers import WorkerPool

Job = tuple[Entrant, int]  # and the seed

_NEVER = 1e9  # seconds; any time-out puts the simulator in a process of its own


def perform_all(jobs: Sequence[Job], workers: int) -> Generator[tuple[Job, Run], None, None]:
    """Each job with its run, as they finish. Closing the generator ends the workers."""
    if workers == 1:
        yield from ((job, _perform(*job)) for job in jobs)
        return
    entrants = {entrant: None for entrant, _ in jobs}
    index = {entrant: number for number, entrant in enumerate(entrants)}
    payload: Any = _Errands(list(entrants))
    pool = WorkerPool(pack(payload), workers)

    def attempt(entrant: Entrant, seed: int) -> _Delivery:
        with pool.borrow() as worker:
            for guarded in (False, True):
                returned: Any = worker.run((index[entrant], guarded), seed, timeout=None)
                if returned.status == "ok":
                    return returned
            raise RuntimeError(f"{_place(entrant, seed)}: {returned.reason}")

    threads = ThreadPoolExecutor(workers)
    try:
        futures = {threads.submit(attempt, *job): job for job in jobs}
        for future in as_completed(futures):
            delivery = future.result()
            for message in delivery.warned:
                warnings.warn(message, stacklevel=2)
            yield futures.pop(future), delivery.run
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        pool.abandon()
        threads.shutdown()
        pool.close()


def _place(entrant: Entrant, seed: int) -> str:
    return f"variant {entrant.variant!r} on {entrant.case.name!r} with seed {seed}"


def _perform(entrant: Entrant, seed: int) -> Run:
    try:
        return entrant.perform(seed)
    except OSError:
        raise
    except Exception as error:  # not a simulator's, which is a failed trial
        raise RuntimeError(f"{_place(entrant, seed)}: {type(error).__name__}: {error}") from error


class _Delivery(NamedTuple):
    run: Run
    warned: list[str]
    status: str = "ok"


class _Errands(NamedTuple):
    """Takes the place of a simulator in a `Worker`, whose every call is then a whole run."""

    entrants: list[Entrant]

    def outcome(self, errand: tuple[int, bool], seed: int, _folder: str) -> _Delivery:
        """A `guarded` run has killed a worker before, so now a crash is only a failed trial."""
        number, guarded = errand
        entrant = self.entrants[number]
        simulator = entrant.case.simulator
        if isinstance(simulator.function, Simulator):  # as a function from a file arrives
            simulator = replace(simulator, function=simulator.function.function)
            entrant = replace(entrant, case=replace(entrant.case, simulator=simulator))
        with warnings.catch_warnings(record=True) as caught:
            if guarded:
                timeout = entrant.settings["timeout"] or _NEVER
                entrant = replace(entrant, settings=entrant.settings | {"timeout": timeout})
                fate = "resumed" if entrant.store else "made again"
                warnings.warn(
                    f"a worker died on {entrant.case.name!r}; its run was {fate}", None, 1
                )
            run = _perform(entrant, seed)
        return _Delivery(run, list(dict.fromkeys(str(warning.message) for warning in caught)))
