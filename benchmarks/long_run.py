"""The cost of one proposal early and late in a long run, and the memory that the run takes."""

import argparse
import resource
import time

import numpy as np

from measure import Finished  # importing it also limits the threads
from problems import bbob
from solvers import SOLVERS

WINDOW = 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", choices=SOLVERS, default="soakea")
    parser.add_argument("--function", type=int, default=15, help="of BBOB, in 10 inputs")
    parser.add_argument("--budget", type=int, default=2000)
    args = parser.parse_args()
    problem, times = bbob(4, 10)[args.function - 1], []

    def objective(x: np.ndarray) -> float:
        times.append(time.process_time())
        if len(times) >= args.budget:
            raise Finished
        return problem.mean(x)

    try:
        SOLVERS[args.solver](objective, problem.bounds, args.budget, 0, False)
    except Finished:
        for end in sorted({200, len(times)}):
            milliseconds = 1000 * (times[end - 1] - times[end - 1 - WINDOW]) / WINDOW
            print(f"{args.solver}, calls {end - WINDOW} to {end}: {milliseconds:.1f} ms each")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
