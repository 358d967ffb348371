"""Explanations against the truth: prices, shares of the gain, alternatives and rounded designs."""

import time
import warnings
from collections.abc import Callable
from itertools import product
from math import comb
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups

SEEDS = range(100, 112)  # the method was chosen on lower ones
NOISE = 0.03  # of each output, relative


class Case(NamedTuple):
    """Convex, or with one optimum, so that SLSQP on the true functions gives the truth."""

    outputs: Callable[[np.ndarray], np.ndarray]  # the objective, and then what is limited
    variables: list[Any]
    limits: np.ndarray


def bowl(rng: np.random.Generator, d: int) -> Case:
    """A turned quadratic, kept from its least value by a plane and a ball."""
    turn, centre = rng.normal(size=(d, d)) / np.sqrt(d) + np.eye(d), rng.uniform(2, 3, d)
    weights = rng.uniform(0.5, 2, d)

    def outputs(x: np.ndarray) -> np.ndarray:
        return np.array([2 + np.sum((turn @ (x - centre)) ** 2), weights @ x, 1 + x @ x])

    return Case(outputs, [(0, 4)] * d, outputs(centre * rng.uniform(0.6, 0.8))[1:])


def truss(rng: np.random.Generator, d: int) -> Case:
    """The lightest sections under a limit on the sag, which falls with their cubes."""
    lengths, loads = rng.uniform(1, 3, d), rng.uniform(5, 60, d)

    def outputs(x: np.ndarray) -> np.ndarray:
        return np.array([lengths @ x, loads @ x**-3.0])

    return Case(outputs, [(1.5, 8)] * d, outputs(np.full(d, rng.uniform(3, 5)))[1:])


def queues(rng: np.random.Generator, d: int) -> Case:
    """Service rates and a number of helpers under a limit on the wait (Kleinrock, 1964)."""
    arrivals, prices = rng.uniform(1, 3, d - 1), rng.uniform(1, 4, d - 1)

    def outputs(x: np.ndarray) -> np.ndarray:
        return np.array([prices @ x[1:] + 2 * x[0], np.sum(1 / (x[1:] - arrivals)) + 2 / x[0]])

    variables = [soakea.Integer(1, 6), *((rate + 0.3, rate + 5) for rate in arrivals)]
    return Case(outputs, variables, np.array([d * rng.uniform(0.45, 0.7)]))


def harvest(rng: np.random.Generator, d: int) -> Case:
    """Diminishing returns on a budget, where the first input runs into its bound."""
    returns, costs = np.append(12, rng.uniform(2, 4, d - 1)), rng.uniform(1, 2, d)

    def outputs(x: np.ndarray) -> np.ndarray:
        return np.array([10 * d + 12 - returns @ np.log1p(x), costs @ x])

    return Case(outputs, [(0, 3), *[(0, 6)] * (d - 1)], np.array([costs.sum() * 2.5]))


FAMILIES = {family.__name__: family for family in (bowl, truss, queues, harvest)}


def jobs(seeds: Any = SEEDS) -> list[Job]:
    timed = grid(noise=["timed"], problem=[0, 6, 20], seed=[0])
    return grid(noise=["none", "3%"], problem=FAMILIES, seed=seeds) + timed


def true_best(case: Case, start: np.ndarray, held: dict[int, float], limits: np.ndarray) -> float:
    bounds = [(v.low, v.high) if isinstance(v, soakea.Integer) else v for v in case.variables]
    bounds = [(held[i], held[i]) if i in held else pair for i, pair in enumerate(bounds)]
    kept = {"type": "ineq", "fun": lambda x: 1 - case.outputs(x)[1:] / limits}
    found = optimize.minimize(
        lambda x: case.outputs(x)[0], start, bounds=bounds, constraints=kept, tol=1e-12
    )
    return found.fun if np.all(kept["fun"](found.x) > -1e-6) else np.inf


def true_price(case: Case, x: np.ndarray, row: str) -> float:
    """With the whole numbers as they are in the answer."""
    held = {i: x[i] for i, v in enumerate(case.variables) if isinstance(v, soakea.Integer)}
    name, relation, bound = row.split()
    place, step = int(name[1:]) - 1, 1e-3 if relation == "<=" else -1e-3
    if name.startswith("g"):
        moved = step * np.eye(len(case.limits))[place]
        ends = [true_best(case, x, held, case.limits + side * moved) for side in (-1, 1)]
        return (ends[0] - ends[1]) / 2e-3
    step = np.sign(step) if place in held else step
    ends = [true_best(case, x, held | {place: float(bound) + s}, case.limits) for s in (0, step)]
    return max(ends[0] - ends[1], 0) / abs(step)


def true_gain(case: Case, old: np.ndarray, new: np.ndarray, place: int) -> float:
    d, total = len(old), 0.0
    for mixture in map(np.array, product([False, True], repeat=d)):
        ways = d * comb(d - 1, mixture.sum() - mixture[place])
        total += (-1 if mixture[place] else 1) * case.outputs(np.where(mixture, new, old))[0] / ways
    return total


def timed(integers: int) -> Row:
    """The runs lie about the optimum at all distances, as a search leaves them."""
    rng, weights = np.random.default_rng(0), np.arange(1, 21)
    variables = [soakea.Integer(-4, 4)] * integers + [(-4, 4)] * (20 - integers)
    goal = {"objective": "f", "constraints": ["g <= 10", "h <= 1"]}
    study = soakea.Study(variables, **goal)
    for spread in np.geomspace(3, 0.3, 500):
        x = (0.4 + spread * rng.normal(size=20)).clip(-4, 4)
        x[:integers] = x[:integers].round()
        study.add(x, {"f": weights @ (x - 1) ** 2, "g": x.sum(), "h": x[-5:] @ x[-5:]})
    result, began = study.result(), time.perf_counter()
    result.explain(x0=np.zeros(20))
    return {"seconds": time.perf_counter() - began}


def measure(noise: str, problem: Any, seed: int) -> Row:
    if noise == "timed":
        return timed(int(problem))
    rng, d, noisy = np.random.default_rng([31, seed]), 2 + seed % 4, noise != "none"
    case = FAMILIES[problem](rng, d)
    names = ["f", *(f"g{number}" for number in range(1, len(case.limits) + 1))]

    def simulate(x: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
        values = case.outputs(x) * (1 + noisy * NOISE * rng.normal(size=len(names)))
        return dict(zip(names, values, strict=True))

    x0 = np.array(
        [
            v.high if isinstance(v, soakea.Integer) else v[0] + 0.8 * np.ptp(v)
            for v in case.variables
        ]
    )
    constraints = [f"{name} <= {limit}" for name, limit in zip(names[1:], case.limits, strict=True)]
    budget = 40 * d + 40 if noisy else 10 * d + 15
    with warnings.catch_warnings(action="ignore"):
        settings = {"constraints": constraints, "noisy": noisy, "budget": budget, "seed": seed}
        result = soakea.minimize(simulate, case.variables, objective="f", x0=x0, **settings)
        began, why = time.perf_counter(), result.explain()
        seconds, x = time.perf_counter() - began, result.x
        truths = {
            "price": (why.limits, [true_price(case, x, row) for row in why.limits.index]),
            "gain": (
                why.changes,
                [true_gain(case, x0, x, int(n[1:]) - 1) for n in why.changes.index],
            ),
        }
    kept = why.alternatives[why.alternatives["why"].str.contains("worse|may be")]
    best = [true_best(case, x, {0: value}, case.limits) for value in kept["value"]]
    truths["gap"] = kept, np.array(best) - case.outputs(x)[0]
    row: Row = {"seconds": seconds}
    for figure, (frame, truth) in truths.items():
        slack = 1e-4 * np.abs(truth) + 1e-6  # the truth's own error
        row[f"{figure}s"] = len(frame)
        row[f"{figure}s_covered"] = int(
            np.sum((frame["low"] - slack <= truth) & (truth <= frame["high"] + slack))
        )
    prices, truth = why.limits["price"].to_numpy(), np.array(truths["price"][1])
    binds = truth > 1e-4
    row["price_error"] = float(np.median(np.abs(prices[binds] / truth[binds] - 1)))
    row["prices_settled"] = int(why.limits["settled"].sum())

    def passes(design: np.ndarray, tolerance: float = np.inf) -> bool:
        loss, *limited = case.outputs(design)
        return bool(np.all(limited <= case.limits) and loss <= case.outputs(x)[0] + tolerance)

    ends = [
        np.where(np.arange(d) == int(name[1:]) - 1, end, x)
        for name, own in why.latitude.iterrows()
        for end in own[["low", "high"]]
        if end != own["value"]
    ]
    row |= {"ends": len(ends), "ends_covered": sum(passes(end, why.tolerance) for end in ends)}
    has_design = why.rounded is not None
    return row | {
        "roundeds": int(has_design),
        "roundeds_covered": int(has_design and passes(why.rounded)),
    }


def table(rows: pd.DataFrame) -> pd.DataFrame:
    titles = {"prices": "Prices covered", "gains": "Shares covered", "gaps": "Alternatives covered"}
    titles |= {"ends": "Ends of ranges that pass", "roundeds": "Rounded designs within limits"}
    lines = []
    for noise, own in groups(rows, noise=["none", "3%"]):
        line = {"Noise": noise, "Problems": len(own)}
        line["Median error of a price"] = f"{own['price_error'].median():.1%}"
        for key, title in titles.items():
            line[title] = (
                f"{own[f'{key}_covered'].sum() / own[key].sum():.1%} of {own[key].sum():.0f}"
            )
        lines.append(line)
    return pd.DataFrame(lines)


def times(rows: pd.DataFrame) -> pd.DataFrame:
    own = rows[rows["noise"] == "timed"]
    return pd.DataFrame({"Integer inputs": own["problem"], "Seconds": own["seconds"].round(1)})


EXPERIMENT = Experiment(
    "Explanations against known answers", jobs, measure, {"truth": table, "time": times}
)
