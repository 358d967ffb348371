"""The error of the model that each criterion of `explore` leaves, beside a one-shot design."""

import numpy as np
import pandas as pd
from scipy.stats import qmc

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.readings import relative_error
from benchmarks.problems.responses import RESPONSES

BUDGET, SEEDS, TEST_POINTS = 50, range(3), 2000
ONE_SHOT, CRITERIA = "latin_hypercube", ("mean_variance", "variance", "leave_one_out")


def jobs() -> list[Job]:
    return grid(function=RESPONSES, design=(ONE_SHOT, *CRITERIA), seed=SEEDS)


def measure(function: str, design: str, seed: int) -> Row:
    response, inputs = RESPONSES[function]
    if design == ONE_SHOT:
        x = qmc.LatinHypercube(inputs, rng=seed).random(BUDGET)
    else:
        result = soakea.minimize(
            lambda x: response(x[None])[0],
            [(0, 1)] * inputs,
            budget=BUDGET,
            seed=seed,
            strategy="explore",
            strategy_options={"criterion": design},
        )
        x = np.array([trial.x for trial in result.trials])
    new = np.random.default_rng(0).random((TEST_POINTS, inputs))
    predicted = soakea.Kriging().fit(x, response(x)).predict(new)
    return {"error": relative_error(predicted, response(new))}


def errors(rows: pd.DataFrame) -> pd.DataFrame:
    titles = {ONE_SHOT: "Latin hypercube"} | {name: f"`{name}`" for name in CRITERIA}
    table = rows.pivot_table("error", "function", "design", "median")
    table = table.reindex(index=list(RESPONSES), columns=list(titles)).rename(columns=titles)
    table.insert(0, "Inputs", [inputs for _, inputs in RESPONSES.values()])
    return table.rename_axis("Function")


EXPERIMENT = Experiment(
    "The criteria of sequential design, beside a Latin hypercube", jobs, measure, {"errors": errors}
)
