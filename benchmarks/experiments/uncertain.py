"""Small probabilities beside OpenTURNS, a design under three chances, and a proposal's cost."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups
from benchmarks.instrument.readings import peak_megabytes
from benchmarks.problems.uncertain import CHANCES, KEPT_BACK, Chance, three_limits

SEEDS = range(100, 120)  # the method was chosen on lower ones
LIMIT, LEAST_COST, DRAWS = 0.00135, 6.73, 4_000_000
FORM, ACTIVE = "FORM", "Active learning"


def jobs() -> list[Job]:
    return [
        *grid(problem=[*CHANCES, "three_limits"], solver=["soakea"], seed=SEEDS),
        *grid(problem=["ten varying"], solver=["soakea"], seed=SEEDS[:1]),
        *grid("openturns", problem=CHANCES, solver=[FORM], seed=SEEDS[:1]),
        *grid("openturns", problem=CHANCES, solver=[ACTIVE], seed=SEEDS[:3]),
    ]


def ours(case: Chance, seed: int) -> Row:
    inputs = {name: soakea.Uncertain(law) for name, law in case.inputs.items()}
    result = soakea.reliability(
        case.margin, inputs, failure="value < 0", budget=case.budget, seed=seed
    )
    low, high = result.interval
    return {"estimate": result.fun, "runs": result.nfev, "covered": low <= case.truth <= high}


def openturns(case: Chance, solver: str, seed: int) -> Row:
    """In standard normal space. Its learning has the U function and subset simulation."""
    import openturns as ot
    from openturns import experimental

    calls, d = [], len(case.inputs)

    def margin(u: Any) -> list[float]:
        calls.append(u)
        pairs = zip(case.inputs.items(), np.clip(u, -8, 8), strict=True)
        return [float(case.margin(**{name: law.isf(ndtr(-z)) for (name, law), z in pairs}))]

    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(d, 1, margin)
    outcome = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(d)))
    event = ot.ThresholdEvent(outcome, ot.Less(), 0)
    if solver == FORM:
        optimizer = ot.AbdoRackwitz()
        optimizer.setStartingPoint(np.linspace(0.1, 0.2, d))  # some of the limits are flat at 0
        optimizer.setMaximumCallsNumber(10_000)
        algorithm = ot.FORM(optimizer, event)
    else:
        design = ot.LHSExperiment(
            ot.JointDistribution([ot.Uniform(-4, 4)] * d), 2 * d + 2
        ).generate()
        parts = ot.MaternModel([3.0] * d, 2.5), ot.ConstantBasisFactory(d).build()
        sampler = ot.SubsetSampling(event)
        sampler.setMaximumOuterSampling(1)
        sampler.setBlockSize(10_000)
        algorithm = experimental.ActiveLearningReliabilityAlgorithm(
            ot.GaussianProcessFitter(design, function(design), *parts),
            sampler,
            experimental.ActiveLearningUFunction(0, 2),
        )
        algorithm.setMaximumIterations(min(case.budget, 100) - len(design))
    try:
        algorithm.run()
    except (RuntimeError, TypeError):
        return {"estimate": np.nan, "runs": len(calls)}
    found = algorithm.getResult()
    estimate = found.getEventProbability() if solver == FORM else found.getProbabilityEstimate()
    return {"estimate": estimate, "runs": len(calls)}


def design(seed: int) -> Row:
    variables = dict.fromkeys("ab", soakea.Real(0.5, 10, variation=stats.norm(0, 0.3)))
    limits = [f"prob(g{number} < 0) <= {LIMIT}" for number in (1, 2, 3)]
    result = soakea.minimize(
        three_limits, variables, objective="cost", constraints=limits, budget=50, seed=seed
    )
    rng = np.random.default_rng(0)
    truth = three_limits(*(rng.normal(value, 0.3, DRAWS) for value in result.x.values()))
    worst = max(np.mean(truth[name] < 0) for name in ("g1", "g2", "g3"))
    return {"estimate": truth["cost"].mean() / LEAST_COST - 1, "worst": worst / LIMIT}


def ten_varying(seed: int) -> Row:
    def sections(x: np.ndarray) -> dict[str, float]:
        return {"mass": x.sum(), "sag": np.arange(1, 11) @ x**-2.0, "grip": x[:5].prod()}

    variables = [soakea.Real(1, 4, variation=stats.norm(0, 0.05))] * 10
    limits = ["prob(sag > 10) <= 1e-3", "prob(grip < 20) <= 0.01"]
    result = soakea.minimize(
        sections, variables, objective="mass", constraints=limits, budget=100, seed=seed
    )
    seconds = [trial.overhead_cpu for trial in result.trials if trial.origin != "design"]
    return {"estimate": np.median(seconds), "worst": max(seconds), "megabytes": peak_megabytes()}


def measure(problem: str, solver: str, seed: int) -> Row:
    if problem not in CHANCES:
        return design(seed) if problem == "three_limits" else ten_varying(seed)
    case = CHANCES[problem]
    return ours(case, seed) if solver == "soakea" else openturns(case, solver, seed)


def chances(rows: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for name, own in groups(rows, problem=CHANCES):
        case = CHANCES[name]
        line = {"Problem": name + " (kept back)" * (name in KEPT_BACK), "Inputs": len(case.inputs)}
        line |= {"Probability": f"{case.truth:.1e}", "Budget": case.budget}
        for solver, runs in groups(own, solver=["soakea", FORM, ACTIVE]):
            error = (runs["estimate"] / case.truth - 1).abs().fillna(np.inf).median()
            shown = f"{error:.1%}" if np.isfinite(error) else "failed"
            line[solver] = f"{shown} in {runs['runs'].median():.0f}"
        covered = own["covered"].dropna().astype(float)
        lines.append(line | {"Our intervals cover": f"{covered.sum():.0f} of {len(covered)}"})
    return pd.DataFrame(lines)


def designs(rows: pd.DataFrame) -> pd.DataFrame:
    own, timed = (rows[rows["problem"] == name] for name in ("three_limits", "ten varying"))
    figures = {
        "`three_limits`: the greatest excess of the cost": f"{own['estimate'].max():.1%}",
        "Its greatest true chance, over the limit": f"{own['worst'].max():.2f}",
        "Ten inputs: seconds for a proposal, in the median": f"{timed['estimate'].max():.2f}",
        "The same, at most": f"{timed['worst'].max():.2f}",
        "Peak memory, in MB": f"{timed['megabytes'].max():.0f}",
    }
    return pd.DataFrame(figures.items(), columns=["Figure", "Measured"])


EXPERIMENT = Experiment(
    "Probabilities and designs under uncertain inputs",
    jobs,
    measure,
    {"chances": chances, "designs": designs},
)
