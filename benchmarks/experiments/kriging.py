"""The default Kriging model beside other libraries', and its coverage over many designs."""

from functools import cache, partial
from importlib import metadata

import numpy as np
import pandas as pd
from scipy.stats import gmean, qmc

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups
from benchmarks.instrument.manual import cell
from benchmarks.instrument.readings import accuracy, relative_error, timed
from benchmarks.problems.responses import RESPONSES, ishigami
from benchmarks.solvers.regressors import REGRESSORS

SIZES, DESIGNS = (100, 400), range(1, 21)
COMPARED_AT, COVERED_AT = 20_000, 2000  # test points
ENOUGH = 0.85  # the coverage that nine designs in ten should reach
# SMT takes minutes for one fit, so its rows are kept. The other peers are run again with soakea,
# so that their times are from the same machine under the same load.
TIMED = [model for model in REGRESSORS if model != "smt"]
PEERS = [model for model, (_, package, _) in REGRESSORS.items() if package != "soakea"]


def jobs() -> list[Job]:
    designs = {"function": RESPONSES, "points": SIZES}
    return [
        *grid(task=["comparison"], **designs, seed=[1], model=TIMED),
        *grid("smt", task=["comparison"], **designs, seed=[1], model=["smt"]),
        *grid(task=["coverage"], **designs, seed=DESIGNS),
    ]


def measure(task: str, function: str, points: int, seed: int, model: str = "") -> Row:
    response, inputs = RESPONSES[function]
    x = qmc.LatinHypercube(inputs, seed=seed).random(points)
    new = np.random.default_rng(0).random((COMPARED_AT if model else COVERED_AT, inputs))
    truth = response(new)
    if task == "coverage":
        mean, _, lower, upper = soakea.Kriging().fit(x, response(x)).interval(new)
        covered = np.mean((lower <= truth) & (truth <= upper))
        return {"error": relative_error(mean, truth), "covered": covered}
    _warm_up(model)
    _, package, fit = REGRESSORS[model]
    predict, fitting = timed(fit, x, response(x))
    prediction, predicting = timed(predict, new)
    library = f"{package} {metadata.version(package)}"
    return accuracy(*prediction, truth) | {
        "fit": fitting,
        "predict": predicting,
        "library": library,
    }


@cache
def _warm_up(model: str) -> None:
    """Keeps a library's imports out of its times."""
    x = qmc.LatinHypercube(3, seed=0).random(12)
    REGRESSORS[model][2](x, ishigami(x))


def _by_model(rows: pd.DataFrame, column: str, models: list[str]) -> pd.DataFrame:
    table = rows[rows["task"] == "comparison"].pivot(
        index=["function", "points"], columns="model", values=column
    )
    order = pd.MultiIndex.from_product([RESPONSES, SIZES], names=["Function", "Points"])
    return table.reindex(index=order, columns=models)


def _titled(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns={model: title for model, (title, *_) in REGRESSORS.items()})


def errors(rows: pd.DataFrame) -> pd.DataFrame:
    table = _by_model(rows, "error", list(REGRESSORS))
    table["soakea over the best peer"] = table["soakea"] / table[PEERS].min(axis=1)
    table.loc[("Geometric mean", ""), :] = gmean(table)
    return _titled(table.map(cell))


def coverage(rows: pd.DataFrame) -> pd.DataFrame:
    return _titled(_by_model(rows, "covered", list(REGRESSORS)).map("{:.0%}".format))


def seconds(column: str, rows: pd.DataFrame) -> pd.DataFrame:
    return _titled(_by_model(rows, column, TIMED).map("{:.2f}".format))


def designs(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Function": function,
            "Points": points,
            "Mean coverage": f"{own['covered'].mean():.1%}",
            "Least coverage": f"{own['covered'].min():.0%}",
            f"Designs that reach {ENOUGH:.0%}": (own["covered"] >= ENOUGH).sum(),
        }
        for _, function, points, own in groups(
            rows, task=["coverage"], function=RESPONSES, points=SIZES
        )
    )


EXPERIMENT = Experiment(
    "The error, coverage and speed of the Kriging model, beside other libraries'",
    jobs,
    measure,
    {
        "errors": errors,
        "coverage": coverage,
        "fitting": partial(seconds, "fit"),
        "predicting": partial(seconds, "predict"),
        "designs": designs,
    },
)
