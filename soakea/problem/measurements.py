"""Measured series, and the residuals of a simulator's outputs against them."""

from __future__ import annotations

import reprlib
from collections.abc import Collection, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from soakea import checks
from soakea.arrays import Array, Mask
from soakea.problem.outputs import MAX_NUMBERS, UNNAMED, Outputs, is_part, restored, stored

SUM_OF_SQUARES = "sum_of_squares"  # the name of a calibration's objective
LOSSES = ("linear", "soft_l1", "huber", "cauchy")
# Residuals, in sigmas, beyond which a robust loss discounts. These keep about 95% of the efficiency
# of least squares under normal errors.
_SCALES = {"soft_l1": 1.287, "huber": 1.345, "cauchy": 2.385}


class Mismatch(ValueError):
    """Outputs that no inputs would make comparable with the measurements."""


@dataclass(frozen=True, eq=False)
class Series:
    """The measurements of one output, with NaN in their gaps.

    Attributes:
        sigma: Their standard errors if these are known; on a `log` scale, those of the logarithms.
        weight: What their squares are multiplied by.
        times: When they were taken, if the simulator's curve is to be interpolated.
    """

    output: str
    observed: Array
    sigma: Array | None = None
    weight: float = 1.0
    log: bool = False
    times: Array | None = None

    @classmethod
    def checked(
        cls, output: str, observed: Any, sigma: Any, weight: Any, log: Any, times: Any
    ) -> Series:
        values = _numbers("observed", observed)
        present = ~np.isnan(values)
        if not present.any() or values.size > MAX_NUMBERS:
            raise ValueError(f"observed must hold from 1 to {MAX_NUMBERS:,} measurements")
        if checks.flag("log", log) and values[present].min() <= 0:
            raise ValueError(
                f"a log scale needs measurements above 0, not {values[present].min():g}"
            )
        if sigma is not None:
            sigma = _numbers("sigma", sigma, np.shape(observed))
            if not np.all(sigma[present] > 0):
                raise ValueError("sigma must be above 0 at every measurement")
        if times is not None:
            times = _numbers("times", times)
            if times.shape != values.shape or np.isnan(times[present]).any():
                raise ValueError(
                    f"times must hold one for each of the {len(values):,} measurements"
                )
        return cls(
            output, values, sigma, checks.positive_number("a weight", weight), bool(log), times
        )

    @cached_property
    def present(self) -> Mask:
        return ~np.isnan(self.observed)

    def residuals(self, simulated: Array, simulated_times: Array | None) -> Array:
        """Simulated less measured, in sigmas."""
        at, name = self.present, "the result" if self.output == UNNAMED else repr(self.output)
        if len(simulated) == 1 < len(at):
            raise Mismatch(
                f"{name} is one number, but {len(at):,} were measured; "
                'for a program or an FMU, write statistic = "all"'
            )
        if self.times is not None and simulated_times is not None:
            simulated = _interpolated(name, simulated, simulated_times, self.times[at])
        elif len(simulated) == len(at):
            simulated = simulated[at]
        else:
            raise Mismatch(
                f"{name} has {len(simulated):,} numbers, but {len(at):,} were measured; "
                "give their times to interpolate"
            )
        if not np.isfinite(simulated).all() or (self.log and simulated.min() <= 0):
            raise ValueError(
                f"{name} is not finite{' and above 0' * self.log} at every measurement"
            )
        errors = (
            np.log(simulated / self.observed[at]) if self.log else simulated - self.observed[at]
        )
        return errors if self.sigma is None else errors / self.sigma[at]


@dataclass(frozen=True, eq=False)
class Measurements:
    """What a calibration matches. Without `series`, the simulator returns the residuals itself.

    Attributes:
        time: The output that holds the times of the simulator's curves.
        sigma: Without series, the standard errors of those residuals.
    """

    series: tuple[Series, ...] = ()
    time: str = "time"
    loss: str = "linear"
    sigma: Array | None = None

    def __post_init__(self) -> None:
        checks.one_of("loss", self.loss, LOSSES)
        if self.loss != "linear" and any(each.sigma is None for each in self.series):
            raise ValueError("a robust loss needs sigma, to tell an outlier from a usual error")

    @classmethod
    def checked(
        cls, observed: Any, sigma: Any, weights: Any, log: Any, times: Any, time: str, loss: str
    ) -> Measurements:
        """From `calibrate`'s arguments, each of which may be a mapping by the series' names."""
        if observed is None:
            if weights is not None or log or times is not None:
                raise ValueError("weights, log and times need the observed values")
            sigma = None if sigma is None else _numbers("sigma", sigma)
            if sigma is not None and not np.all(sigma > 0):
                raise ValueError("sigma must be above 0")
            return cls((), time, loss, sigma)
        named = _by_name(observed) or {UNNAMED: observed}
        if hasattr(observed, "columns") and times is None and time in named:
            times = named.pop(time)
        log = (
            dict.fromkeys([log] if isinstance(log, str) else log, True)
            if isinstance(log, str | list | tuple | set)
            else log
        )
        settings = []
        for setting, default in ((sigma, None), (weights, 1.0), (log, False), (times, None)):
            own = _by_name(setting) or dict.fromkeys(named, default if setting is None else setting)
            settings.append(dict.fromkeys(named, default) | own)
            for name in own:
                checks.one_of("series", name, named)
        series = []
        for name, values in named.items():
            with checks.located(f"series {name!r}") if name != UNNAMED else nullcontext():
                series.append(Series.checked(name, values, *(each[name] for each in settings)))
        return cls(tuple(series), time, loss)

    @classmethod
    def described(cls, description: Mapping[str, Any]) -> Measurements:
        series = [
            Series(*(restored(each[key]) for key in _SERIES_KEYS)) for each in description["series"]
        ]
        return cls(
            tuple(series), description["time"], description["loss"], restored(description["sigma"])
        )

    def description(self) -> dict[str, Any]:
        series = [
            dict(
                zip(
                    _SERIES_KEYS,
                    map(stored, (s.output, s.observed, s.sigma, s.weight, s.log, s.times)),
                    strict=True,
                )
            )
            for s in self.series
        ]
        return {"series": series, "time": self.time, "loss": self.loss, "sigma": stored(self.sigma)}

    @property
    def outputs(self) -> list[str]:
        """Those that the simulator must give, as far as they have names."""
        names = [each.output for each in self.series if each.output != UNNAMED]
        return names + [self.time] * any(each.times is not None for each in self.series)

    @cached_property
    def weights(self) -> Array | float:
        """Of each residual."""
        if not self.series:
            return 1.0
        return np.repeat([s.weight for s in self.series], [s.present.sum() for s in self.series])

    def curve(self, series: Series, outputs: Outputs, reserved: Collection[str]) -> Array:
        """The output that is matched to a series. `reserved` outputs have other uses."""
        names = [series.output] if series.output in outputs else self._spare(outputs, reserved)
        if len(names) != 1:
            raise Mismatch(f"the outputs are {', '.join(outputs)}; give `observed` by their names")
        return _flat(names[0], outputs[names[0]])

    def residuals(self, outputs: Outputs, reserved: Collection[str]) -> Array:
        if not self.series:
            parts = [_flat(name, outputs[name]) for name in self._spare(outputs, reserved)]
            if not parts or not np.isfinite(joined := np.concatenate(parts)).all():
                raise ValueError("the residuals are not all finite numbers")
            if self.sigma is not None and len(self.sigma) not in (1, len(joined)):
                raise Mismatch(
                    f"there are {len(joined):,} residuals, but {len(self.sigma):,} sigmas"
                )
            return joined if self.sigma is None else joined / self.sigma
        times = _flat(self.time, outputs[self.time]) if self.time in self.outputs else None
        return np.concatenate(
            [s.residuals(self.curve(s, outputs, reserved), times) for s in self.series]
        )

    def total(self, residuals: Array) -> Array:
        """The weighted sum of the losses along the last axis."""
        with np.errstate(over="ignore"):
            return np.sum(self.weights * self.rho(residuals), axis=-1)

    def rho(self, residuals: Array) -> Array:
        """Each residual's square or, far out, what a robust loss makes of it."""
        if self.loss == "linear":
            return np.square(residuals)
        scale = _SCALES[self.loss] ** 2
        z = np.square(residuals) / scale
        if self.loss == "huber":
            return scale * np.where(z <= 1, z, 2 * np.sqrt(z) - 1)
        return scale * (np.log1p(z) if self.loss == "cauchy" else 2 * z / (np.sqrt(1 + z) + 1))

    def influence(self, residuals: Array) -> Array:
        """The slope of the loss by the square, which is 1 for a small residual."""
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
        """Each series' place among the residuals, and whether they are in known sigmas."""
        ends = np.cumsum([0, *(series.present.sum() for series in self.series)])
        parts = [(slice(*ends[i : i + 2]), s.sigma is not None) for i, s in enumerate(self.series)]
        return parts or [(slice(None), self.sigma is not None)]

    def _spare(self, outputs: Outputs, reserved: Collection[str]) -> list[str]:
        """The arrays that have no other use or, if there are none, the numbers."""
        spare = [name for name in outputs if name not in (*reserved, self.time, SUM_OF_SQUARES)]
        spare = [name for name in spare if not is_part(name, outputs)]
        return [name for name in spare if isinstance(outputs[name], np.ndarray)] or spare


_SERIES_KEYS = ("output", "observed", "sigma", "weight", "log", "times")  # in a journal


def _by_name(given: Any) -> dict[str, Any]:
    is_named = isinstance(given, Mapping) or hasattr(given, "columns")
    return {str(name): values for name, values in given.items()} if is_named else {}


def _numbers(name: str, given: Any, shape: tuple[int, ...] | None = None) -> Array:
    try:
        numbers: Array = np.ma.filled(np.ma.asarray(given, dtype=float), np.nan)
    except (ValueError, TypeError):
        raise TypeError(f"{name} must be numbers, not {reprlib.repr(given)}") from None
    if np.isinf(numbers).any():
        raise ValueError(f"{name} holds an infinite number; write NaN for a gap")
    try:
        return np.array(numbers if shape is None else np.broadcast_to(numbers, shape)).ravel()
    except ValueError:
        raise ValueError(
            f"{name} has the shape {numbers.shape}, but observed has {shape}"
        ) from None


def _flat(name: str, value: Any) -> Array:
    if not isinstance(value, float | np.ndarray):
        raise ValueError(
            f"{'the result' if name == UNNAMED else repr(name)} is {value}, not numbers"
        )
    return np.ravel(value)


def _interpolated(name: str, values: Array, times: Array, wanted: Array) -> Array:
    """Linearly, and never beyond the ends: a simulation that stopped early has failed."""
    if len(times) != len(values):
        raise ValueError(f"{name} has {len(values):,} numbers at {len(times):,} times")
    if not np.all(np.diff(times) >= 0):
        raise ValueError("the simulated times do not rise")
    slack = 1e-9 * np.abs(times[[0, -1]]).max()
    if wanted.min() < times[0] - slack or wanted.max() > times[-1] + slack:
        raise ValueError(
            f"{name} runs from {times[0]:g} to {times[-1]:g}, "
            f"but was measured from {wanted.min():g} to {wanted.max():g}"
        )
    return np.interp(wanted, times, values)
