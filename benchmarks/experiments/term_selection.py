"""The penalized choice of drift terms, on the linear example of Li, Zhao, Wang and Li (2021)."""

import numpy as np
import pandas as pd
from scipy.stats import qmc

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups

SLOPES = np.array([0.4, 0.3, 0.2, 0.1, 0.05, 0.01, 0, 0, 0, 0, 0, 0])
NOISE, TEST_POINTS, SEEDS = 0.05, 1000, range(100)
PENALTIES = ("lasso", "adaptive_lasso", "elastic_net")
PUBLISHED = {  # by points and penalty: the percentages of active and inert terms kept, and the RMSE
    50: [(70.97, 12.27, 0.0636), (70.13, 12.13, 0.0638), (71.07, 13.30, 0.0638)],
    80: [(80.27, 11.60, 0.0578), (81.00, 12.10, 0.0576), (81.40, 13.00, 0.0574)],
    100: [(82.27, 8.57, 0.0563), (82.20, 8.90, 0.0564), (82.37, 9.73, 0.0563)],
}


def jobs() -> list[Job]:
    return grid(points=PUBLISHED, penalty=PENALTIES, seed=SEEDS)


def measure(points: int, penalty: str, seed: int) -> Row:
    rng, inputs = np.random.default_rng([points, seed]), len(SLOPES)
    x, new = qmc.LatinHypercube(inputs, seed=rng).random(points), rng.random((TEST_POINTS, inputs))
    y, observed = (rng.normal(each @ SLOPES, NOISE) for each in (x, new))
    model = soakea.PenalizedKriging(penalty, candidates="linear").fit(x, y)
    kept = np.isin([f"x{column}" for column in range(inputs)], model.terms_)
    rmse = np.sqrt(np.mean((model.predict(new) - observed) ** 2))
    return {
        "active": sum(kept[SLOPES > 0]),
        "inert": sum(kept[SLOPES == 0]),
        "rmse": round(rmse, 6),
    }


def terms(rows: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for points, penalty, own in groups(rows, points=PUBLISHED, penalty=PENALTIES):
        active, inert, rmse = PUBLISHED[points][PENALTIES.index(penalty)]
        found, kept = own["active"].mean() / sum(SLOPES > 0), own["inert"].mean() / sum(SLOPES == 0)
        percentages = (f"{value:.0f}" for value in (100 * found, active, 100 * kept, inert))
        error = f"{own['rmse'].mean():.4f} ± {own['rmse'].sem():.4f}"
        lines.append([points, f"`{penalty}`", *percentages, error, f"{rmse:.4f}"])
    measured = ("Active found, %", "Inert kept, %", "Test RMSE")
    columns = [title for each in measured for title in (each, "Published")]
    return pd.DataFrame(lines, columns=["Points", "Penalty", *columns])


EXPERIMENT = Experiment(
    "The penalized choice of drift terms, beside Li et al. (2021)", jobs, measure, {"terms": terms}
)
