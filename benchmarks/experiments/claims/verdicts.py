"""Random simulators under one limit, whose true means and chances are known at every point."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import soakea
from benchmarks.problems.drawn import Surface

# Each draws one run with a mean of 1.
NOISES: dict[str, Callable[[np.random.Generator], float]] = {
    "normal": lambda rng: rng.normal(1, 0.3),
    "exponential": lambda rng: rng.exponential(),
    "gamma": lambda rng: rng.gamma(3, 1 / 3),
    "lognormal": lambda rng: rng.lognormal(-0.125, 0.5),
    "wide lognormal": lambda rng: rng.lognormal(-1.125, 1.5),
    "pareto": lambda rng: (1 + rng.pareto(2)) / 2,
}
USUAL = ("normal", "exponential", "gamma", "flag", "event")
# The laws of the limited output. A "flag" is 0 or 1, and an "event" is limited by `prob()`.
FAMILIES = {
    "Normal outputs": ("normal",),
    "Skewed outputs": ("exponential", "gamma", "lognormal"),
    "0-or-1 outputs": ("flag",),
    "Rare events": ("event",),
    "Crashes in the tail, of a chance": ("flag", "event"),
    "Crashes in the tail, of a mean": ("normal", "exponential"),
    "Early stops": USUAL,
    "Resumes, half with a new limit": USUAL,
    "Mixed inputs": USUAL,
    "Heavy tails": ("wide lognormal", "pareto"),
    "A list of alternatives": USUAL,
    "A list, under `select`": ("normal", "exponential", "gamma", "flag"),
}
# The limit is just broken everywhere; or it is traded against the cost; or it is clearly kept.
SITUATIONS = ("broken", "broken", "traded", "clear")
BUDGETS, AMPLE_BUDGET, EVENTS, FRESH_SHARE = (10, 300), 200, 12, 0.4
DEFAULT_EVERY = 7  # problems. The others run under `direct`, which makes its claims alike
TOLERANCE = 0.05  # of the cost, whose runs scatter by 0.03 to 0.1
CRASHING = 0.1  # the upper share of a mean's runs


@dataclass
class Limited:
    """`mean` is the truth of what `constraint` limits, and `cost` that of the objective."""

    law: str
    situation: str
    limit: float
    excess: float
    crashes: bool
    surface: Surface

    @classmethod
    def drawn(cls, family: str, situation: str, rng: np.random.Generator) -> "Limited":
        law = str(rng.choice(FAMILIES[family]))
        rarest = 0.03 if situation == "clear" else 0.001  # or an ample budget would take hours
        ends = {"flag": (0.05, 0.3), "event": (rarest, 0.1)}.get(law, (0.1, 100))
        limit = float(f"{np.exp(rng.uniform(*np.log(ends))):.2g}")
        surface = Surface(rng, mixed=family == "Mixed inputs", most=3)
        return cls(law, situation, limit, rng.uniform(0.01, 0.2), "Crashes" in family, surface)

    @property
    def is_chance(self) -> bool:
        return self.law in ("flag", "event")

    def constraint(self, factor: float = 1) -> str:
        return f"{'prob(y > 1)' if self.law == 'event' else 'y'} <= {factor * self.limit}"

    def cost(self, x: dict[str, Any]) -> float:
        return x["x1"] + 0.2 * self.surface(x)

    def mean(self, x: dict[str, Any]) -> float:
        if self.situation == "clear":  # for a mean, the limit is a deviation of one run away
            return self.limit * (1 / 4 if self.is_chance else 0.77 if self.law == "normal" else 0.5)
        traded = np.exp(2 * (0.3 + self.excess - x["x1"]))
        return self.limit * (
            1 + self.excess * (1 + x["x1"]) if self.situation == "broken" else traded
        )

    def __call__(self, rng: np.random.Generator, **x: Any) -> dict[str, float]:
        mean, noise = self.mean(x), NOISES.get(self.law, NOISES["normal"])
        if self.is_chance:
            y = rng.exponential(-1 / np.log(mean))  # above 1 with that chance
            y, is_extreme = y if self.law == "event" else float(y > 1), y > 1
        else:
            y = mean * noise(rng)
            is_extreme = y / mean > (1.38 if self.law == "normal" else -np.log(CRASHING))
        if self.crashes and is_extreme:
            raise RuntimeError("the solver has diverged")
        return {"cost": self.cost(x) + 0.1 * (noise(rng) - 1), "y": y}


def solved(family: str, problem: Limited, seed: int, rng: np.random.Generator) -> soakea.Result:
    budget = round(np.exp(rng.uniform(*np.log(BUDGETS))))
    strategy = "direct" if seed % DEFAULT_EVERY else "adaptive"
    if problem.situation == "clear":
        fresh = np.ceil(EVENTS / problem.limit)
        budget = round(fresh / FRESH_SHARE) if problem.is_chance else AMPLE_BUDGET
        strategy = "direct"
    variables, search = problem.surface.variables, {"strategy": strategy}
    if family.startswith("A list"):
        selects = "select" in family
        rows = [problem.surface.draw(rng) for _ in range(rng.integers(3, 8 if selects else 100))]
        variables = soakea.Candidates(rows)
        if selects:
            search, budget = {"strategy": "select", "tolerance": TOLERANCE}, 3 * budget

    def run(budget: int, factor: float = 1, **settings: Any) -> soakea.Result:
        settings |= {"objective": "cost", "constraints": problem.constraint(factor), "seed": seed}
        return soakea.minimize(problem, variables, noisy=True, budget=budget, **search | settings)

    if family == "Early stops":
        return run(10 * budget, callback=lambda trial: trial.number + 1 >= budget)
    if not family.startswith("Resumes"):
        return run(budget)
    with tempfile.TemporaryDirectory() as folder:
        journal, first = Path(folder, "journal.jsonl"), max(budget // 2, 5)
        run(first, rng.choice([1, 1.5]), journal=journal)
        return run(budget + first * (problem.situation == "clear"), journal=journal)


def measure(family: str, seed: int) -> dict[str, list[bool]]:
    """For each kind of claim that the result made, whether it was false, covered and so on."""
    rng = np.random.default_rng([list(FAMILIES).index(family), seed])
    situation = SITUATIONS[seed % (len(SITUATIONS) - (family == "Early stops"))]
    problem = Limited.drawn(family, situation, rng)
    result = solved(family, problem, seed, rng)
    if result.x is None:
        return {}
    check, mean = result.verdicts[problem.constraint()], problem.mean(result.x)
    truths = (result.interval, problem.cost(result.x)), (check.interval, mean)
    found = {"covered": [bool(low <= truth <= high) for (low, high), truth in truths]}
    if mean > problem.limit:
        found["false_met"] = [check.verdict == "met"]
        if family == "Heavy tails":
            found["silent_met"] = [check.verdict == "met" and "heavy_tail" not in result.codes]
    if situation == "clear":
        found["undecided"] = [check.verdict == "undecided"]
    if family in ("Heavy tails", "Skewed outputs", "Normal outputs"):
        found["heavy_tail"] = ["heavy_tail" in result.codes]
    return found
