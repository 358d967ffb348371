"""Table 7.11 of Liu (2009): how often each method solves four functions, and in how many calls."""

import numpy as np
import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups

BUDGET, SEEDS = 5000, range(100)
SMALL_BUDGET, FEW_SEEDS = 300, 20  # for the searches that only a budget ends
TOLERANCES = {"camel": 1e-3, "b2": 1e-3, "himmelblau": 1e-3, "rastrigin": 1.0}
TITLES = {
    "annealing": "Annealing",
    "es": "Evolution strategy",
    "pso": "PSO",
    "published": "`liu2009`, with each function's published settings",
    "cap 300": "The same, with a cap of 300",
    "control": "The same, with the true function in place of the model",
    "defaults": "`liu2009` as it is",
    "adaptive": "The default strategy",
}
_SOAKEA = [(99, 119), (100, 221), (80, 108), (40, 141)]
PUBLISHED = {  # for each function, the percentage solved and the mean calls of those runs
    "annealing": [(95, 1203), (95, 4247), (42, 2440), (2, 300145)],
    "es": [(97, 460), (99, 1184), (78, 843), (7, 3456)],
    "pso": [(99, 250), (100, 650), (82, 511), (21, 2365)],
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
    quick = [method for method in TITLES if method not in ("cap 300", "defaults", "adaptive")]
    return [
        *grid(method=quick, function=TOLERANCES, seed=SEEDS),
        *grid(method=["cap 300"], function=["himmelblau"], seed=SEEDS),
        *grid(method=["defaults", "adaptive"], function=TOLERANCES, seed=SEEDS[:FEW_SEEDS]),
    ]


def knowing(simulator: soakea.Simulator) -> type:
    """The control: the same loop, whose model is never wrong."""
    from soakea.strategies.evolution.periodic import Liu2009

    class Control(Liu2009):
        def script(self, *arguments: object) -> object:
            def truth(points: np.ndarray) -> np.ndarray:
                inputs = (self.setup.space.decode(point) for point in points)
                return np.array([evaluate(x) for x in inputs])

            self._model.score = self._model.true_or_predicted = truth
            return super().script(*arguments)

    def evaluate(x: object) -> float:
        return simulator.function(**x) if isinstance(x, dict) else simulator.function(x)

    return Control


def settings(method: str, function: str) -> dict[str, object]:
    if method in POPULATIONS:
        options = {"population": POPULATIONS[method]}
        return {"strategy": "direct", "optimizer": method, "strategy_options": options}
    options = dict(zip(OPTIONS, PUBLISHED_SETTINGS[function], strict=True))
    if method in ("defaults", "adaptive"):
        return {"strategy": "liu2009" if method == "defaults" else method, "budget": SMALL_BUDGET}
    strategy = knowing(soakea.load_simulator(function)) if method == "control" else "liu2009"
    cap = {"cap": 300} if method == "cap 300" else {}
    return {"strategy": strategy, "strategy_options": options | cap}


def measure(method: str, function: str, seed: int) -> Row:
    simulator = soakea.load_simulator(function)
    target = simulator.optimum + TOLERANCES[function]
    result = soakea.minimize(
        simulator, seed=seed, target=target, **{"budget": BUDGET} | settings(method, function)
    )
    return {"calls": result.nfev, "solved": int(result.fun <= target)}


def solved(rows: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for method, function, own in groups(rows, method=TITLES, function=TOLERANCES):
        percentage, mean = PUBLISHED.get(method, _SOAKEA)[list(TOLERANCES).index(function)]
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
