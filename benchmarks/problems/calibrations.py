"""Calibrations whose true parameters are known.

Each case draws its measurements from a generator. It returns the simulator, the bounds, the true
parameters and the further arguments of `calibrate`.
"""

import numpy as np
from scipy.integrate import solve_ivp

import soakea

TIMES = np.linspace(0.25, 10, 40)


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2]


def spring(x):
    return x[0] * np.exp(-x[1] * TIMES) * np.cos(x[2] * TIMES + x[3])


def epidemic(x):
    """Solved to a loose tolerance, so that it is rough on a small scale, as real solvers are."""

    def rates(_, y):
        return -x[0] * y[0] * y[1], x[0] * y[0] * y[1] - x[1] * y[1]

    healthy, ill = solve_ivp(rates, (0, 10), [1, x[2]], t_eval=TIMES, rtol=1e-5, atol=1e-8).y
    return {"healthy": healthy, "ill": ill}


DECAY = [(0.5, 5), (0.1, 2), (-1, 1)], np.array([2, 0.6, 0.3])


def known_sigma(rng):
    observed = decay(DECAY[1]) + 0.05 * rng.normal(size=40)
    return decay, *DECAY, {"observed": observed, "sigma": 0.05}


def unknown_sigma(rng):
    truth = np.array([1.5, 0.2, 1.1, 0.4])
    observed = spring(truth) + 0.1 * rng.normal(size=40)
    return spring, [(0.5, 3), (0, 0.6), (0.7, 1.6), (-1, 1)], truth, {"observed": observed}


def two_series(rng):
    truth, bounds = np.array([1.6, 0.4, 0.02]), [(0.5, 3), (0.1, 1), soakea.Real(1e-3, 0.2, True)]
    sigmas = {"healthy": 0.04, "ill": 0.01}
    observed = {n: y + sigmas[n] * rng.normal(size=40) for n, y in epidemic(truth).items()}
    return epidemic, bounds, truth, {"observed": observed}


def log_scale(rng):
    observed = decay(DECAY[1]) * np.exp(0.1 * rng.normal(size=40))
    return decay, [(0.5, 5), (0.1, 2), (0, 1)], DECAY[1], {"observed": observed, "log": True}


def outliers(rng):
    errors = rng.normal(size=40) * np.where(rng.random(40) < 0.1, 20, 1)
    settings = {"observed": decay(DECAY[1]) + 0.05 * errors, "sigma": 0.05, "loss": "cauchy"}
    return decay, *DECAY, settings


def random_simulator(rng):
    def simulate(x, rng):
        return decay(x) + 0.05 * rng.normal(size=40)

    return simulate, *DECAY, known_sigma(rng)[-1] | {"noisy": True, "budget": 60}


# Each case's name in tables, and its function.
CALIBRATIONS = {
    "known_sigma": ("Known errors", known_sigma),
    "unknown_sigma": ("Unknown errors", unknown_sigma),
    "two_series": ("Two series", two_series),
    "log_scale": ("Log scale", log_scale),
    "outliers": ("Outliers, robust loss", outliers),
    "random_simulator": ("Random simulator", random_simulator),
}
