"""How often `compare` names a winner among identical variants, and its time on a large folder."""

import json
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row
from benchmarks.instrument.readings import peak_megabytes
from benchmarks.instrument.versions import Version

SIMULATED = 10_000
# The studies, variants and seeds, and the share of the runs that have no answer.
SHAPES = [
    (1, 2, 20, 0),
    (1, 2, 30, 0.5),
    (1, 3, 20, 0),
    (1, 10, 30, 0),
    (10, 2, 5, 0),
    (30, 2, 5, 0.2),
    (30, 10, 5, 0),
]
STUDIES, VARIANTS, SEEDS, BUDGET = 30, 10, 30, 100
RELEASES = {"This version": None, "Release 0.2": "b09af06"}


def jobs() -> list[Job]:
    names = ("studies", "variants", "seeds", "failing")
    return [
        *(Job({"task": "identical"} | dict(zip(names, shape, strict=True))) for shape in SHAPES),
        *(Job({"task": "stored", "release": n}, Version(at)) for n, at in RELEASES.items()),
    ]


def identical(studies: int, variants: int, seeds: int, failing: float) -> Row:
    """The losses are drawn, since only the tests decide this. Each seed and study has its level."""
    from soakea.comparison.statistics.ranks import rank_over
    from soakea.comparison.statistics.verdicts import judge, judge_overall

    rng, named = np.random.default_rng(51), 0
    for _ in range(SIMULATED):
        losses = rng.lognormal(rng.normal(size=(studies, 1, seeds)), 1, (studies, variants, seeds))
        losses[rng.random(losses.shape) < failing] = np.inf
        tables = [{str(place): row for place, row in enumerate(study)} for study in losses]
        verdict = judge("value", tables[0]) if studies == 1 else judge_overall(rank_over(tables))
        named += verdict.winner is not None
    return {"named": named}


def stored(release: str) -> Row:
    """The first seed is really run, and the other seeds' summaries are scaled copies of it."""
    rng, fresh = np.random.default_rng(51), multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, fresh) as process:
        _compare(folder, 1)
        for first in sorted(Path(folder).rglob("seed-0.json")):
            run = json.loads(first.read_text())
            for seed, factor in enumerate(rng.lognormal(size=SEEDS - 1), start=1):
                steps = [[calls, [value * factor]] for calls, (value,) in run["steps"]]
                first.with_stem(f"seed-{seed}").write_text(json.dumps(run | {"steps": steps}))
        return process.submit(_compare, folder, SEEDS).result()


def _compare(folder: str, seeds: int) -> Row:
    began = time.perf_counter()
    studies = {f"s{n}": soakea.load_simulator("rastrigin", dimension=2 + n) for n in range(STUDIES)}
    variants = {
        f"swarm of {size}": {"strategy": "direct", "strategy_options": {"population": size}}
        for size in range(5, 5 + 2 * VARIANTS, 2)
    }
    settings = {"seeds": seeds, "budget": BUDGET, "tolerance": 50, "announce": lambda _: None}
    soakea.compare(studies, variants=variants, out=folder, **settings)
    return {"seconds": round(time.perf_counter() - began, 1), "megabytes": peak_megabytes()}


def measure(task: str, **key: object) -> Row:
    return {"identical": identical, "stored": stored}[task](**key)


def false_winners(rows: pd.DataFrame) -> pd.DataFrame:
    own = rows[rows["task"] == "identical"].sort_values(["studies", "variants", "seeds"])
    return pd.DataFrame(
        {name.title(): int(row[name]) for name in ("studies", "variants", "seeds")}
        | {"Runs without an answer": f"{row['failing']:.0%}"}
        | {"A winner is named": f"{row['named'] / SIMULATED:.1%}"}
        for row in own.to_dict("records")
    )


def costs(rows: pd.DataFrame) -> pd.DataFrame:
    own = rows[rows["task"] == "stored"].set_index("release").loc[list(RELEASES)]
    columns = {"Seconds": own["seconds"].round(), "Peak MB": own["megabytes"]}
    return pd.DataFrame(columns).astype(int).rename_axis("Version").reset_index()


EXPERIMENT = Experiment(
    __doc__, jobs, measure, {"false_winners": false_winners, "costs": costs}, alone=True
)
