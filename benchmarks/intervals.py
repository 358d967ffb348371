"""Under noise: the bias of `result.fun`, and how often `result.interval` holds the true mean."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

import numpy as np

import soakea

NOISES = {  # each has a mean of 0 and a deviation of 0.5
    "normal": lambda rng: rng.normal(0, 0.5),
    "exponential": lambda rng: rng.exponential(0.5) - 0.5,
}


def errors(noise: str, seed: int, budget: int) -> tuple[float, float, bool]:
    """Those of the answer and of the luckiest run, and whether the interval covers."""
    result = soakea.minimize(
        lambda x, rng: x[0] ** 2 + NOISES[noise](rng),
        [(-1, 1)],
        noisy=True,
        budget=budget,
        seed=seed,
    )
    truth, luckiest = result.x[0] ** 2, min(result.trials, key=lambda trial: trial.value)
    covered = result.interval[0] <= truth <= result.interval[1]
    return result.fun - truth, luckiest.value - luckiest.x[0] ** 2, covered


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--budget", type=int, default=40)
    args = parser.parse_args()
    print(
        "| Noise | Bias ± standard error | Bias of the luckiest run | Coverage |\n|---|---|---|---|"
    )
    with ProcessPoolExecutor() as pool:
        for noise in NOISES:
            rows = np.array(
                list(pool.map(errors, repeat(noise), range(args.seeds), repeat(args.budget)))
            )
            bias, lucky, covered = rows.mean(axis=0)
            error = rows[:, 0].std(ddof=1) / np.sqrt(len(rows))
            print(f"| {noise} | {bias:+.3f} ± {error:.3f} | {lucky:+.3f} | {covered:.1%} |")


if __name__ == "__main__":
    main()
