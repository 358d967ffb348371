"""soakea, through its public interface alone, so that any of its versions can be measured."""

from typing import Any

import numpy as np

from benchmarks.problems.meter import Meter

FIXED_SEEDS = 4


class UniformDraws:
    """No optimizer at all, in an optimizer's place: each generation is drawn afresh."""

    def __init__(self, start: np.ndarray, rng: np.random.Generator) -> None:
        self._points, self._rng = start, rng

    def ask(self) -> np.ndarray:
        return self._points

    def tell(self, values: np.ndarray) -> None:
        self._points = self._rng.random(self._points.shape)


def search(meter: Meter, seed: int, strategy: str, **options: Any) -> np.ndarray | None:
    """All options but `optimizer` are the strategy's."""
    import soakea

    problem, d = meter.problem, len(meter.problem.bounds)
    settings = {"optimizer": options.pop("optimizer")} if "optimizer" in options else {}
    if settings.get("optimizer") == "uniform":
        settings["optimizer"] = UniformDraws
    settings |= {"strategy": strategy, "strategy_options": options, "seed": seed}
    settings |= {"budget": problem.budget, "noisy": problem.noisy}
    variables = [
        soakea.Integer(round(low), round(high)) if problem.whole else (low, high)
        for low, high in problem.bounds
    ]
    if problem.residuals:
        return soakea.calibrate(lambda x: meter.run(x).residuals, variables, **settings).x
    if problem.batch > 1:
        study = soakea.Study(variables, **settings)
        while trials := study.ask(problem.batch):
            for trial in trials:
                study.tell(trial, meter.run(trial.x).f)
        return study.result().x
    if problem.coarse:
        variables.append(soakea.Fidelity({0: problem.coarse_cost, 1: 1}))
    objectives = [f"f{number}" for number in range(len(problem.reference or [None]))]
    limits = [f"g{number}" for number in range(problem.limits)]

    def simulate(x: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
        run = meter.run(x[:d], rng, coarse=bool(problem.coarse) and not x[-1])
        return dict(zip(objectives + limits, np.append(run.f, run.g), strict=True))

    result = soakea.minimize(
        simulate,
        variables,
        objective=objectives if problem.reference else objectives[0],
        constraints=[f"{name} <= 0" for name in limits],
        **settings,
    )
    return None if result.x is None else result.x[:d]


def four_seeds(meter: Meter, seed: int) -> np.ndarray:
    """The crudest use of common random numbers: the mean of four fixed seeds, taken as exact."""
    import soakea

    def mean(x: np.ndarray) -> float:
        streams = (np.random.default_rng(100 * seed + number) for number in range(FIXED_SEEDS))
        return float(np.mean([meter.run(x, rng).f for rng in streams]))

    problem = meter.problem
    return soakea.minimize(mean, problem.bounds, budget=problem.budget // FIXED_SEEDS, seed=seed).x
