"""Time, memory and error of a default fit to a large table, each in a process of its own."""

import argparse
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from fit import MODELS, borehole


def measure(model: str, rows: int, points: int) -> str:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    x, new = rng.random((rows, 8)), rng.random((points, 8))
    began = time.process_time()
    predict = MODELS[model](x, borehole(x))
    fitted = time.process_time()
    mean, deviation = map(np.ravel, predict(new))
    seconds = f"{fitted - began:.1f} | {time.process_time() - fitted:.1f}"
    errors, spread = np.abs(mean - borehole(new)), borehole(new).std()
    quality = (
        f"{np.sqrt(np.mean(errors**2)) / spread:.2g} | {np.mean(errors <= 1.96 * deviation):.0%}"
    )
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"| {model} | {rows:,} | {points:,} | {seconds} | {megabytes:.0f} | {quality} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=["soakea"])
    parser.add_argument("--rows", type=int, default=4000)
    parser.add_argument("--points", type=int, default=20_000)
    args = parser.parse_args()
    print("| Model | Rows | Predictions | Fit, s | Predict, s | Peak MB | Error | Cover |")
    for model in args.models:
        with ProcessPoolExecutor(1) as pool:
            print(pool.submit(measure, model, args.rows, args.points).result(), flush=True)


if __name__ == "__main__":
    main()
