"""The speed of `plan`, beside a refit of scikit-learn's Gaussian process at every step."""

import time

import numpy as np
import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups
from benchmarks.instrument.readings import timed

LARGE, FIRST = (250, 260), 200  # a grid, and how many of its points are planned
SMALL = (50, 100)  # a grid that is ordered completely
REFITTED = (25, 75, 125, 175)  # the numbers of points after which scikit-learn makes a step


def jobs() -> list[Job]:
    return grid(task=["first", "complete"])


def measure(task: str) -> list[Row]:
    shape, options = (LARGE, {"size": FIRST}) if task == "first" else (SMALL, {})
    variables, plan = [soakea.Integer(0, count - 1) for count in shape], soakea.plan
    began = time.perf_counter()
    found, cpu = timed(plan, variables, **options)
    ours = {"solver": "soakea", "cpu": cpu, "wall": round(time.perf_counter() - began, 4)}
    return [ours, *refits(found)] if task == "first" else [ours]


def refits(found) -> list[Row]:
    """Each finds the largest variance. A wide prior on the mean makes it ordinary Kriging."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern

    def largest_variance(tested: np.ndarray) -> float:
        kernel = Matern(np.sqrt(2) / 3, nu=0.5) + ConstantKernel(1e5)
        model = GaussianProcessRegressor(kernel, alpha=1e-8, optimizer=None)
        model.fit(tested, np.zeros(len(tested)))
        return model.predict(every, return_std=True)[1].max() ** 2

    spans, rows = np.subtract(LARGE, 1), []
    every, points = np.indices(LARGE).reshape(2, -1).T / spans, found.points.to_numpy() / spans
    for count in REFITTED:
        variance, cpu = timed(largest_variance, points[:count])
        variances = {"variance": variance, "our_variance": found.steps["variance"][count + 1]}
        rows.append({"solver": "sklearn", "cpu": cpu, "tested": count} | variances)
    return rows


def seconds(rows: pd.DataFrame) -> pd.DataFrame:
    titles = {
        "first": f"The first {FIRST} points of a {np.prod(LARGE):,}-point grid",
        "complete": f"The complete ordering of a {np.prod(SMALL):,}-point grid",
    }
    lines = []
    for task, solver, own in groups(rows, task=titles, solver=["soakea", "sklearn"]):
        if solver == "soakea":
            lines.append((titles[task], own["cpu"].item(), own["wall"].item(), None))
        else:
            title = f"The same by scikit-learn, extrapolated from {len(own)} steps"
            difference = (own["variance"] - own["our_variance"]).abs().max()
            lines.append((title, FIRST * own["cpu"].mean(), None, difference))
    columns = ["Task", "CPU seconds", "Wall seconds", "Largest difference in the variance"]
    return pd.DataFrame(lines, columns=columns)


EXPERIMENT = Experiment("The speed of a test plan", jobs, measure, {"seconds": seconds}, alone=True)
