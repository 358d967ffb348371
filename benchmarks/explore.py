"""The error of the model that `explore` leaves, beside a one-shot design and Barnes (2012)."""

import argparse
import warnings

import numpy as np
from scipy.stats import qmc

import soakea
from fit import FUNCTIONS
from soakea.threads import one_thread

CRITERIA = ("mean_variance", "variance", "leave_one_out")
BARNES = {  # levels and points: the sum of squared errors in Tables 42, 43 and 50 to 52
    (25, 3): 0.004147,
    (25, 7): 0.0001375,
    (25, 14): 7.25e-6,
    (125, 5): 0.954304,
    (125, 14): 0.030812,
    (125, 43): 0.001135,
}


def explored(function, variables, budget, seed, criterion=CRITERIA[0]):
    settings = {"strategy": "explore", "strategy_options": {"criterion": criterion}}
    trials = soakea.minimize(function, variables, budget=budget, seed=seed, **settings).trials
    return np.array([trial.x for trial in trials])


def errors(function, design, new):
    with one_thread():
        return soakea.Kriging().fit(design, function(design)).predict(new) - function(new)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--budget", type=int, default=60)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"| Function | Latin hypercube | {' | '.join(CRITERIA)} |\n|---|---|---|---|---|")
    for function, d in FUNCTIONS.items():
        new, rows = np.random.default_rng(0).random((2000, d)), []
        for seed in range(args.seeds):
            designs = [qmc.LatinHypercube(d, rng=seed).random(args.budget)]
            designs += [
                explored(lambda x, f=function: f(x[None])[0], [(0, 1)] * d, args.budget, seed, c)
                for c in CRITERIA
            ]
            rows.append([np.sqrt(np.mean(errors(function, x, new) ** 2)) for x in designs])
        cells = " | ".join(f"{e:.2g}" for e in np.median(rows, axis=0) / function(new).std())
        print(f"| {function.__name__} | {cells} |", flush=True)

    def smooth(x):
        return (0.1 * x - 0.0005 * x**2)[..., 0]

    print("\n| Levels | Runs | Σe² | Published |\n|---|---|---|---|")
    for (levels, runs), published in BARNES.items():
        design = explored(smooth, [soakea.Integer(1, levels)], runs, 0)
        total = np.sum(errors(smooth, design, np.arange(1.0, levels + 1)[:, None]) ** 2)
        print(f"| {levels} | {runs} | {total:.2g} | {published:.2g} |")


if __name__ == "__main__":
    main()
