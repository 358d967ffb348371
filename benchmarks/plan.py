#!/usr/bin/env python3
"""Time the first 200 points of a 65,000-point grid, beside a refit at every step."""

import time

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern
from threadpoolctl import threadpool_limits

from soakea import Integer, plan

SHAPE, SIZE, REFITTED = (250, 260), 200, (25, 75, 125, 175)


def refit(tested, grid):
    """The largest variance on the grid. A wide prior on the mean makes it ordinary Kriging."""
    kernel = Matern(np.sqrt(2) / 3, nu=0.5) + ConstantKernel(1e5)
    model = GaussianProcessRegressor(kernel, alpha=1e-8, optimizer=None)
    return model.fit(tested, np.zeros(len(tested))).predict(grid, return_std=True)[1].max() ** 2


def timed(function, *arguments, **options):
    wall, cpu = time.perf_counter(), time.process_time()
    value = function(*arguments, **options)
    return value, time.perf_counter() - wall, time.process_time() - cpu


def main():
    found, wall, cpu = timed(plan, [Integer(0, count - 1) for count in SHAPE], size=SIZE)
    print(f"soakea, {SIZE} points of {found.grid_size:,}: {wall:.2f} s ({cpu:.2f} s of CPU)")
    spans = np.subtract(SHAPE, 1)
    grid, points = np.indices(SHAPE).reshape(2, -1).T / spans, found.points.to_numpy() / spans
    times = []
    for count in REFITTED:
        variance, wall, cpu = timed(refit, points[:count], grid)
        times.append(cpu)
        print(
            f"scikit-learn, point {count + 1} alone: {wall:.2f} s ({cpu:.2f} s of CPU), "
            f"variance {variance:.7f} against our {found.steps['variance'][count + 1]:.7f}"
        )
    print(f"scikit-learn, {SIZE} points, extrapolated: {SIZE * np.mean(times):.0f} s of CPU")
    found, wall, cpu = timed(plan, [Integer(1, 50), Integer(1, 100)])
    print(f"soakea, all {found.grid_size:,} points of a grid: {wall:.2f} s ({cpu:.2f} s of CPU)")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
