"""The default Kriging model on large tables of the borehole function."""

import numpy as np
import pandas as pd

from benchmarks.instrument.experiment import Experiment, Job, Row
from benchmarks.instrument.groups import groups
from benchmarks.instrument.readings import accuracy, peak_megabytes, timed
from benchmarks.problems.responses import RESPONSES
from benchmarks.solvers import regressors

PREDICTIONS = {4000: 20_000, 100_000: 100_000}  # by the number of rows


def jobs() -> list[Job]:
    return [Job({"points": n, "predictions": m, "seed": 0}) for n, m in PREDICTIONS.items()]


def measure(points: int, predictions: int, seed: int) -> Row:
    (response, inputs), rng = RESPONSES["borehole"], np.random.default_rng(seed)
    x, new = rng.random((points, inputs)), rng.random((predictions, inputs))
    predict, fitting = timed(regressors.soakea, x, response(x))
    prediction, predicting = timed(predict, new)
    spent = {"fit": fitting, "predict": predicting, "megabytes": peak_megabytes()}
    return spent | accuracy(*prediction, response(new))


def costs(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Rows": count,
            "Predictions": own["predictions"].item(),
            "Fit, s": f"{own['fit'].item():.1f}",
            "Predict, s": f"{own['predict'].item():.1f}",
            "Peak MB": own["megabytes"].item(),
            "Error": own["error"].item(),
            "Coverage": f"{own['covered'].item():.0%}",
        }
        for count, own in groups(rows, points=PREDICTIONS)
    )


EXPERIMENT = Experiment(
    "The time, memory and error of a fit to a large table",
    jobs,
    measure,
    {"costs": costs},
    alone=True,
)
