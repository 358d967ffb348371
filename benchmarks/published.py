"""Table 7.11 of Liu (2009): success rate, and mean calls of the successful runs."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

import numpy as np

import soakea

TOLERANCES = {"camel": 1e-3, "b2": 1e-3, "himmelblau": 1e-3, "rastrigin": 1.0}
PUBLISHED = {
    "annealing": [(95, 1203), (95, 4247), (42, 2440), (2, 300145)],
    "es": [(97, 460), (99, 1184), (78, 843), (7, 3456)],
    "pso": [(99, 250), (100, 650), (82, 511), (21, 2365)],
    "soakea": [(99, 119), (100, 221), (80, 108), (40, 141)],
    "defaults": [(99, 119), (100, 221), (80, 108), (40, 141)],
}
KEYS = ("order", "covariance", "range_sd", "evaluations", "cap", "schedule")
SETTINGS = {
    "camel": (4, "cubic2", 5, 1000, 100, [(1, 20), (1, 80)]),
    "b2": (3, "nugget", 5, 2000, 150, [(1, 3), (2, 10)]),
    "himmelblau": (3, "cubic2", 4, 2000, 100, [(1, 10), (2, 40)]),
    "rastrigin": (1, "exponential", 1, 2500, 150, [(1, 5), (2, 20)]),
}


def calls_to_solve(function: str, method: str, seed: int) -> float:
    simulator = soakea.load_simulator(function)
    if method in ("soakea", "defaults"):
        options = dict(zip(KEYS, SETTINGS[function], strict=True)) if method == "soakea" else {}
        settings = {"strategy": "periodic", "strategy_options": options}
    else:
        options = {"population": 1 if method == "annealing" else 10}
        settings = {"strategy": "direct", "optimizer": method, "strategy_options": options}
    target = simulator.optimum + TOLERANCES[function]
    result = soakea.minimize(simulator, budget=5000, seed=seed, target=target, **settings)
    return result.nfev if result.stop == "target" else np.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--methods", nargs="+", choices=PUBLISHED, default=list(PUBLISHED))
    args = parser.parse_args()
    print("| Function | Method | Measured | Published | |\n|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for index, function in enumerate(TOLERANCES):
            for method in args.methods:
                jobs = repeat(function), repeat(method), range(args.runs)
                calls = np.array(list(pool.map(calls_to_solve, *jobs)))
                solved = calls[np.isfinite(calls)]
                rate, mean = 100 * len(solved) / args.runs, solved.mean() if len(solved) else np.nan
                their_rate, their_mean = PUBLISHED[method][index]
                verdict = "met" if rate >= their_rate and mean <= their_mean else "miss"
                measured, theirs = f"{rate:.0f}%, {mean:.0f}", f"{their_rate}%, {their_mean}"
                print(f"| {function} | {method} | {measured} | {theirs} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
