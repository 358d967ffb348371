#!/usr/bin/env python3
"""Reduce matplotlib's Jacksboro terrain, and a grid ten times as large made of its mirror images.

python reduction.py --errors 20 50 --copies 1 10

Greedy Delaunay insertion runs beside it if pydelatin is installed.
"""

import argparse
import os
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import numpy as np  # noqa: E402
from matplotlib.cbook import get_sample_data  # noqa: E402

import soakea  # noqa: E402

TARGETS, SECONDS = {20: 0.07, 50: 0.022}, 60


def terrain(copies: int) -> np.ndarray:
    heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(float)
    rows, columns = heights.shape
    return heights if copies == 1 else np.pad(heights, [(0, rows), (0, 4 * columns)], "symmetric")


def measure(method: str, copies: int, limit: float) -> str:
    heights, began = terrain(copies), time.process_time()
    reduced = soakea.reduce(heights, max_error=limit, method=method)
    seconds = time.process_time() - began
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "terrain.soakea")
        reduced.save(path)
        size, began = path.stat().st_size, time.process_time()
        errors = soakea.load_reduced(path).rebuild() - heights
    rebuilding, worst = time.process_time() - began, np.abs(errors).max()
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    line = (
        f"{heights.size:,} points by {method} at {limit:g} m: kept {reduced.share:.2%}"
        f" in {size:,} bytes, largest error {worst:.3f}, RMSE {np.sqrt(np.mean(errors**2)):.2f},"
        f" reduce {seconds:.1f} s, rebuild {rebuilding:.1f} s, peak {megabytes:.0f} MB"
    )
    if method == "error" and copies == 1 and limit in TARGETS:
        met = reduced.share <= TARGETS[limit] and seconds <= SECONDS and worst <= limit
        line += f"; target {'met' if met else 'MISSED'}"
    return line + (delaunay(heights, limit) if find_spec("pydelatin") else "")


def delaunay(heights: np.ndarray, limit: float) -> str:
    from pydelatin import Delatin

    (rows, columns), began = heights.shape, time.process_time()
    mesh = Delatin(heights.astype("f4"), width=columns, height=rows, max_error=limit)
    share = len(mesh.vertices) / heights.size
    return f"\n  Delaunay: kept {share:.2%} in {time.process_time() - began:.2f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--errors", nargs="+", type=float, default=list(TARGETS))
    parser.add_argument("--copies", nargs="+", type=int, choices=[1, 10], default=[1, 10])
    parser.add_argument("--method", choices=["error", "variance"], default="error")
    args = parser.parse_args()
    # A process for each run, so that the peak memory is that run's own.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for copies in args.copies:
            for limit in args.errors:
                print(pool.submit(measure, args.method, copies, limit).result(), flush=True)


if __name__ == "__main__":
    main()
