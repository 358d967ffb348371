"""Detrended Kriging, and its nugget as an estimate of the noise (van Beers and Kleijnen, 2001)."""

import numpy as np
import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups

REPETITIONS, LEFT_OUT = 100, (1, 7, 8, 14, 15)
SIGNALS = {
    "constant": "constant",
    "quadratic": "quadratic",
    "true": "true form",
    "quintic": "quintic",
    "regression": "quadratic regression alone",
}
PUBLISHED_SCORES = {"I": (2.47, 2.41, 1.87, 1.91, 6.04), "II": (1.88, 2.15, 1.84, 3.67, 18.17)}
PUBLISHED_NUGGETS = {1: (1.1, 0.9), 4: (4, 4), 9: (9.6, 8.5), 16: (17.1, 15.5), 25: (26.5, 24.1)}
NOISE_POINTS, NOISE_MEAN = 100, 10


def powers(degree: int) -> list:
    return [lambda x, power=power: x[:, 0] ** power for power in range(1, degree + 1)]


def quartic(x: np.ndarray) -> np.ndarray:
    return np.polyval([-0.0579, 1.11, -6.845, 14.1071, 2], x[:, 0])


def queue(x: np.ndarray) -> np.ndarray:
    return x[:, 0] / (1 - x[:, 0])


EXAMPLES = {  # the points, the truth, and its form
    "I": (np.linspace(0, 10, 21), quartic, powers(4)),
    "II": (np.linspace(0, 1, 21).clip(0.01, 0.99), queue, [queue]),
}


def jobs() -> list[Job]:
    scored = grid(task=["score"], example=EXAMPLES, signal=SIGNALS, seed=[0])
    return [*scored, *grid(task=["nugget"], seed=[0])]


def held_out_score(signal: object, x: np.ndarray, y: np.ndarray) -> float:
    """The norm of the five errors."""
    errors = []
    for row in LEFT_OUT:
        inputs, responses = np.delete(x, row, axis=0), np.delete(y, row)
        if signal == "regression":
            predicted = np.polyval(np.polyfit(inputs[:, 0], responses, 2), x[row])
        else:
            predicted = soakea.DetrendedKriging(signal).fit(inputs, responses).predict(x[[row]])
        errors.append(predicted[0] - y[row])
    return np.linalg.norm(errors)


def score(example: str, signal: str, seed: int) -> list[Row]:
    points, truth, form = EXAMPLES[example]
    x, terms = points[:, None], {"true": form, "quintic": powers(5)}.get(signal, signal)
    samples = truth(x) + np.random.default_rng(seed).normal(size=(REPETITIONS, len(x)))
    return [
        {"repetition": number, "score": round(held_out_score(terms, x, y), 4)}
        for number, y in enumerate(samples)
    ]


def nugget(seed: int) -> list[Row]:
    rng, x = np.random.default_rng(seed), np.arange(NOISE_POINTS, dtype=float)[:, None]
    rows = []
    for variance in PUBLISHED_NUGGETS:
        for number, y in enumerate(rng.normal(NOISE_MEAN, variance**0.5, (REPETITIONS, len(x)))):
            found = soakea.DetrendedKriging("constant").fit(x, y).variogram_.nugget
            rows.append({"repetition": number, "variance": variance, "nugget": round(found, 4)})
    return rows


def measure(task: str, **key: object) -> list[Row]:
    return {"score": score, "nugget": nugget}[task](**key)


def scores(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Example": example,
            "Signal": SIGNALS[signal],
            "Median score": f"{own['score'].median():.2f}",
            "Published": f"{PUBLISHED_SCORES[example][list(SIGNALS).index(signal)]:.2f}",
        }
        for example, signal, own in groups(rows, example=EXAMPLES, signal=SIGNALS)
    )


def nuggets(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Noise variance": variance,
            "Mean nugget": f"{own['nugget'].mean():.2f}",
            "Its deviation": f"{own['nugget'].std(ddof=0):.2f}",
            "Published, first": str(PUBLISHED_NUGGETS[variance][0]),
            "Published, second": str(PUBLISHED_NUGGETS[variance][1]),
        }
        for variance, own in groups(rows, variance=PUBLISHED_NUGGETS)
    )


EXPERIMENT = Experiment(
    "Detrended Kriging, beside van Beers and Kleijnen (2001)",
    jobs,
    measure,
    {"scores": scores, "nuggets": nuggets},
)
