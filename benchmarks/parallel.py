"""How busy 8 workers are kept, and how much sooner than one they reach an accuracy."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import soakea

HARTMANN = soakea.load_simulator("hartmann", dimension=6)
ACCURACY = -3.19  # within 0.015 of the second-best minimum, so that the luck of the basin is out


def sleeping(x: np.ndarray, rng: np.random.Generator) -> float:
    time.sleep(rng.uniform(0.5, 1.5))
    return HARTMANN(x)


def run(workers: int, seed: int, budget: int, target: float | None) -> tuple[float, float, int]:
    """The seconds to the accuracy, start-up included; the busy share; and the calls."""
    began = time.time()
    settings = {"budget": budget, "seed": seed, "workers": workers, "target": target}
    trials = soakea.minimize(sleeping, HARTMANN.variables, **settings).trials
    busy = sum(trial.seconds for trial in trials) / (workers * (time.time() - began))
    ends = [trial.started + trial.seconds for trial in trials if trial.value <= ACCURACY]
    return min(ends, default=np.inf) - began, busy, len(trials)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(parser.parse_args().seeds)
    with ProcessPoolExecutor(len(seeds)) as pool:  # they sleep, so they can share the machine
        alone = list(pool.map(run, *zip(*[(1, s, 300, ACCURACY) for s in seeds], strict=True)))
    together = [run(8, seed, 300, ACCURACY) for seed in seeds]
    for workers, runs in ((1, alone), (8, together)):
        seconds, _, calls = np.median(runs, axis=0)
        print(f"{workers} workers: a median of {seconds:.1f} s and {calls:.0f} calls", flush=True)
    print(f"8 workers are busy {run(8, 0, 300, None)[1]:.1%} of a run of 300 calls")


if __name__ == "__main__":
    main()
