"""Table 7.11 of Liu (2009): success rate, and mean calls of the successful runs."""

import argparse
import os
import sys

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


def direct(optimizer: str, population: int) -> dict:
    options = {"population": population}
    return {"strategy": "direct", "optimizer": optimizer, "strategy_options": options}


VARIANTS = {
    "annealing": direct("annealing", 1),
    "es": direct("es", 10),
    "pso": direct("pso", 10),
    "soakea": {
        "strategy": "periodic",
        "studies": {
            function: {"strategy_options": dict(zip(KEYS, values, strict=True))}
            for function, values in SETTINGS.items()
        },
    },
    "defaults": {"strategy": "periodic"},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--methods", nargs="+", choices=PUBLISHED, default=list(PUBLISHED))
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    args = parser.parse_args()
    comparison = soakea.compare(
        {function: {"tolerance": tolerance} for function, tolerance in TOLERANCES.items()},
        variants={method: VARIANTS[method] for method in args.methods},
        seeds=args.runs,
        budget=5000,
        stop_at_target=True,
        workers=args.workers,
        announce=lambda cost: print(cost, file=sys.stderr),
    )
    print("| Function | Method | Measured | Published | |\n|---|---|---|---|---|")
    for row in comparison.summary().itertuples():
        rate, mean = round(100 * row.success_rate, 6), row.mean_calls_of_successes
        their_rate, their_mean = PUBLISHED[row.variant][list(TOLERANCES).index(row.study)]
        verdict = "met" if rate >= their_rate and mean <= their_mean else "miss"
        measured, theirs = f"{rate:.0f}%, {mean:.0f}", f"{their_rate}%, {their_mean}"
        print(f"| {row.study} | {row.variant} | {measured} | {theirs} | {verdict} |")


if __name__ == "__main__":
    main()
