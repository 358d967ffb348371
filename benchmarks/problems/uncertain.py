"""Simulators with uncertain inputs. Each takes arrays too, and fails below a margin of 0."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, stats

STANDARD = stats.norm()


class Chance(NamedTuple):
    margin: Callable[..., Any]
    inputs: dict[str, Any]
    truth: float
    budget: int


def four_branch(a: Any, b: Any) -> Any:
    """A series system with four separate regions of failure (Waarts, 2000)."""
    bowl, along, across = 3 + 0.1 * (a - b) ** 2, (a + b) / np.sqrt(2), 7 / np.sqrt(2)
    return np.min([bowl - along, bowl + along, across + a - b, across - a + b], axis=0)


def wavy(a: Any, b: Any) -> Any:
    """The multimodal limit of Bichon et al. (2008)."""
    return 2 + np.sin(2.5 * a) - (a**2 + 4) * (b - 1) / 20


def oscillator(mass: Any, c1: Any, c2: Any, limit: Any, force: Any, pulse: Any) -> Any:
    """An undamped spring under a pulse, as in Echard, Gayton and Lemaire (2011)."""
    omega = np.sqrt((c1 + c2) / mass)
    return 3 * limit - np.abs(2 * force / (mass * omega**2) * np.sin(omega * pulse / 2))


def three_limits(a: Any, b: Any) -> dict[str, Any]:
    """After Youn and Choi (2004). With deviations of 0.3 and chances of 0.00135, it costs 6.73."""
    second = (a + b - 5) ** 2 / 30 + (a - b - 12) ** 2 / 120 - 1
    return {"cost": a + b, "g1": a**2 * b / 20 - 1, "g2": second, "g3": 80 / (a**2 + 8 * b + 5) - 1}


# The others have a truth in closed form, or as one integral.


def _named(laws: list[Any]) -> dict[str, Any]:
    return {f"u{number}": law for number, law in enumerate(laws)}


def _over(law: Any, chance: Callable[[float], float]) -> float:
    ends = law.ppf(1e-14), law.isf(1e-14)
    return integrate.quad(lambda x: law.pdf(x) * chance(x), *ends, epsabs=0, limit=200)[0]


def product_of_lognormals() -> Chance:
    """A stress that is a product of powers, as of a beam."""
    powers, sigmas = np.array([1, 1, -1, -2, -1]), np.array([0.2, 0.05, 0.05, 0.04, 0.1])
    limit = np.exp(4.3 * np.linalg.norm(powers * sigmas))

    def margin(**x: Any) -> Any:
        return limit - np.prod([v**p for v, p in zip(x.values(), powers, strict=True)], axis=0)

    return Chance(margin, _named([*map(stats.lognorm, sigmas)]), STANDARD.sf(4.3), 100)


def paraboloid() -> Chance:
    """Ten inputs, of which nine bend the limit."""

    def margin(u0: Any, **others: Any) -> Any:
        return 4.2 - u0 - 0.06 * sum(value**2 for value in others.values())

    truth = _over(stats.chi2(9), lambda squares: STANDARD.sf(4.2 - 0.06 * squares))
    return Chance(margin, _named([STANDARD] * 10), truth, 200)


def two_modes() -> Chance:
    """Two separate and very rare ways to fail, among four inputs."""

    def margin(u0: Any, u1: Any, u2: Any, u3: Any) -> Any:
        return np.minimum(
            5.2 - (u0 + u1) / np.sqrt(2), np.exp(1.35) - np.exp((u2 - u3) / np.sqrt(32))
        )

    return Chance(margin, _named([STANDARD] * 4), STANDARD.sf(5.2) + STANDARD.sf(5.4), 100)


def queue_of_tasks() -> Chance:
    """Twenty times, each a gamma, whose sum must not exceed a deadline."""
    total = stats.gamma(20 * 8)
    inputs = _named([stats.gamma(8)] * 20)
    return Chance(lambda **times: total.isf(1e-4) - sum(times.values()), inputs, 1e-4, 400)


def load_and_strength() -> Chance:
    """A Gumbel load on a Weibull strength, through a lognormal area."""
    load, strength, area = (
        stats.gumbel_r(50, 6),
        stats.weibull_min(20, scale=160),
        stats.lognorm(0.05),
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    areas, weights = np.exp(0.05 * nodes), weights / weights.sum()
    truth = _over(load, lambda force: weights @ strength.cdf(force / areas))
    return Chance(lambda u0, u1, u2: u1 - u0 / u2, _named([load, strength, area]), truth, 100)


def misalignment() -> Chance:
    """Eight errors of position add up to one in the plane, which fails in any direction."""

    def margin(**x: Any) -> Any:
        errors = np.array(list(x.values()))
        return 7.4 - np.hypot(errors[:4].sum(axis=0), errors[4:].sum(axis=0))

    return Chance(margin, _named([STANDARD] * 8), np.exp(-(7.4**2) / 8), 160)


_SPRING = {"mass": (1, 0.05), "c1": (1, 0.1), "c2": (0.1, 0.01), "limit": (0.5, 0.05)}
_SPRING |= {"force": (1, 0.2), "pulse": (1, 0.2)}
# Their truths are from 20 million plain draws.
PUBLISHED = {
    "four_branch": Chance(four_branch, {"a": STANDARD, "b": STANDARD}, 2.223e-3, 70),
    "wavy": Chance(wavy, {"a": stats.norm(1.5), "b": stats.norm(2.5)}, 3.13e-2, 30),
    "oscillator": Chance(oscillator, {n: stats.norm(*p) for n, p in _SPRING.items()}, 2.86e-2, 40),
}
TUNED = {each.__name__: each() for each in (product_of_lognormals, paraboloid, two_modes)}
KEPT_BACK = {each.__name__: each() for each in (queue_of_tasks, load_and_strength, misalignment)}
CHANCES = PUBLISHED | TUNED | KEPT_BACK
