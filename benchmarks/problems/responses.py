"""Functions to be modelled. Each takes points (n, d) of the unit cube, and gives n responses."""

import numpy as np
from scipy.stats import qmc


def borehole(u: np.ndarray) -> np.ndarray:
    low = [0.05, 100, 63070, 990, 63.1, 700, 1120, 9855]
    high = [0.15, 50000, 115600, 1110, 116, 820, 1680, 12045]
    rw, r, tu, hu, tl, hl, length, kw = qmc.scale(u, low, high).T
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def ishigami(u: np.ndarray) -> np.ndarray:
    a, b, c = (np.pi * (2 * u - 1)).T
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def friedman(u: np.ndarray) -> np.ndarray:
    """Five of its ten inputs do nothing."""
    a, b, c, d, e = u.T[:5]
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def kinked(u: np.ndarray) -> np.ndarray:
    """Sobol's g function, which has no derivative at the centre."""
    weights = np.array([0, 1, 4.5, 9])
    return np.prod((np.abs(4 * u - 2) + weights) / (1 + weights), axis=1)


# Each function, and its number of inputs.
RESPONSES = {
    "borehole": (borehole, 8),
    "ishigami": (ishigami, 3),
    "friedman": (friedman, 10),
    "kinked": (kinked, 4),
}
