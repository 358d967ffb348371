"""Jobs that each run one solver on one problem with one seed."""

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from benchmarks import solvers
from benchmarks.instrument.experiment import Job, Row
from benchmarks.instrument.versions import Version
from benchmarks.problems import SUITES
from benchmarks.problems.meter import Finished, Meter


def members(selection: str) -> Iterator[tuple[str, str]]:
    """The suite and the name of each problem in a text such as "bbob2 field/hymod,truss"."""
    for part in selection.split():
        suite, _, names = part.partition("/")
        if suite not in SUITES:
            raise ValueError(f"there is no suite {suite!r}; there are {', '.join(SUITES)}")
        for name in names.split(",") if names else SUITES[suite].problems:
            if name not in SUITES[suite].problems:
                raise ValueError(f"the suite {suite!r} has no problem {name!r}")
            yield suite, name


def jobs(names: Iterable[str], selection: str, seeds: Iterable[int]) -> list[Job]:
    """The solvers take turns, so that they meet the same load on the machine."""
    return [
        Job(
            {"suite": suite, "problem": problem, "solver": name, "seed": seed},
            Version(name.partition("@")[2] or None),
            solvers.PEERS[name][1] if name in solvers.PEERS else None,
        )
        for seed in seeds
        for suite, problem in members(selection)
        for name in names
    ]


def measure(suite: str, problem: str, solver: str, seed: int) -> Row:
    """A peer that crashes keeps what it had found by then. A crash of ours fails the job."""
    _warm_up(suite, problem, solver)
    posed, solve = SUITES[suite].problems[problem](seed), solvers.find(solver)
    if posed.optimum is not None:  # or the problems of a suite would all get one first design
        seed = 100 * seed + list(SUITES[suite].problems).index(problem)
    meter, answer, error, began = Meter(posed, seed), None, None, time.process_time()
    try:
        answer = solve(meter, seed)
    except Finished:
        pass
    except BaseException as failure:  # a solver written in Rust raises no Exception
        if solver not in solvers.PEERS or not meter.runs or isinstance(failure, KeyboardInterrupt):
            raise
        error = type(failure).__name__ if meter.spent < posed.budget else None
    cpu = time.process_time() - began - meter.simulating
    return meter.row(answer) | {"cpu": round(cpu, 3), "error": error}


_WARM_UP = 12  # runs, which take most solvers past their first design
_warm = set[str]()


def _warm_up(suite: str, problem: str, solver: str) -> None:
    """A short first run in each process keeps the solver's imports out of its times."""
    if solver not in _warm:
        _warm.add(solver)
        with suppress(Finished, Exception):
            posed = SUITES[suite].problems[problem](1)
            solvers.find(solver)(Meter(replace(posed, budget=_WARM_UP), 0), 0)
