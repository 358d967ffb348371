"""The baselines that a Kriging model has to beat."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from soakea.analysis.fitting.sample import Sample
from soakea.arrays import Array

MEAN, LINEAR, LOG_LINEAR = "mean", "linear regression", "log-linear regression"


class Forecast(NamedTuple):
    """A prediction, with the 95% interval of a single run."""

    mean: Array
    lower: Array
    upper: Array


def baselines(known: Sample, asked: Sample) -> dict[str, Forecast]:
    """Those that the known rows can carry."""
    found = {
        MEAN: least_squares(known.points[:, :0], known.responses, asked.points[:, :0]),
        LINEAR: least_squares(known.points, known.responses, asked.points),
    }
    if known.responses.min() > 0:
        in_logs = least_squares(known.logs, np.log(known.responses), asked.logs)
        found[LOG_LINEAR] = in_logs and Forecast(*np.exp(np.minimum(in_logs, 300)))
    return {name: forecast for name, forecast in found.items() if forecast}


def least_squares(inputs: Array, responses: Array, asked: Array) -> Forecast | None:
    """None if no row is left over to estimate the error."""
    centre, level = inputs.mean(axis=0), responses.mean()
    terms, new_terms = inputs - centre, asked - centre
    inverse = np.linalg.pinv(terms, rcond=1e-10)
    freedom = len(responses) - 1 - round(float(np.sum(inverse.T * terms)))
    if freedom < 1:
        return None
    slopes = inverse @ (responses - level)
    variance = np.sum((responses - level - terms @ slopes) ** 2) / freedom
    leverage = 1 / len(responses) + np.sum(new_terms @ (inverse @ inverse.T) * new_terms, axis=1)
    margin = stats.t.ppf(0.975, freedom) * np.sqrt(variance * (1 + leverage))
    mean = level + new_terms @ slopes
    return Forecast(mean, mean - margin, mean + margin)
