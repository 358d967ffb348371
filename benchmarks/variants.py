"""Detrended Kriging (van Beers and Kleijnen, 2001) and penalized drifts (Li et al., 2021)."""

import argparse
import warnings

import numpy as np
from scipy.stats import qmc

import soakea

LEFT_OUT = (1, 7, 8, 14, 15)
SLOPES = np.array([0.4, 0.3, 0.2, 0.1, 0.05, 0.01, 0, 0, 0, 0, 0, 0])
NUGGETS = {1: (1.1, 0.9), 4: (4, 4), 9: (9.6, 8.5), 16: (17.1, 15.5), 25: (26.5, 24.1)}
PENALTIES = ("lasso", "adaptive_lasso", "elastic_net")
SELECTION = {  # active terms found and inert terms kept in percent, and test RMSE
    50: [(70.97, 12.27, 0.0636), (70.13, 12.13, 0.0638), (71.07, 13.30, 0.0638)],
    80: [(80.27, 11.60, 0.0578), (81.00, 12.10, 0.0576), (81.40, 13.00, 0.0574)],
    100: [(82.27, 8.57, 0.0563), (82.20, 8.90, 0.0564), (82.37, 9.73, 0.0563)],
}


def powers(degree):
    return [lambda x, power=power: x[:, 0] ** power for power in range(1, degree + 1)]


def queue(x):
    return x[:, 0] / (1 - x[:, 0])


def quartic(x):
    return np.polyval([-0.0579, 1.11, -6.845, 14.1071, 2], x[:, 0])


EXAMPLES = {  # the points, the truth, its form, and the published medians
    "I": (np.linspace(0, 10, 21), quartic, powers(4), (2.47, 2.41, 1.87, 1.91, 6.04)),
    "II": (np.linspace(0, 1, 21).clip(0.01, 0.99), queue, [queue], (1.88, 2.15, 1.84, 3.67, 18.17)),
}


def held_out_score(signal, x, y):
    """The norm of the five errors. With no signal, it is that of quadratic regression."""
    errors = []
    for row in LEFT_OUT:
        inputs, responses = np.delete(x, row, axis=0), np.delete(y, row)
        if signal is None:
            predicted = np.polyval(np.polyfit(inputs[:, 0], responses, 2), x[row])
        else:
            predicted = soakea.DetrendedKriging(signal).fit(inputs, responses).predict(x[[row]])
        errors.append(predicted[0] - y[row])
    return np.linalg.norm(errors)


def detrending(repetitions):
    print("| Example | Signal | Median score | Published |\n|---|---|---|---|")
    for example, (points, truth, form, published) in EXAMPLES.items():
        x = points[:, None]
        samples = truth(x) + np.random.default_rng(0).normal(size=(repetitions, len(x)))
        signals = {
            "constant": "constant",
            "quadratic": "quadratic",
            "true form": form,
            "quintic": powers(5),
            "quadratic regression alone": None,
        }
        for (name, signal), target in zip(signals.items(), published, strict=True):
            median = np.median([held_out_score(signal, x, y) for y in samples])
            print(f"| {example} | {name} | {median:.2f} | {target} |")


def nugget(repetitions):
    print("| Noise variance | Mean nugget | Its deviation | Published |\n|---|---|---|---|")
    rng, x = np.random.default_rng(0), np.arange(100.0)[:, None]
    for variance, (first, second) in NUGGETS.items():
        samples = rng.normal(10, np.sqrt(variance), (repetitions, len(x)))
        found = [soakea.DetrendedKriging("constant").fit(x, y).variogram_.nugget for y in samples]
        print(f"| {variance} | {np.mean(found):.2f} | {np.std(found):.2f} | {first}, {second} |")


def selection_trial(size, penalty, seed):
    rng = np.random.default_rng([size, seed])
    x, test = qmc.LatinHypercube(len(SLOPES), seed=rng).random(size), rng.random((1000, 12))
    y, observed = (rng.normal(points @ SLOPES, 0.05) for points in (x, test))
    model = soakea.PenalizedKriging(penalty, candidates="linear").fit(x, y)
    kept = np.isin([f"x{column}" for column in range(len(SLOPES))], model.terms_)
    rmse = np.sqrt(np.mean((model.predict(test) - observed) ** 2))
    return 100 * kept[SLOPES > 0].mean(), 100 * kept[SLOPES == 0].mean(), rmse


def selection(repetitions):
    print("| N | Penalty | Active found, % | Inert kept, % | Test RMSE | RMSE target |")
    print("|---|---|---|---|---|---|")
    for size, rows in SELECTION.items():
        for penalty, published in zip(PENALTIES, rows, strict=True):
            trials = np.array([selection_trial(size, penalty, seed) for seed in range(repetitions)])
            found, inert, rmse = trials.mean(axis=0)
            error = trials[:, 2].std() / np.sqrt(repetitions)
            print(
                f"| {size} | {penalty} | {found:.0f} ({published[0]:.0f}) "
                f"| {inert:.0f} ({published[1]:.0f}) | {rmse:.4f} ± {error:.4f} ({published[2]}) "
                f"| {'met' if rmse <= published[2] else 'missed'} |"
            )


def main():
    tables = {table.__name__: table for table in (detrending, nugget, selection)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=100)
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # no model of pure noise beats the mean
    for name in arguments.tables:
        print(f"\n{name}, {arguments.repetitions} repetitions\n")
        tables[name](arguments.repetitions)


if __name__ == "__main__":
    main()
