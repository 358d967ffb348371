"""Cokriging beside SMT's MFK, on the functions of mf2 (van Rijn and Schmitt, 2020).

mf2 is under the GPL, so only the benchmarks use it.
"""

import contextlib
import io
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.stats import gmean, qmc

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.manual import with_best_in_bold
from benchmarks.instrument.readings import accuracy, timed

KEPT_BACK = (
    "Adjustable Branin",
    "Adjustable Paciorek",
    "Adjustable Trid",
    "Bohachevsky",
    "Borehole",
    "Branin",
    "Hartmann6",
    "Park91B",
    "Six Hump Camelback",
)
TUNED_ON = ("Adjustable Hartmann3", "Booth", "Currin", "Forrester", "Himmelblau", "Park91A")
TITLES = {"alone": "Expensive rows alone", "cokriging": "Cokriging", "mfk": "SMT's MFK"}
SEEDS, ADJUSTMENT, TEST_POINTS = (11, 12), 0.5, 500
ROWS_PER_INPUT, LEAST_ROWS, MOST_ROWS = 5, 6, 30  # of the expensive response
CHEAP_ROWS = 5  # for each expensive one


def jobs() -> list[Job]:
    designs = {"function": KEPT_BACK + TUNED_ON, "seed": SEEDS, "nested": (1, 0)}
    return [*grid(**designs, model=["alone", "cokriging"]), *grid("smt", **designs, model=["mfk"])]


def design(inputs: int, nested: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The cheap and the expensive points, in the unit cube."""
    count = np.clip(ROWS_PER_INPUT * inputs, LEAST_ROWS, MOST_ROWS)
    cheap, expensive = (
        qmc.LatinHypercube(inputs, rng=rng).random(n) for n in (CHEAP_ROWS * count, count)
    )
    for point in expensive if nested else []:
        cheap = np.delete(cheap, cdist([point], cheap).argmin(), axis=0)
    return np.vstack([cheap, expensive]) if nested else cheap, expensive


def ours(responses, cheap, low, expensive, high, new):
    """The model that `soakea.fit` chooses, without the cost of its cross-validation."""
    from soakea.analysis.fitting.fit import choose_model
    from soakea.analysis.fitting.responses import densest_first, estimator_for, read_datasets
    from soakea.files.table import Table

    rows = [pd.DataFrame(cheap).assign(low=low), pd.DataFrame(expensive).assign(high=high)]
    table = pd.concat(rows, ignore_index=True)[[*range(expensive.shape[1]), *responses]]
    models = []
    for dataset in densest_first(read_datasets(Table.from_frame(table), responses)):
        estimator = estimator_for(dataset, soakea.Kriging(), models, [])
        models.append(choose_model(dataset, estimator)[0])
    return models[-1].predict(new, return_std=True)


def mfk(cheap, low, expensive, high, new):
    from smt.applications.mfk import MFK

    model = MFK(theta0=[1.0] * expensive.shape[1], print_global=False)
    model.set_training_values(cheap, low, name=0)
    model.set_training_values(expensive, high)
    with contextlib.redirect_stdout(io.StringIO()):
        model.train()
    return model.predict_values(new), np.sqrt(model.predict_variances(new).clip(0))


MODELS = {"alone": partial(ours, ["high"]), "cokriging": partial(ours, ["low", "high"]), "mfk": mfk}


def measure(function: str, seed: int, nested: int, model: str) -> Row:
    import mf2

    pairs = {each.name: each for each in mf2.bi_fidelity_functions}
    pairs |= {each.name: each(ADJUSTMENT) for each in mf2.adjustable.bi_fidelity_functions}
    pair, rng = pairs[function], np.random.default_rng(seed)
    (cheap, expensive), new = design(pair.ndim, nested, rng), rng.random((TEST_POINTS, pair.ndim))
    low, high, truth = (
        level(qmc.scale(points, pair.l_bound, pair.u_bound)).ravel()
        for level, points in ((pair.low, cheap), (pair.high, expensive), (pair.high, new))
    )
    _warm_up(model)
    prediction, cpu = timed(MODELS[model], cheap, low, expensive, high, new)
    return {"expensive": len(expensive)} | accuracy(*prediction, truth) | {"cpu": cpu}


@cache
def _warm_up(model: str) -> None:
    """Keeps a library's imports out of its times."""
    cheap, expensive = design(1, 1, np.random.default_rng(0))
    MODELS[model](cheap, np.sin(5 * cheap[:, 0]), expensive, np.sin(6 * expensive[:, 0]), cheap)


def errors(title: str, functions: tuple[str, ...], rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[rows["function"].isin(functions)]
    means = rows.pivot_table("error", "function", "model", gmean).reindex(columns=list(TITLES))
    means.loc["Geometric mean"] = gmean(means)
    table, by_model = with_best_in_bold(means), rows.groupby("model")
    table.loc["Coverage of 95% intervals"] = by_model["covered"].mean().map("{:.0%}".format)
    table.loc["Seconds, without cross-validation"] = by_model["cpu"].mean().map("{:.1f}".format)
    own = rows[rows["model"] == "cokriging"].groupby("function")
    table.insert(0, "Expensive rows", own["expensive"].first().map(str))
    table["Cokriging's coverage"] = own["covered"].mean().map("{:.0%}".format)
    return table.rename(columns=TITLES).rename_axis(title)


EXPERIMENT = Experiment(
    "Cokriging beside SMT's multi-fidelity Kriging",
    jobs,
    measure,
    {
        "kept_back": partial(errors, "Kept back", KEPT_BACK),
        "tuned_on": partial(errors, "Tuned on, with other seeds", TUNED_ON),
    },
)
