"""Under noise: how often a success is truly infeasible, and what the margin of safety costs."""

import numpy as np
import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups
from benchmarks.problems.noisy_constraints import KEPT_BACK, PROBLEMS, optimum_and_range

BUDGETS, SEEDS = (24, 60, 200), range(100, 115)


def jobs() -> list[Job]:
    return grid(budget=BUDGETS, problem=KEPT_BACK, seed=SEEDS)


def measure(budget: int, problem: str, seed: int) -> Row:
    """`value` and `violation` are the true ones. `range` is the objective's over the box."""
    function = next(each for each in PROBLEMS if each.__name__ == problem)
    outputs = len(function(np.zeros(PROBLEMS[function])))
    result = soakea.minimize(
        function,
        [(0, 1)] * PROBLEMS[function],
        objective="y1",
        constraints=[f"y{number} <= 0" for number in range(2, outputs + 1)],
        noisy=True,
        budget=budget,
        seed=seed,
    )
    (value, *violations), (optimum, span) = function(result.x), optimum_and_range(function)
    return {
        "success": int(result.success),
        "all_met": int(all(check.verdict == "met" for check in result.verdicts.values())),
        "violation": max(violations),
        "value": value,
        "optimum": optimum,
        "range": span,
    }


def answers(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Budget": budget,
            "Successes": f"{own['success'].mean():.0%}",
            "Of those, infeasible": f"{(own['violation'] > 0)[own['success'] == 1].mean():.1%}",
            'All "met"': f"{own['all_met'].mean():.0%}",
            "Median cost": f"{((own['value'] - own['optimum']) / own['range']).median():.1%}",
        }
        for budget, own in groups(rows, budget=BUDGETS)
    )


EXPERIMENT = Experiment(
    "How often an answer meets noisy constraints", jobs, measure, {"answers": answers}
)
