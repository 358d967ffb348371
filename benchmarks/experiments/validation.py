"""How often `validate` rejects a correct simulation, and one that is shifted, sloped or bent.

Each repetition draws new inputs and new noise, and all four simulations share them.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups

LEVEL, NOISE, SHIFT, SLOPE, PIVOT, BEND = 0.05, 0.3, 0.3, 1.2, 4.0, 1.0
BLOCKS, BLOCK = 6, 100  # a row counts the rejections in one block of repetitions
FAULTS = {"correct": "Correct", "shift": "Shift", "slope": "Wrong slope", "bend": "Bend"}


class Case(NamedTuple):
    sites: int = 20
    replications: int = 1
    grid: int = 0  # runs on a grid; otherwise at the measured inputs
    runs: int = 1
    run_noise: float = 0.0
    growing: bool = False
    uneven: bool = False  # each point has a scatter of its own, up to ten times another's


CASES = {
    "20 points, run there": Case(),
    "5 points, run there": Case(sites=5),
    "5 points, 4 measurements and 4 noisy runs each": Case(5, 4, runs=4, run_noise=NOISE),
    "6 points, 4 measurements and 1 noisy run each": Case(6, 4, run_noise=NOISE),
    "20 points, 1 noisy run each": Case(run_noise=NOISE),
    "20 points, noise proportional to the level": Case(growing=True),
    "20 points, a grid of 40 noisy runs": Case(grid=40, run_noise=NOISE),
    "20 points, a grid of 6 runs": Case(grid=6),
    "8 points, a grid of 120 noisy runs": Case(sites=8, grid=120, run_noise=NOISE),
    "11 points, 4 measurements each": Case(11, 4),
    "11 points, 4 measurements each, noise proportional to the level": Case(11, 4, growing=True),
    "8 points, 3 measurements each, of uneven scatter": Case(8, 3, uneven=True),
    "8 points, 3 uneven measurements and 3 noisy runs each": Case(8, 3, 0, 3, NOISE, uneven=True),
    "12 points, 5 measurements and 1 noisy run each": Case(12, 5, run_noise=NOISE),
    "10 points, 3 measurements each, a grid of 40 noisy runs": Case(10, 3, 40, run_noise=NOISE),
}


def truth(x: np.ndarray, phase: float) -> np.ndarray:
    return 1 + 6 * x[:, 0] + 0.7 * np.sin(7 * x[:, 0] + phase)


def jobs() -> list[Job]:
    return grid(case=range(1, len(CASES) + 1), seed=[1])


def tables(case: Case, rng: np.random.Generator) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The measurements and the runs of one repetition, with each of the faults."""
    x, phase = rng.random((case.sites, 1)), rng.uniform(0, 2 * np.pi)
    run_at = np.repeat(np.linspace(0, 1, case.grid)[:, None] if case.grid else x, case.runs, 0)
    runs = truth(run_at, phase) + rng.normal(0, case.run_noise, len(run_at))
    x = np.repeat(x, case.replications, axis=0)
    mean = truth(x, phase)
    scatter = NOISE * (mean / PIVOT if case.growing else 1)
    if case.uneven:
        scatter *= np.repeat(10 ** rng.uniform(-0.7, 0.3, case.sites), case.replications)
    values = mean + rng.normal(0, scatter, len(x))
    # The system bends away from the simulation, with neither a shift nor a slope on average.
    bent = values + BEND * (1 - (2 * x[:, 0] - 1) ** 2 - 2 / 3)
    sloped = PIVOT + SLOPE * (runs - PIVOT)
    for measured, run in (values, runs), (values, runs + SHIFT), (values, sloped), (bent, runs):
        yield (
            pd.DataFrame({"x": x[:, 0], "y": measured}),
            pd.DataFrame({"x": run_at[:, 0], "y": run}),
        )


def measure(case: int, seed: int) -> list[Row]:
    design, rng = list(CASES.values())[case - 1], np.random.default_rng([seed, case - 1])
    rows = []
    for block in range(BLOCKS):
        rejections = Counter()
        for _ in range(BLOCK):
            for fault, pair in zip(FAULTS, tables(design, rng), strict=True):
                found = soakea.validate(*pair, "y", level=LEVEL)
                tests = {"verdict": found, "step1": found.ks, "step2": found.ks_interpolated}
                for name, test in tests.items():
                    rejections[f"{name}_{fault}"] += int(test.p < LEVEL)
        rows.append({"block": block, "repetitions": BLOCK, **rejections})
    return rows


def _rates(rows: pd.DataFrame, titles: dict[str, str]) -> pd.DataFrame:
    """The percentages rejected in these columns: of each case, and then of all."""
    cases = [*groups(rows, case=range(1, len(CASES) + 1)), ("All", rows)]
    counts = pd.DataFrame({case: own[[*titles, "repetitions"]].sum() for case, own in cases}).T
    rates = 100 * counts[list(titles)].div(counts["repetitions"], axis=0)
    return rates.map("{:.1f}".format).rename(columns=titles).rename_axis("Case")


def verdict(rows: pd.DataFrame) -> pd.DataFrame:
    table = _rates(rows, {f"verdict_{fault}": title for fault, title in [*FAULTS.items()][1:]})
    table.insert(0, "Design", pd.Series(dict(enumerate(CASES, start=1))))
    return table


def steps(rows: pd.DataFrame) -> pd.DataFrame:
    return _rates(rows, {f"step{n}_{f}": f"Step {n}, {f}" for n in (1, 2) for f in FAULTS})


EXPERIMENT = Experiment(
    "The size and power of validation", jobs, measure, {"verdict": verdict, "steps": steps}
)
