"""Kills runs at random moments, and counts the results that were lost or paid for twice."""

import pandas as pd

from benchmarks.experiments.kills import batch, local
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups

SEEDS = {1: range(3), 2: range(7)}  # by workers
BATCH_SEEDS = range(6)
COUNTS = {
    "trials": "Trials",
    "kills": "Kills",
    "lost": "Results lost",
    "repeated": "Calls paid for twice",
    "early_kills": "Kills before a job's id was journaled",
    "jobs": "Jobs submitted",
}


def jobs() -> list[Job]:
    series = [grid(place=["local"], workers=[count], seed=seeds) for count, seeds in SEEDS.items()]
    series.append(grid(place=["slurm"], workers=[3], seed=BATCH_SEEDS))
    return [job for each in series for job in each]


def measure(place: str, workers: int, seed: int) -> Row:
    """A row counts what happened to one run, which is resumed after each kill until it ends."""
    return {"local": local, "slurm": batch}[place].killed_run(workers, seed)


def losses(rows: pd.DataFrame) -> pd.DataFrame:
    titles = {"local": "This machine", "slurm": "SLURM"}
    lines = []
    for place, workers, own in groups(rows, place=titles, workers=sorted(set(rows["workers"]))):
        sums = own.reindex(columns=list(COUNTS)).sum(min_count=1).dropna()
        counts = {COUNTS[name]: f"{total:,.0f}" for name, total in sums.items()}
        lines.append({"Runs on": titles[place], "Workers": workers} | counts)
    return pd.DataFrame(lines)


EXPERIMENT = Experiment(
    "What is lost when a run is killed", jobs, measure, {"losses": losses}, alone=True
)
