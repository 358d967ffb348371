"""Runs the jobs that have no current rows yet, on all cores, each with its version of soakea."""

import multiprocessing
import os
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

from benchmarks.instrument.experiment import Experiment, Job, Row
from benchmarks.instrument.store import Store
from benchmarks.instrument.versions import Version

_KEPT_PROCESSES = 3  # of each core, so that the versions of a comparison can take turns
_SAVE_SECONDS = 5  # between two writes of the file; an interrupt writes it at once


def run(
    experiment: Experiment,
    jobs: Sequence[Job],
    path: Path,
    workers: int | None = None,
    keep_old: bool = False,
    columns: Sequence[str] = (),
) -> list[str]:
    """Store the jobs' rows in a file, and return a complaint for each job that failed.

    With `keep_old`, a row of another version counts as current too. `columns` are those of the
    keys of the experiment's other jobs, if only some are run.
    """
    store = Store(path, list(dict.fromkeys([*columns, *(n for job in jobs for n in job.key)])))
    waiting = deque(job for job in jobs if _is_due(job, store.version_of(job.key), keep_old))
    paths = {version: version.paths() for version in {job.version for job in waiting}}
    lock, complaints, total, saved = threading.Lock(), list[str](), len(waiting), time.monotonic()

    def work() -> None:
        nonlocal saved
        with _Processes(paths, 0 if experiment.alone else _KEPT_PROCESSES) as processes:
            while job := _take(waiting):
                try:
                    version, rows = _label(job), processes.call(experiment.measure, job)
                except Exception as error:
                    complaints.append(f"{job.key}: {type(error).__name__}: {error}")
                    continue
                with lock:
                    store.put(job.key, version, rows if isinstance(rows, list) else [rows])
                    if time.monotonic() > saved + _SAVE_SECONDS:
                        store.save()
                        saved = time.monotonic()
                if sys.stderr.isatty():
                    print(f"\r{total - len(waiting)} of {total} jobs", end="", file=sys.stderr)

    count = 1 if experiment.alone else workers or os.cpu_count() or 1
    try:
        with ThreadPoolExecutor(count) as threads:
            try:
                for future in [threads.submit(work) for _ in range(count)]:
                    future.result()
            finally:
                waiting.clear()
    finally:
        if len(complaints) < total:
            store.save()
    return complaints


def _take(waiting: deque[Job]) -> Job | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _is_due(job: Job, stored: str | None, keep_old: bool) -> bool:
    """A peer's rows are kept whatever is installed, since some of them took hours."""
    return stored is None or not (keep_old or job.peer or stored == job.version.label)


def _label(job: Job) -> str:
    return f"{job.peer} {metadata.version(job.peer)}" if job.peer else job.version.label


class _Processes:
    """The worker processes of one core, each of which has imported another version."""

    def __init__(self, paths: dict[Version, list[str]], kept: int) -> None:
        self._paths, self._kept = paths, kept
        self._pools: dict[Version, ProcessPoolExecutor] = {}

    def __enter__(self) -> "_Processes":
        return self

    def __exit__(self, *_: object) -> None:
        for pool in self._pools.values():
            pool.shutdown()

    def call(self, measure: Callable[..., Row | list[Row]], job: Job) -> Row | list[Row]:
        pool = self._pools.pop(job.version, None) or ProcessPoolExecutor(
            1, multiprocessing.get_context("spawn"), _prepare, (self._paths[job.version],)
        )
        try:
            rows = pool.submit(measure, **job.key).result()
        except BaseException:
            pool.shutdown()
            raise
        self._pools[job.version] = pool
        while len(self._pools) > self._kept:
            self._pools.pop(next(iter(self._pools))).shutdown()
        return rows


def _prepare(paths: list[str]) -> None:
    """Have this process, and any that it starts, import soakea from these paths."""
    sys.path[:0] = paths
    os.environ["PYTHONPATH"] = os.pathsep.join(sys.path)
    os.environ["PYTHONSAFEPATH"] = "1"  # or the working folder's soakea would come first
    warnings.simplefilter("ignore")
    import soakea

    if not Path(soakea.__file__).is_relative_to(paths[0]):
        raise RuntimeError(f"soakea was imported from {soakea.__file__}, not from {paths[0]}")
