"""Measured series, and the residuals of a simulator's outputs against them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from soakea.problem.measured.alignment import Match, align, curve, spare
from soakea.problem.measured.series import Mismatch, Series
from soakea.problem.outputs import UNNAMED, Outputs, restored, stored
from soakea.values import checks
from soakea.values.arrays import Array, Indices

SUM_OF_SQUARES = "sum_of_squares"  # the name of a calibration's objective
LOSSES = ("linear", "soft_l1", "huber", "cauchy")
# A robust loss discounts residuals beyond so many sigmas. These values keep about 95% of the
# efficiency of least squares under normal errors.
_SCALES = {"soft_l1": 1.287, "huber": 1.345, "cauchy": 2.385}
_FEW = 4  # a series with fewer measurements cannot show its own scatter


class Measurements:
    """The data that a calibration matches. Without `series`, the simulator returns residuals.

    The first outputs that fit decide which series is matched with which output, for all later runs
    too.

    Attributes:
        series: The series as they were given, or only the matched ones once that is decided.
        time: The output that holds the times of the simulator's curves.
        sigma: Without series, the standard errors of the returned residuals.
        unused: The columns of a table that match no output.
    """

    def __init__(
        self,
        series: Sequence[Series] = (),
        time: str = "time",
        loss: str = "linear",
        sigma: Array | None = None,
        unused: Sequence[str] = (),
    ) -> None:
        self._given, self._unused = tuple(series), tuple(unused)
        self.series, self.unused, self.matches = self._given, self._unused, list[Match]()
        self._seen: set[str] = set()
        self.time, self.loss, self.sigma = time, checks.one_of("loss", loss, LOSSES), sigma
        if series and not any(each.present.any() for each in series):
            raise ValueError("every measurement has a weight of 0")
        if loss != "linear" and series and all(each.sigma is None for each in series):
            raise ValueError("a robust loss needs sigma, to tell an outlier from a usual error")

    @classmethod
    def described(cls, description: Mapping[str, Any]) -> Measurements:
        series, sigma = map(Series.described, description["series"]), restored(description["sigma"])
        unused = description.get("unused", ())
        return cls([*series], description["time"], description["loss"], sigma, unused)

    def description(self) -> dict[str, Any]:
        series = [each.description() for each in self._given]
        own = {"series": series, "time": self.time, "loss": self.loss, "sigma": stored(self.sigma)}
        return own | ({"unused": list(self._unused)} if self._unused else {})

    @property
    def outputs(self) -> list[str]:
        """The names of the matched outputs or, before the first match, those of the series."""
        if self.matches:
            return [name for each in self.matches for name in (each.output, each.axis) if name]
        return [each.output for each in self.series if each.output != UNNAMED]

    @property
    def weights(self) -> Array | float:
        """The weight of each residual."""
        return np.concatenate([each.weights for each in self.series]) if self.series else 1.0

    @property
    def is_censored(self) -> Array | float:
        """For each residual, 1 if its measurement is only a detection limit, and otherwise 0."""
        sides = [
            0 * s.weights if s.sides is None else np.abs(s.sides[s.present]) for s in self.series
        ]
        return np.concatenate(sides) if sides else 0.0

    def residuals(self, outputs: Outputs, reserved: Collection[str]) -> Array:
        """The residuals of one run. The `reserved` outputs have other uses, and are not matched."""
        reserved = [*reserved, SUM_OF_SQUARES]
        if not self.series:
            return self._as_returned(outputs, [*reserved, self.time])
        # A new output of an edited simulator may be an axis that was lacking, or has been renamed.
        is_lacking = any(m.doubt or (m.axis and m.axis not in outputs) for m in self.matches)
        if self.matches and not (is_lacking and outputs.keys() - self._seen):
            return np.concatenate([m.series.residuals(m.simulated(outputs)) for m in self.matches])
        matches, unused = align(self._given, self.time, outputs, reserved)
        found = np.concatenate([m.series.residuals(m.simulated(outputs)) for m in matches])
        if self.loss != "linear" and any(m.series.sigma is None for m in matches):
            raise Mismatch("a robust loss needs sigma for every series")
        self.matches, self.series = matches, tuple(match.series for match in matches)
        self.unused, self._seen = (*self._unused, *unused), {*self._seen, *outputs, *reserved}
        return found

    def _as_returned(self, outputs: Outputs, reserved: Collection[str]) -> Array:
        names = spare(outputs, reserved)
        complex_parts = {n: [f"{n}.real", f"{n}.imag"] for n in names if f"{n}.imag" in outputs}
        parts = [curve(part, outputs) for name in names for part in complex_parts.get(name, [name])]
        if not parts or not np.isfinite(joined := np.concatenate(parts)).all():
            raise ValueError("the residuals are not all finite numbers")
        if self.sigma is not None and len(self.sigma) not in (1, len(joined)):
            raise Mismatch(f"there are {len(joined):,} residuals, but {len(self.sigma):,} sigmas")
        return joined if self.sigma is None else joined / self.sigma

    def total(self, residuals: Array) -> Array:
        """The weighted sum of the losses along the last axis."""
        with np.errstate(over="ignore"):
            return np.sum(self.weights * self.rho(residuals), axis=-1)

    def rho(self, residuals: Array) -> Array:
        """The loss of each residual. It is the square, which a robust loss reduces for outliers."""
        if self.loss == "linear":
            return np.square(residuals)
        scale = _SCALES[self.loss] ** 2
        z = np.square(residuals) / scale
        if self.loss == "huber":
            return scale * np.where(z <= 1, z, 2 * np.sqrt(z) - 1)
        return scale * (np.log1p(z) if self.loss == "cauchy" else 2 * z / (np.sqrt(1 + z) + 1))

    def influence(self, residuals: Array) -> Array:
        """The derivative of the loss by the squared residual. It is 1 for a small residual."""
        z = np.square(residuals / _SCALES.get(self.loss, np.inf))
        if self.loss == "huber":
            return 1 / np.sqrt(np.maximum(z, 1))
        return 1 / (1 + z) if self.loss == "cauchy" else 1 / np.sqrt(1 + z)

    def curvature(self, residuals: Array) -> Array:
        """Half the loss's second derivative, which is 1 for a small residual."""
        influence = self.influence(residuals)
        if self.loss == "huber":
            return (influence == 1).astype(float)
        return influence * (2 * influence - 1) if self.loss == "cauchy" else influence**3

    def parts(self) -> list[tuple[slice, bool]]:
        """For each series, its slice of the residuals and whether its sigma is known."""
        ends = np.cumsum([0, *(series.present.sum() for series in self.series)])
        parts = [(slice(*ends[i : i + 2]), s.sigma is not None) for i, s in enumerate(self.series)]
        return parts or [(slice(None), self.sigma is not None)]

    def pools(self, count: int) -> list[tuple[Indices, bool]]:
        """The groups of residuals that share a variance, and whether each one's sigma is known.

        Each series is a group, except that short series without sigma form one group together.
        """
        places, pools = np.arange(count), dict[tuple[int | None, bool], list[Indices]]()
        for number, (rows, has_sigma) in enumerate(self.parts()):
            is_short = not has_sigma and len(places[rows]) < _FEW
            pools.setdefault((None if is_short else number, has_sigma), []).append(places[rows])
        return [(np.concatenate(rows), key[1]) for key, rows in pools.items()]
