"""The measurements of one output, and their residuals against its simulated values."""

from __future__ import annotations

import re
import reprlib
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from soakea.problem.measured.dates import as_dates, days_of, days_since_1970, is_date
from soakea.problem.outputs import MAX_NUMBERS, UNNAMED, restored, stored
from soakea.values import checks
from soakea.values.arrays import Array, Mask
from soakea.values.display import USUAL_DIGITS, cell

RELEASED_KEYS = ("output", "observed", "sigma", "weight", "log", "times")  # the keys of version 2
_CENSORED = re.compile(r"\s*([<>≤≥])=?\s*(.+)")


class Mismatch(ValueError):
    """Outputs that cannot be compared with the measurements, whatever the inputs are."""


@dataclass(frozen=True, eq=False)
class Series:
    """The measurements of one output. Each array has an item for each; a gap in `observed` is NaN.

    Attributes:
        sigma: The standard errors, if they are known. On a `log` scale they are of the logarithms.
        weight: The factor on each squared residual, either one for all or one for each.
        times: The places on the axis, if the user has said that the simulator has that axis too.
        index: The places that came with the data. The simulator may or may not have such an axis.
        axis: The name of that index, if any.
        dated: Whether the places are dates, as days since 1970.
        labels: The name of each measurement, if they came with names.
        shape: The shape of the measurements, if they have several axes.
        sides: -1 where the value is only known to be below `observed`, and 1 where above.
        experiment: The name of the experiment, which is also the first part of `output`.
        optional: Whether it is just a column of a table, for which the simulator need have no
            output.
        replicates: Whether all the measurements may be compared with one simulated number.
    """

    output: str
    observed: Array
    sigma: Array | None = None
    weight: Array | float = 1.0
    log: bool = False
    times: Array | None = None
    index: Array | None = None
    axis: str = ""
    dated: bool = False
    labels: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()
    sides: Array | None = None
    experiment: str = ""
    optional: bool = False
    replicates: bool = False

    @classmethod
    def checked(
        cls,
        output: str,
        observed: Any,
        sigma: Any = None,
        weight: Any = 1.0,
        log: Any = False,
        times: Any = None,
        missing: float | None = None,
        **more: Any,
    ) -> Series:
        """Check a user's measurements and settings, and make a series of them."""
        shape, is_dated = np.shape(observed), has_dates(observed)
        values, sides = (places(observed), None) if is_dated else _censored(observed)
        values[values == missing] = np.nan
        present = ~np.isnan(values)
        if not present.any() or values.size > MAX_NUMBERS:
            raise ValueError(f"observed must hold from 1 to {MAX_NUMBERS:,} measurements")
        if checks.flag("log", log) and (least := values[present].min()) <= 0:
            raise ValueError(f"a log scale needs measurements above 0, not {least:g}")
        if sigma is not None and not np.all((sigma := numbers("sigma", sigma, shape))[present] > 0):
            raise ValueError("sigma must be above 0 at every measurement")
        if not np.ndim(weight):
            weight = checks.finite_number("a weight", weight, 0)
        elif not np.all((weight := numbers("weights", weight, shape))[present] >= 0):
            raise ValueError("a weight must be 0 or more at every measurement")
        for key, given in (("times", times), ("index", more.pop("index", None))):
            if given is not None:
                more[key], is_dated = places(given), has_dates(given)
                if more[key].shape != values.shape or np.isnan(more[key][present]).any():
                    said = f"must hold one for each of the {len(values):,} measurements"
                    raise ValueError(f"{more.get('axis') or key} {said}")
        long = tuple(length for length in shape if length > 1)
        more |= {"shape": long if long[1:] else (), "dated": is_dated, "sides": sides}
        return cls(output, values, sigma, weight, bool(log), **more)

    @classmethod
    def described(cls, description: dict[str, Any]) -> Series:
        return cls(**{key: restored(value) for key, value in description.items()})

    def description(self) -> dict[str, Any]:
        """The series as JSON data.

        Newer keys appear only if set, so journals of 0.2 still match.
        """
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        kept = (k for k, v in own.items() if k in RELEASED_KEYS or isinstance(v, np.ndarray) or v)
        return {k: list(own[k]) if k in ("labels", "shape") else stored(own[k]) for k in kept}

    @property
    def name(self) -> str:
        return output_text(self.output)

    @property
    def places(self) -> Array | None:
        return self.index if self.times is None else self.times

    @cached_property
    def present(self) -> Mask:
        """Which measurements count, since they are no gaps and have a weight above 0."""
        return ~np.isnan(self.observed) & (np.asarray(self.weight) > 0)

    @cached_property
    def weights(self) -> Array:
        return np.broadcast_to(self.weight, self.observed.shape)[self.present]

    def residuals(self, simulated: Array) -> Array:
        """Simulated minus measured, in sigmas, given a value for each measurement that counts.

        For a censored measurement, the residual's square is -2 ln of the probability of lying on
        its side of the limit (Tobin, 1958). Without sigma, the residual is the distance beyond the
        limit.
        """
        at = self.present
        if not np.isfinite(simulated).all() or (self.log and np.any(simulated <= 0)):
            wanted = "finite and above 0" if self.log else "finite"
            raise ValueError(f"{self.name} is not {wanted} at every measurement")
        observed = self.observed[at]
        errors = np.log(simulated / observed) if self.log else simulated - observed
        errors = errors if self.sigma is None else errors / self.sigma[at]
        if self.sides is None:
            return errors
        inside = self.sides[at] * errors
        beyond = np.maximum(-inside, 0) if self.sigma is None else np.sqrt(-2 * log_ndtr(inside))
        return np.where(self.sides[at], -self.sides[at] * beyond, errors)

    def interpolated(self, values: Array, axis: Array) -> Array:
        """Interpolate a simulated curve linearly at the places of the measurements.

        It never extrapolates, because a simulation that stopped early has failed.
        """
        assert self.places is not None
        if len(axis) != len(values):
            raise ValueError(f"{self.name} has {len(values):,} numbers at {len(axis):,} times")
        if not np.all(np.diff(axis) >= 0):
            order = np.argsort(axis, kind="stable")
            axis, values = axis[order], values[order]
            if not np.all((np.diff(axis) > 0) | (np.diff(values) == 0)) or np.isnan(axis[-1]):
                raise ValueError("the simulated times do not rise, and some repeat or are missing")
        wanted, slack = self.places[self.present], 1e-9 * np.abs(axis[[0, -1]]).max()
        if len(wanted) and (wanted.min() < axis[0] - slack or wanted.max() > axis[-1] + slack):
            measured = self.span(wanted)
            raise ValueError(f"{self.name} runs {self.span(axis)}, but was measured {measured}")
        order = np.argsort(wanted, kind="stable")  # sorted places are found much faster
        found = np.empty(len(wanted))
        found[order] = np.interp(wanted[order], axis, values)
        return found

    def span(self, places: Array) -> str:
        ends = np.nanmin(places), np.nanmax(places)
        return "from {} to {}".format(*map(self.place, ends))

    def place(self, place: Any, digits: int = USUAL_DIGITS) -> str:
        return str(as_dates(place)).removesuffix("T00:00:00") if self.dated else cell(place, digits)


def output_text(output: str) -> str:
    """How a message refers to an output."""
    return "the result" if output == UNNAMED else repr(output)


def has_dates(given: Any) -> bool:
    array = np.ravel(given)
    is_text = array.dtype.kind in "OU"
    return array.dtype.kind == "M" or (is_text and any(is_date(str(v)) for v in array[:20]))


def places(given: Any) -> Array:
    """The places along an axis as numbers. Dates become days since 1970."""
    array = np.ravel(given)
    if array.dtype.kind == "M":
        return days_since_1970(array)
    return days_of(tuple(map(str, array))).copy() if has_dates(array) else numbers("times", given)


def numbers(name: str, given: Any, shape: tuple[int, ...] | None = None) -> Array:
    """A user's numbers as a flat array, broadcast to `shape` if that is given."""
    # NumPy would convert these in silence.
    if np.asarray(given).dtype.kind in "mMc":
        kind = "complex" if np.iscomplexobj(given) else "dates or durations"
        raise TypeError(f"{name} must be numbers in the simulator's own unit, not {kind}")
    try:
        found: Array = np.ma.filled(np.ma.asarray(given, dtype=float), np.nan)
    except (ValueError, TypeError):
        raise TypeError(f"{name} must be numbers, not {reprlib.repr(given)}") from None
    if np.isinf(found).any():
        raise ValueError(f"{name} holds an infinite number; write NaN for a gap")
    if shape is not None and np.squeeze(found).shape == tuple(n for n in shape if n != 1):
        found = found.reshape(shape)
    try:
        return np.array(found if shape is None else np.broadcast_to(found, shape)).ravel()
    except ValueError:
        raise ValueError(f"{name} has the shape {found.shape}, but observed has {shape}") from None


def split_limit(text: str) -> tuple[int, str]:
    """Split a text such as "<0.2" into the side -1 and "0.2". Any other text has the side 0."""
    match = _CENSORED.fullmatch(text)
    return (-1 if match[1] in "<≤" else 1, match[2]) if match else (0, text)


def _censored(observed: Any) -> tuple[Array, Array | None]:
    """The measured values, and the side of each if some are detection limits such as "<0.2"."""
    if (cells := np.ravel(observed)).dtype.kind not in "OU":
        return numbers("observed", observed), None
    sides, limits = zip(*(split_limit(str(cell)) for cell in cells), strict=True)
    values = [np.nan if limit in ("", "None", "<NA>") else limit for limit in limits]
    return numbers("observed", values), np.array(sides, float) if any(sides) else None
