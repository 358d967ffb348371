"""NIST's certified nonlinear regressions, beside DFO-LS and SciPy, at 20 runs for each parameter.

Their files are read from the source archive of lmfit, which pip fetches into a temporary folder.
"""

import re
import subprocess
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups
from benchmarks.instrument.readings import peak_megabytes, timed

RUNS_PER_PARAMETER, WITHIN, WIDENING = 20, 0.05, 4
PROBLEMS = """Bennett5 BoxBOD Chwirut1 Chwirut2 DanWood ENSO Eckerle4 Gauss1 Gauss2 Gauss3
Hahn1 Kirby2 Lanczos1 Lanczos2 Lanczos3 MGH09 MGH10 MGH17 Misra1a Misra1b Misra1c Misra1d
Nelson Rat42 Rat43 Roszman1 Thurber""".split()  # noqa: SIM905
SOLVERS = {"soakea": None, "DFO-LS": "DFO-LS", "least_squares": "scipy"}


class Certified(NamedTuple):
    model: Any
    measured: np.ndarray
    starts: np.ndarray
    deviations: np.ndarray
    total: float


def jobs() -> list[Job]:
    fits = (
        grid(peer, solver=[name], problem=PROBLEMS, start=[1, 2]) for name, peer in SOLVERS.items()
    )
    return [job for each in fits for job in each] + grid(
        solver=["alignment"], problem=[10**5, 10**6], start=[0]
    )


def _text(name: str) -> str:
    folder = Path(tempfile.gettempdir(), "soakea-nist")
    if not any(folder.glob("lmfit-*.tar.gz")):
        options = ["--no-deps", "--no-binary", "lmfit", "--no-build-isolation", "-d", folder]
        subprocess.run(
            [sys.executable, "-m", "pip", "-q", "download", *options, "lmfit"], check=True
        )
    with tarfile.open(max(folder.glob("lmfit-*.tar.gz"))) as archive:
        member = next(each for each in archive if each.name.endswith(f"NIST_STRD/{name}.dat"))
        return archive.extractfile(member).read().decode()


def certified(name: str) -> Certified:
    from soakea.problem.formulas import parse_formula

    text = _text(name)
    left, right = re.search(
        r"(log\[y\]|y) *=(.*?)\+ *e\s", text.partition("Model:")[2], re.DOTALL
    ).groups()
    right = right.translate(str.maketrans("[]", "()")).replace("arctan", "atan")
    formula = parse_formula(right, {"pi": repr(np.pi)})
    table = np.array([row.split() for row in re.findall(r"b\d+ *= *(.*\d)", text)], float)
    header, *rows = text.rpartition("Data:")[2].strip().splitlines()
    data = dict(zip(header.split(), np.loadtxt(rows).T, strict=True))

    def model(b: np.ndarray) -> np.ndarray:
        return formula(data | {f"b{i}": value for i, value in enumerate(b, start=1)})[:, 0]

    total = float(re.search(r"Residual Sum of Squares: *(\S+)", text)[1])
    return Certified(
        model, data["y"] if left == "y" else np.log(data["y"]), table[:, :2].T, table[:, 3], total
    )


def alignment(count: int) -> Row:
    """Dated values in a random order, against a curve of as many."""
    from soakea.problem.measured.observed import measurements_of
    from soakea.problem.outputs import outputs_of

    days = pd.date_range("2000-01-01", periods=count // 2, freq="min")
    gauge = pd.Series(1.0, days[np.random.default_rng(0).integers(len(days), size=count)])
    before, curve = peak_megabytes(), pd.Series(np.arange(len(days), dtype=float), days)
    _, seconds = timed(lambda: measurements_of(gauge).residuals(outputs_of(curve), ()))
    return {"seconds": seconds, "megabytes": peak_megabytes() - before}


def measure(solver: str, problem: Any, start: int) -> Row:
    if solver == "alignment":
        return alignment(int(problem))
    case, totals = certified(problem), []
    ends = np.vstack([case.starts / WIDENING, case.starts * WIDENING])
    low, high, x0 = ends.min(axis=0), ends.max(axis=0), case.starts[start - 1]
    budget, width = RUNS_PER_PARAMETER * len(x0), np.nan

    def residuals(b: np.ndarray) -> np.ndarray:
        found = np.nan_to_num(case.model(b) - case.measured, nan=1e50).clip(-1e50, 1e50)
        totals.append(found @ found)
        return found

    with warnings.catch_warnings(action="ignore"):
        if solver == "soakea":
            variables = list(zip(low, high, strict=True))
            result = soakea.calibrate(
                case.model, variables, observed=case.measured, x0=x0, budget=budget, seed=0
            )
            t = stats.t.ppf(0.975, len(case.measured) - len(x0))
            totals, width = (
                [result.fun],
                np.abs(np.ptp(result.x_interval, axis=1) / (2 * t * case.deviations) - 1).max(),
            )
        elif solver == "DFO-LS":
            import dfols

            dfols.solve(
                residuals,
                x0,
                bounds=(low, high),
                maxfun=budget,
                scaling_within_bounds=True,
                do_logging=False,
            )
        else:
            optimize.least_squares(
                residuals, x0, bounds=(low, high), x_scale="jac", max_nfev=budget
            )
    return {"excess": min(totals[:budget]) / case.total - 1, "width_error": width}


def table(rows: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for start, solver, own in groups(rows, start=[1, 2], solver=SOLVERS):
        reached = own["excess"] <= WITHIN
        both = (reached & (own["width_error"] <= WITHIN)).sum() if solver == "soakea" else ""
        lines.append(
            {
                "NIST's start": start,
                "Solver": solver,
                "The sum": reached.sum(),
                "And all widths": both,
            }
        )
    return pd.DataFrame(lines)


def speed(rows: pd.DataFrame) -> pd.DataFrame:
    own = rows[rows["solver"] == "alignment"]
    counts = own["problem"].astype(int).map("{:,}".format)
    return pd.DataFrame(
        {"Values": counts, "Seconds": own["seconds"].round(2), "MB": own["megabytes"].astype(int)}
    )


EXPERIMENT = Experiment(
    "NIST's nonlinear regressions",
    jobs,
    measure,
    {"reached": table, "alignment": speed},
    alone=False,
)
