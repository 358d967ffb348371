"""CPU time per evaluation beside Optuna's GP sampler, on problems with noise or several outputs."""

import argparse
import time
import warnings

import outputs
from measure import run
from problems import noisy
from solvers import SOLVERS


def milliseconds(solver: str, name: str, rep: int) -> float:
    for problem in noisy(rep):
        if problem.name == name:
            row = run(SOLVERS[solver], problem, rep)
            return 1000 * float(row["cpu"]) / row["evaluations"]
    began = time.process_time()
    outputs.score(solver, name, rep)
    return 1000 * (time.process_time() - began) / outputs.BUDGET


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", help="of the noisy suite, or of outputs.py")
    parser.add_argument("--rep", type=int, default=4)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    for solver in ("soakea", "optuna_gp"):  # keeps imports out of the timings
        SOLVERS[solver](sum, noisy(0)[0].bounds, 12, 0, False)
    for name in args.problems:
        ours, theirs = (milliseconds(solver, name, args.rep) for solver in ("soakea", "optuna_gp"))
        print(f"| {name} | {ours:.0f} | {theirs:.0f} | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main()
