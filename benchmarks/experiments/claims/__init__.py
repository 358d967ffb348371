"""How often each kind of claim is false, on drawn problems whose truth is known."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import soakea
from benchmarks.experiments import validation
from benchmarks.experiments.claims import verdicts
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.problems.calibrations import CALIBRATIONS
from benchmarks.problems.drawn import BASINS, Surface, basin

FIRST_SEED = 1000  # the product's constants were chosen on lower ones
FAR = 10  # tolerances
Findings = dict[str, list[Any]]


def predictions(noisy: bool, mixed: bool, seed: int) -> Findings:
    """After a search for the least of one output, at random points and for three outputs."""
    rng = np.random.default_rng([20, noisy, mixed, seed])
    surface, budget = Surface(rng, mixed), round(10 * 30 ** rng.random())
    truths = {"value": surface, "strength": surface.strength, "overload": surface.overload}
    scatter = noisy * rng.uniform(0.03, 0.4)

    def simulate(rng: np.random.Generator, **x: Any) -> dict[str, float]:
        means, errors = {name: f(x) for name, f in truths.items()}, scatter * rng.normal(size=3)
        sizes = 1, means["strength"], means["overload"]
        return dict(zip(means, [*means.values()] + errors * sizes, strict=True))

    settings = {"objective": "value", "noisy": noisy, "budget": budget, "seed": seed}
    result = soakea.minimize(simulate, surface.variables, **settings)
    points, covered = [surface.draw(rng) for _ in range(100)], []
    for name, truth in truths.items():
        found, values = result.model_of(name).interval(points), [*map(truth, points)]
        covered.append(np.mean((found.lower <= values) & (values <= found.upper)))
    return {"predicted": covered}


def parameters(case: str, seed: int) -> Findings:
    simulator, bounds, truth, settings = CALIBRATIONS[case][1](np.random.default_rng([14, seed]))
    low, high = soakea.calibrate(
        simulator, bounds, seed=seed, **{"budget": 40} | settings
    ).x_interval.T
    return {"parameters": list((low <= truth) & (truth <= high))}


def convergence(strategy: str, seed: int) -> Findings:
    rng = np.random.default_rng([21, seed])
    posed, tolerance = basin(BASINS[seed % len(BASINS)], rng), 10 ** rng.uniform(-4, -1.5)
    optimizer = "pso" if strategy == "adaptive" else str(rng.choice(["pso", "ga", "de"]))
    search = {"strategy": strategy, "optimizer": optimizer, "tolerance": tolerance, "seed": seed}
    result = soakea.minimize(
        posed.simulator, posed.variables, budget=300, **posed.settings | search
    )
    return _ending(result, (result.fun - posed.bottom(result.x)) / tolerance)


def noisy_convergence(seed: int) -> Findings:
    rng = np.random.default_rng([22, seed])
    posed = basin(("bowl", "cone", "powers", "funnel", "integers")[seed % 5], rng)
    scatter = 10 ** rng.uniform(-2, -0.5)
    tolerance, strategy = scatter * rng.uniform(0.2, 1), ("adaptive", "direct")[seed % 2]
    search = {"noisy": True, "budget": 300, "tolerance": tolerance, "strategy": strategy}
    result = soakea.minimize(
        lambda x, rng: posed.simulator(x) + scatter * rng.normal(),
        posed.variables,
        seed=seed,
        **search,
    )
    return _ending(result, posed.simulator(result.x) / tolerance)


def _ending(result: soakea.Result, tolerances: float) -> Findings:
    found = {"false_converged": [tolerances > FAR]} if result.stop == "converged" else {}
    is_there = result.stop in ("converged", "stalled") and tolerances <= 1
    return found | ({"stalled": [result.stop == "stalled"]} if is_there else {})


def stock(constraint: str, seed: int) -> Findings:
    """The least stock that an exponential demand exceeds one time in ten is ln 10 of its mean."""
    mean, most = np.random.default_rng([23, seed]).uniform([1, 4], [100, 12])

    def shop(stock: float, rng: np.random.Generator) -> dict[str, float]:
        demand = rng.exponential(mean)
        return {"demand": demand, "shortage": max(demand - stock, 0)}

    goal = {"objective": "stock", "constraints": constraint, "noisy": True}
    result = soakea.minimize(shop, {"stock": (0, most * mean)}, budget=300, seed=seed, **goal)
    excess = result.fun / (mean * np.log(10)) - 1
    return {"excess": [excess], "within": [excess >= 0]}


def false_alarms(case: validation.Case, seed: int) -> Findings:
    rng = np.random.default_rng([24, seed])
    pairs = (next(validation.tables(case, rng)) for _ in range(validation.BLOCK))
    return {"rejected": [soakea.validate(*pair, "y").p < validation.LEVEL for pair in pairs]}


def uncertain_inputs(seed: int) -> Findings:
    """A bent and wavy margin, whose chance is just over a limit, or else a quarter of it."""
    rng = np.random.default_rng([32, seed])
    d, reach, bend, wave = rng.integers(2, 7), *rng.uniform([1.5, -0.1, 0], [4.5, 0.1, 0.6])
    turn = np.linalg.qr(rng.normal(size=(d, d)))[0]

    def limit(across: np.ndarray) -> np.ndarray:
        return reach + bend * np.sum(across**2, axis=-1) + wave * np.sin(1.5 * across[..., 0])

    def simulate(x: np.ndarray) -> float:
        return np.sinh(((u := turn @ x)[0] - limit(u[1:])) / 3)

    truth = stats.norm.sf(limit(rng.normal(size=(10**6, d - 1)))).mean()
    text = f"prob(value > 0) <= {truth * (4 if seed % 2 else 0.95):.6g}"
    goal = {"objective": "prob(value > 0)", "constraints": [text]}
    inputs = [soakea.Uncertain(stats.norm())] * d
    result = soakea.minimize(
        simulate, inputs, **goal, budget=round(d * 6 * 3 ** rng.random()), seed=seed
    )
    verdict, (low, high) = result.verdicts[text].verdict, result.interval
    found = (
        {"undecided": [verdict == "undecided"]} if seed % 2 else {"false_met": [verdict == "met"]}
    )
    return found | {"covered": [low <= truth <= high]}


# Each family of problems, with the number of its seeds.
FAMILIES: dict[str, tuple[Callable[[int], Findings], int]] = {
    **{name: (partial(verdicts.measure, name), 200) for name in verdicts.FAMILIES},
    "Uncertain inputs": (uncertain_inputs, 200),
    "Real inputs, no noise": (partial(predictions, False, False), 30),
    "Mixed inputs, no noise": (partial(predictions, False, True), 30),
    "Real inputs, noise": (partial(predictions, True, False), 30),
    "Mixed inputs, noise": (partial(predictions, True, True), 30),
    **{title: (partial(parameters, case), 60) for case, (title, _) in CALIBRATIONS.items()},
    **{
        f"`{name}`": (partial(convergence, name), 55)
        for name in ("adaptive", "assisted", "periodic", "direct")
    },
    "Under noise": (noisy_convergence, 40),
    "The demand is an output": (partial(stock, "prob(demand > stock) <= 0.1"), 80),
    "Only the shortage is": (partial(stock, "prob(shortage > 0) <= 0.1"), 60),
    **{
        f"Case {number}": (partial(false_alarms, case), 10)
        for number, case in enumerate(validation.CASES.values(), start=1)
    },
}
# Each claim's title in the table, and the aim for its rate.
CLAIMS = {
    "false_met": ('"met", where the limit is broken', "at most 5%"),
    "silent_met": ("The same, with no caution on the tail", ""),
    "undecided": ('"undecided", where the truth is clear', "at most 10%"),
    "covered": ("The answer's intervals hold the truth", "90 to 99%"),
    "heavy_tail": ("The caution on a heavy tail is given", ""),
    "parameters": ("Parameters' intervals hold the truth", "90 to 99%"),
    "predicted": ("Predictions' intervals hold the truth", "90 to 99%"),
    "false_converged": (f'"converged", yet over {FAR} tolerances short', "at most 5%"),
    "stalled": ('"stalled", though within one tolerance', ""),
    "excess": ("The stock above the least, in the median", "at most 20%"),
    "within": ("Its chance is truly within the limit", "at least 90%"),
    "rejected": ("`validate` rejects a correct simulation", "5%"),
}


def jobs() -> list[Job]:
    return [
        job
        for family, (_, count) in FAMILIES.items()
        for job in grid(family=[family], seed=range(FIRST_SEED, FIRST_SEED + count))
    ]


def measure(family: str, seed: int) -> Row:
    """For each kind of claim that was made, the sum of its findings and their number."""
    row = {}
    for claim, found in FAMILIES[family][0](seed).items():
        row |= {claim: round(float(np.sum(found)), 4), f"{claim}_of": len(found)}
    return row


def _lines(rows: pd.DataFrame) -> Iterator[Row]:
    for claim, (title, aim) in CLAIMS.items():
        made = rows.dropna(subset=claim) if claim in rows else rows[:0]
        for family in filter(set(made["family"]).__contains__, FAMILIES):
            own = made[made["family"] == family]
            count = int(own[f"{claim}_of"].sum())
            rate = own[claim].median() if claim == "excess" else own[claim].sum() / count
            yield {
                "Claim": title,
                "Aim": aim,
                "Problems": family,
                "Rate": f"{rate:.1%}",
                "Of": count,
            }
            title = aim = ""


EXPERIMENT = Experiment(
    "How often verdicts, intervals and convergence are false",
    jobs,
    measure,
    {"rates": lambda rows: pd.DataFrame(_lines(rows))},
)
