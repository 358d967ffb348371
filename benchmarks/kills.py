"""Kill runs at random moments, and count the results that were lost or paid for twice."""

import argparse
import multiprocessing
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import soakea

BUDGET = 40


def run(folder: Path, seed: int, workers: int) -> None:
    def simulate(x: np.ndarray, rng: np.random.Generator) -> float:
        value = float(np.sum(np.sin(5 * x) + x**2))
        time.sleep(rng.uniform(0.02, 0.1))
        with (folder / "returned").open("a") as returned:
            print(x.tolist(), file=returned)
        return value

    settings = {"budget": BUDGET, "seed": seed, "workers": workers}
    soakea.minimize(simulate, [(-2, 2)] * 3, journal=folder / "journal.jsonl", **settings)


def returns(folder: Path) -> int:
    path = folder / "returned"
    return len(path.read_text().splitlines()) if path.exists() else 0


def finished(folder: Path) -> set[soakea.Trial]:
    try:
        return {trial for trial in soakea.load_result(folder).trials if trial.status != "pending"}
    except ValueError:  # killed before its first line
        return set()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--workers", type=int, default=1)
    args, rng, counts = parser.parse_args(), np.random.default_rng(0), Counter()
    soakea.minimize("camel", budget=8)  # imports everything, so that the kills hit real work
    while counts["kills"] < args.kills:
        with tempfile.TemporaryDirectory() as name:
            folder, job = Path(name), (Path(name), counts["runs"], args.workers)
            while len(before := finished(folder)) < BUDGET:
                process = multiprocessing.get_context("fork").Process(target=run, args=job)
                returned = returns(folder)
                process.start()
                while args.workers > 1 and returns(folder) == returned and process.is_alive():
                    time.sleep(0.01)  # until the workers are up
                process.join(rng.uniform(0, 0.3))
                process.kill()
                process.join()
                time.sleep(0.1)  # less than any restart takes; the workers end meanwhile
                counts["kills"] += process.exitcode == -9
                counts["lost from the journal"] += len(before - finished(folder))
            counts["paid twice"] += returns(folder) - BUDGET
            counts["runs"] += 1
    print(dict(counts))


if __name__ == "__main__":
    main()
