"""The manual's tables of assisted evolution, from the stored rows of searches."""

from functools import partial

import pandas as pd

from benchmarks.experiments.searches.tables import ARCHIVE, NAMES, OURS, RELEASE, archived, medians
from benchmarks.instrument.manual import with_best_in_bold
from benchmarks.instrument.ratios import ratio
from benchmarks.instrument.scores import scored

ASSISTED, UNIFORM, GPEME = "assisted", "assisted:optimizer=uniform", "gpeme"
# By optimizer, the solver that runs it with the model, and the one that runs it without.
BREEDERS = {
    "PSO": (ASSISTED, "direct"),
    "GA": ("assisted:optimizer=ga", "direct:optimizer=ga"),
    "CMA-ES": ("assisted:optimizer=cmaes", "direct:optimizer=cmaes"),
}
_TITLES = {OURS: "`adaptive`", ASSISTED: "`assisted`", GPEME: "`gpeme`"}
_TITLES |= {name: title for name, title in NAMES.items() if name != OURS}
_LONGER = {"bbob5_long": (5, 100), "bbob10_long": (10, 100), "bbob20": (20, 25)}


def _rows_of(rows: pd.DataFrame, suite: str) -> pd.DataFrame:
    return scored(rows).query("suite == @suite")


def gaps(rows: pd.DataFrame, suite: str) -> pd.DataFrame:
    return with_best_in_bold(medians(_rows_of(rows, suite), _TITLES))


def beside_release(rows: pd.DataFrame) -> pd.DataFrame:
    rows = _rows_of(rows, "rugged")
    titles = _TITLES | {BREEDERS["GA"][0]: "`assisted` with the GA"}
    lines = [
        {
            "Solver": title,
            "All ten": str(ratio(rows, solver, RELEASE)),
            "The five kept back": str(ratio(rows[rows["kept_back"]], solver, RELEASE)),
            "CPU": f"{ratio(rows, solver, RELEASE, 'overhead').value:.2f}",
        }
        for solver, title in titles.items()
        if ratio(rows, solver, RELEASE).pairs
    ]
    return pd.DataFrame(lines).sort_values("All ten", kind="stable")


def breeders(rows: pd.DataFrame) -> pd.DataFrame:
    rows = _rows_of(rows, "rugged")
    lines = [
        (title, str(ratio(rows, assisted, direct)), str(ratio(rows, assisted, UNIFORM)))
        for title, (assisted, direct) in BREEDERS.items()
    ]
    columns = ["Optimizer", "With the model, over without", "Over uniform draws in its place"]
    return pd.DataFrame(lines, columns=columns)


def longer_bbob(rows: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for suite, (inputs, runs) in _LONGER.items():
        ours = _rows_of(rows, suite).query("solver == @OURS")["targets"].mean()
        shares = [ours, *archived(runs)[inputs]]
        columns[f"{inputs} inputs, {runs} runs each"] = shares
    names = pd.Index([NAMES[OURS], *(f"Archive: {name}" for name in ARCHIVE.values())])
    table = pd.DataFrame(columns, names.rename("Optimizer"))
    return with_best_in_bold(table, "index", greatest=True)


TABLES = {
    **{suite: partial(gaps, suite=suite) for suite in ("rugged", "shifted", "rotated")},
    "rugged_ratios": beside_release,
    "breeders": breeders,
    "longer_bbob": longer_bbob,
}
