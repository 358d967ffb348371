"""Least-squares problems of Moré and Wild (2009).

Each gets a box about its standard start and its solution. It is solved once the true sum of squares
at some run is within 0.001 of the way from the least to the start's.
"""

from functools import partial

import numpy as np
from scipy.optimize import least_squares

from benchmarks.problems.problem import Problem, Suite

# The data are those of Moré, Garbow and Hillstrom (1981).
BARD = np.array([14, 18, 22, 25, 29, 32, 35, 39, 37, 58, 73, 96, 134, 210, 439]) / 100
KOWALIK = np.array([1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246]) / 1e4
KOWALIK_AT = np.array([4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625])
MEYER = "34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872"
OSBORNE1 = """844 908 932 936 925 908 881 850 818 784 751 718 685 658 628 603 580 558 538 522 506
490 478 467 457 448 438 431 424 420 414 411 406"""
OSBORNE2 = """1366 1191 1112 1013 991 885 831 847 786 725 746 679 608 655 616 606 602 626 651 724
649 649 694 644 624 661 612 558 533 495 500 423 395 375 372 391 396 405 428 429 523 562 607 653 672
708 633 668 645 632 591 559 597 625 739 710 729 720 636 581 428 292 162 98 54"""


def numbers(text):
    return np.array(text.split(), float)


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def helical(x):
    turn = np.arctan(x[1] / (x[0] or 1e-300)) / (2 * np.pi) + 0.5 * (x[0] < 0)
    return np.array([10 * (x[2] - 10 * turn), 10 * (np.hypot(x[0], x[1]) - 1), x[2]])


def powell(x):
    a, b, c, d = x
    return np.array([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


def freudenstein(x):
    a, b = x
    return np.array([a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((1 + b) * b - 14) * b])


def bard(x):
    u = np.arange(1, 16)
    return BARD - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2])


def kowalik(x):
    u = KOWALIK_AT
    return KOWALIK - x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3])


def meyer(x):
    return x[0] * np.exp(x[1] / (45 + 5 * np.arange(1, 17) + x[2])) - numbers(MEYER)


def watson(x):
    t, series = np.arange(1, 30) / 29, np.polynomial.Polynomial(x)
    return np.append(series.deriv()(t) - series(t) ** 2 - 1, [x[0], x[1] - x[0] ** 2 - 1])


def box(x):
    t = np.arange(1, 11) / 10
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))


def jennrich(x):
    i = np.arange(1, 11)
    return 2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1])


def dennis(x):
    t = np.arange(1, 21) / 5
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def chebyquad(x):
    means = np.polynomial.chebyshev.chebvander(2 * x - 1, len(x)).mean(axis=0)[1:]
    return means + [0 if i % 2 else 1 / (i * i - 1) for i in range(1, len(x) + 1)]


def almost_linear(x):
    return np.append(x[:-1] + x.sum() - len(x) - 1, x.prod() - 1)


def osborne1(x):
    t = 10 * np.arange(33)
    return numbers(OSBORNE1) / 1000 - x[0] - x[1] * np.exp(-t * x[3]) - x[2] * np.exp(-t * x[4])


def osborne2(x):
    t = np.arange(65) / 10
    peaks = x[1:4] @ np.exp(-x[5:8, None] * (t - x[8:11, None]) ** 2)
    return numbers(OSBORNE2) / 1000 - x[0] * np.exp(-t * x[4]) - peaks


def bdqrtic(x):
    squares = np.correlate(x[:-1] ** 2, [1, 2, 3, 4]) + 5 * x[-1] ** 2
    return np.append(3 - 4 * x[:-4], squares)


def cube(x):
    return np.append(x[0] - 1, 10 * (x[1:] - x[:-1] ** 3))


def heart(x):
    first, second, v, w = x[0] + 1j * x[2], x[1] + 1j * x[3], x[4] + 1j * x[6], x[5] + 1j * x[7]
    sums = np.array([first * v**k + second * w**k for k in range(4)])
    errors = sums - [-0.69 - 0.044j, -1.57 - 1.31j, -2.65 + 2j, -12.6 + 9.48j]
    return np.append(errors.real, errors.imag)


TUNED = {
    "rosenbrock": (rosenbrock, [-1.2, 1]),
    "powell": (powell, [3, -1, 0, 1]),
    "bard": (bard, [1, 1, 1]),
    "meyer": (meyer, [0.02, 4000, 250]),
    "watson6": (watson, [0.5] * 6),
    "jennrich": (jennrich, [0.3, 0.4]),
    "chebyquad6": (chebyquad, np.arange(1, 7) / 7),
    "osborne1": (osborne1, [0.5, 1.5, 1, 0.01, 0.02]),
    "bdqrtic8": (bdqrtic, [1] * 8),
    "almost_linear": (almost_linear, [0.5] * 10),
}
KEPT_BACK = {
    "helical": (helical, [-1, 0, 0]),
    "freudenstein": (freudenstein, [0.5, -2]),
    "kowalik": (kowalik, [0.25, 0.39, 0.415, 0.39]),
    "box": (box, [0, 10, 20]),
    "dennis": (dennis, [25, 5, -5, -1]),
    "cube5": (cube, [0.5] * 5),
    "heart": (heart, [-0.3, -0.39, 0.3, -0.344, -1.2, 2.69, 1.59, -1.5]),
    "chebyquad9": (chebyquad, np.arange(1, 10) / 10),
    "osborne2": (osborne2, [1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5]),
    "watson12": (watson, [0.5] * 12),
    "bdqrtic12": (bdqrtic, [1] * 12),
}


def posed(function, start, noise: float, seed: int) -> Problem:
    """Each residual is multiplied by 1 + noise · N(0, 1)."""
    start = np.array(start, float)
    best = least_squares(function, start, x_scale="jac", xtol=1e-14, ftol=1e-14, max_nfev=10_000)
    low, high = np.minimum(start, best.x), np.maximum(start, best.x)
    keeps_sign = low * high > 1e-6 * (high - low) ** 2
    margin = np.where(keeps_sign, np.minimum(abs(low), abs(high)) / 2, (high - low) / 2)
    margin = np.where(margin > 1e-6, margin, 1)

    def total(x, rng=None):
        return float(np.sum(function(x) ** 2))

    def residuals(x, rng=None):
        exact = function(x)
        return exact * (1 + noise * rng.normal(size=len(exact))) if noise else exact

    return Problem(
        total,
        np.column_stack([low - margin, high + margin]),
        budget=40 * (len(start) + 1),
        optimum=2 * best.cost,
        target=2 * best.cost + 1e-3 * (total(start) - 2 * best.cost),
        noisy=bool(noise),
        truth=total,
        seeded=False,
        residuals=residuals,
    )


TIMES = np.linspace(0.1, 10, 40)


def spring(x):
    return x[0] * np.exp(-x[1] * TIMES) * np.cos(x[2] * TIMES + x[3])


def peaks(x):
    return np.exp(-np.square((TIMES[:, None] - x[:3]) / [0.4, 0.6, 0.9])) @ [x[3], 1, 0.7]


def beats(x):
    return np.sin(x[0] * TIMES) + 0.6 * np.cos(x[1] * TIMES)


def echo(x):
    return x[0] * np.sinc(x[1] * (TIMES - x[2]))


MULTIMODAL = {
    spring: [(0.5, 3), (0, 0.4), (0.5, 6), (-3, 3)],
    peaks: [(0, 10)] * 3 + [(0.5, 2)],
    beats: [(0.3, 4)] * 2,
    echo: [(0.5, 2), (0.5, 2), (0, 10)],
}


def matched(curve, bounds, seed: int) -> Problem:
    """Our own: a curve of random parameters is to be matched."""
    bounds = np.array(bounds, dtype=float)
    shares = np.random.default_rng([11, seed]).uniform(0.1, 0.9, len(bounds))
    observed = curve(bounds[:, 0] + np.ptp(bounds, axis=1) * shares)
    return Problem(
        lambda x: float(np.sum((curve(x) - observed) ** 2)),
        bounds,
        budget=40 * (len(bounds) + 1),
        optimum=0.0,
        target=1e-3 * float(observed @ observed),
        residuals=lambda x: curve(x) - observed,
    )


def rising(x):
    return x[0] * (1 - np.exp(-x[1] * TIMES)) + x[2] * TIMES


def two_rates(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] * np.exp(-x[3] * TIMES)


def logistic(x):
    return x[0] / (1 + np.exp(-x[1] * (TIMES - x[2])))


RANDOM = {
    rising: [(0.5, 3), (0.1, 2), (-0.1, 0.1)],
    two_rates: [(0.5, 3), (0.05, 0.4), (0.5, 3), (0.8, 3)],
    logistic: [(0.5, 3), (0.3, 3), (2, 8)],
    spring: [(0.5, 3), (0, 0.6), (0.7, 1.6), (-1, 1)],
}


def random_fit(curve, seed: int) -> Problem:
    """Our own: each run of the curve has noise, and the answer's true sum of squares is scored."""
    exact = matched(curve, RANDOM[curve], seed)
    return Problem(
        lambda x, rng: exact.f(x),
        exact.bounds,
        budget=20 * len(exact.bounds),
        optimum=0.0,
        noisy=True,
        truth=exact.f,
        seeded=False,
        residuals=lambda x, rng: exact.residuals(x) + 0.1 * rng.normal(size=len(TIMES)),
    )


SUITES = {
    name: Suite(
        {key: partial(posed, *each, noise) for key, each in (TUNED | KEPT_BACK).items()},
        "runs",
        kept_back=tuple(KEPT_BACK),
    )
    for name, noise in {"least_squares": 0, "least_squares_noisy": 0.01}.items()
}
SUITES["multimodal_fits"] = Suite(
    {curve.__name__: partial(matched, curve, box) for curve, box in MULTIMODAL.items()},
    "runs",
    kept_back=tuple(curve.__name__ for curve in MULTIMODAL),
)
SUITES["random_fits"] = Suite(
    {curve.__name__: partial(random_fit, curve) for curve in RANDOM},
    kept_back=tuple(curve.__name__ for curve in RANDOM),
)
