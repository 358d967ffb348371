"""Table 7.11 of Liu (2009): how often each method solves four functions, and in how many calls."""

import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups

BUDGET, SEEDS = 5000, range(100)
TOLERANCES = {"camel": 1e-3, "b2": 1e-3, "himmelblau": 1e-3, "rastrigin": 1.0}
TITLES = {
    "annealing": "Annealing",
    "es": "Evolution strategy",
    "pso": "PSO",
    "published": "`periodic`, published settings",
    "defaults": "`periodic`, default settings",
}
_SOAKEA = [(99, 119), (100, 221), (80, 108), (40, 141)]
PUBLISHED = {  # for each function, the percentage solved and the mean calls of those runs
    "annealing": [(95, 1203), (95, 4247), (42, 2440), (2, 300145)],
    "es": [(97, 460), (99, 1184), (78, 843), (7, 3456)],
    "pso": [(99, 250), (100, 650), (82, 511), (21, 2365)],
    "published": _SOAKEA,
    "defaults": _SOAKEA,
}
POPULATIONS = {"annealing": 1, "es": 10, "pso": 10}
OPTIONS = ("order", "covariance", "range_sd", "evaluations", "cap", "schedule")
PUBLISHED_SETTINGS = {
    "camel": (4, "cubic2", 5, 1000, 100, [(1, 20), (1, 80)]),
    "b2": (3, "nugget", 5, 2000, 150, [(1, 3), (2, 10)]),
    "himmelblau": (3, "cubic2", 4, 2000, 100, [(1, 10), (2, 40)]),
    "rastrigin": (1, "exponential", 1, 2500, 150, [(1, 5), (2, 20)]),
}


def jobs() -> list[Job]:
    return grid(method=TITLES, function=TOLERANCES, seed=SEEDS)


def settings(method: str, function: str) -> dict[str, object]:
    if method in POPULATIONS:
        options = {"population": POPULATIONS[method]}
        return {"strategy": "direct", "optimizer": method, "strategy_options": options}
    options = dict(zip(OPTIONS, PUBLISHED_SETTINGS[function], strict=True))
    return {"strategy": "periodic", "strategy_options": options if method == "published" else {}}


def measure(method: str, function: str, seed: int) -> Row:
    simulator = soakea.load_simulator(function)
    target = simulator.optimum + TOLERANCES[function]
    result = soakea.minimize(
        simulator, budget=BUDGET, seed=seed, target=target, **settings(method, function)
    )
    return {"calls": result.nfev, "solved": int(result.fun <= target)}


def solved(rows: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for method, function, own in groups(rows, method=TITLES, function=TOLERANCES):
        percentage, mean = PUBLISHED[method][list(TOLERANCES).index(function)]
        calls = own.loc[own["solved"] == 1, "calls"]
        lines.append(
            {
                "Method": TITLES[method],
                "Function": function,
                "Solved": f"{own['solved'].mean():.0%}",
                "Solved, published": f"{percentage}%",
                "Mean calls": f"{calls.mean():,.0f}" if len(calls) else "",
                "Mean calls, published": mean,
            }
        )
    return pd.DataFrame(lines)


EXPERIMENT = Experiment(
    "SOAKEA and three plain optimizers, beside Liu (2009)", jobs, measure, {"solved": solved}
)
