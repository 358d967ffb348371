"""Chances and quantiles against closed forms: how often the answer holds, and what it gives up."""

import numpy as np
import pandas as pd
from scipy import stats

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups

BUDGET, SEEDS, GOALS = 240, range(100, 110), ("chance", "quantile")
MOST_LOAD, CHANCE, LEVEL, PRICE = 10, 0.05, 0.9, 8
CONSTRAINT = f"prob(load > {MOST_LOAD}) <= {CHANCE}"
QUANTILE = f"quantile(load + {PRICE} * cost, {LEVEL})"
# The law of `load` at a point. A constraint on its tail works against the cost, x1 + x2.
LAWS = {
    "normal": lambda x: stats.norm(14 - 6 * x[0] - 4 * x[1], 0.5 + 2 * (x[0] - 0.3) ** 2),
    "exponential": lambda x: stats.expon(scale=1 / (0.1 + 0.3 * np.sqrt(x[0]) + 0.2 * x[1])),
    "lognormal": lambda x: stats.lognorm(0.2 + 0.4 * x[1], scale=14 / (1 + 2 * x[0] + 2 * x[1])),
}


def jobs() -> list[Job]:
    return grid(goal=GOALS, law=LAWS, seed=SEEDS)


def closed_form(goal: str, law: str, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The objective, and the chance or the quantile, at points (2, ...)."""
    load, cost = LAWS[law](x), x.sum(axis=0)
    if goal == "chance":
        return cost, load.sf(MOST_LOAD)
    quantile = load.ppf(LEVEL) + PRICE * cost
    return quantile, quantile


def measure(goal: str, law: str, seed: int) -> Row:
    """`low` and `high` end the reported interval of the chance or quantile, which is `truth`."""
    is_chance = goal == "chance"
    result = soakea.minimize(
        lambda x, rng: {"cost": x.sum(), "load": LAWS[law](x).rvs(random_state=rng)},
        [(0, 1)] * 2,
        objective="cost" if is_chance else QUANTILE,
        constraints=[CONSTRAINT] * is_chance,
        noisy=True,
        budget=BUDGET,
        seed=seed,
    )
    value, truth = closed_form(goal, law, result.x)
    low, high = result.verdicts[CONSTRAINT].interval if is_chance else result.interval
    values, risks = closed_form(goal, law, np.mgrid[0:1:201j, 0:1:201j])
    return {
        "success": int(result.success),
        "truth": truth,
        "low": low,
        "high": high,
        "value": value,
        "optimum": (values[risks <= CHANCE] if is_chance else values).min(),
        "range": np.ptp(values),
    }


def answers(rows: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for goal, law, own in groups(rows, goal=GOALS, law=LAWS):
        infeasible = (own["success"] * (own["truth"] > CHANCE)).sum()
        lines.append(
            {
                "Goal": goal.capitalize(),
                "Law": law.capitalize(),
                "Successes": own["success"].sum(),
                "Of those, infeasible": str(infeasible) if goal == "chance" else "",
                "Truth in the interval": own["truth"].between(own["low"], own["high"]).sum(),
                "Median cost": f"{((own['value'] - own['optimum']) / own['range']).median():.1%}",
            }
        )
    return pd.DataFrame(lines)


EXPERIMENT = Experiment(
    "Chance constraints and quantiles, against closed forms", jobs, measure, {"answers": answers}
)
