"""The variogram of a table: measured, perhaps by direction, and fitted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from soakea.files.variogram_file import SavedVariogram
from soakea.kriging.variograms.empirical import EmpiricalVariogram, empirical_variogram
from soakea.kriging.variograms.model import CLASSICAL, Variogram
from soakea.values import checks
from soakea.values.arrays import Array

# Lags are used up to this share of the data's extent. Longer ones have few pairs, and all of them
# lie at the edges.
_LAG_SHARE = 0.5
_PASSES = 2  # of a fit by input: the first finds the units in which the second measures angles
# A joint fit may change the log of a sill, nugget or range by at most this much.
_MOST_CHANGE = 5


class Variography(NamedTuple):
    """A fitted variogram, and the empirical variograms by the names of their directions."""

    saved: SavedVariogram
    measured: dict[str, EmpiricalVariogram]

    def __str__(self) -> str:
        return str(self.saved)


def study_variogram(
    columns: dict[str, Array],
    response: str,
    values: Array,
    *,
    model: str = "best",
    nugget: bool = False,
    by_input: bool = False,
    angles: Sequence[float] = (),
    tolerance: float | None = None,
    max_lag: float | None = None,
    bins: int | None = None,
    weights: str | None = None,
) -> Variography:
    """Measure the variogram of a response, and fit a model to it.

    With `by_input`, a range is fitted along each input. The variograms at the `angles` are measured
    only to be shown, and do not affect the fit.
    """
    points, names = np.column_stack(list(columns.values())), list(columns)
    if angles and len(names) != 2:
        raise ValueError(f"an angle needs two inputs, and there are {len(names)}")
    if tolerance is not None and not (angles or by_input):
        raise ValueError("a tolerance needs a direction")
    spans = np.ptp(points, axis=0)

    def measure(
        name: str, direction: object, extent: float, stretch: Array | float = 1
    ) -> EmpiricalVariogram:
        longest = max_lag or _LAG_SHARE * extent
        settings: dict[str, Any] = {"bins": bins or "auto", "max_lag": longest}
        settings |= {} if direction is None else {"direction": direction, "tolerance": tolerance}
        with checks.located(name):
            return empirical_variogram(points * stretch, values, **settings)

    def fitted(name: str, each: EmpiricalVariogram) -> Variogram:
        by_lag = weights or ("equal" if name == "polynomial" else "short")
        return each.fit(name, nugget=nugget, weights=by_lag)

    def along_the_inputs(units: Array) -> tuple[dict[str, EmpiricalVariogram], Variogram]:
        axes = zip(names, np.eye(len(names)), spans.tolist(), units, strict=True)
        own = {f"along {n}": measure(n, axis, span, unit / units) for n, axis, span, unit in axes}
        # The first three classical models are valid for up to three inputs.
        kinds = CLASSICAL[:3] if model == "best" else [model]
        joined = [Variogram.from_axes([fitted(k, m) for m in own.values()]) for k in kinds]
        refits = [_refitted(one, list(own.values()), weights or "short") for one in joined]
        return own, min(refits, key=lambda refit: refit[1])[0]

    diagonal = float(np.linalg.norm(spans))
    if by_input:
        # An angle has a meaning only once the inputs share a unit. That is each input's span at
        # first, and then its fitted range.
        units = widths = np.where(spans > 0, spans, 1)
        for _ in range(_PASSES):
            measured, variogram = along_the_inputs(units)
            units = np.minimum(variogram.range, widths)
    else:
        measured = {"all directions": measure(response, None, diagonal)}
        variogram = fitted(model, measured["all directions"])
    measured |= {f"{a:g}°": measure(f"at {a:g}°", a, diagonal) for a in angles}
    return Variography(SavedVariogram.of(variogram, names, response), measured)


def _refitted(
    start: Variogram, measured: list[EmpiricalVariogram], weights: str
) -> tuple[Variogram, float]:
    """Fit one variogram to all axes at once, and return it with its sum of squares.

    The axes share one sill, so their ranges cannot be fitted separately.
    """

    def scaled(logs: Array) -> Variogram:
        sill, nugget, *ranges = np.exp(logs) * [start.sill, start.nugget, *np.ravel(start.range)]
        return replace(start, sill=sill, nugget=nugget, range=tuple(ranges))

    def misses(logs: Array) -> Array:
        own = [
            np.sqrt(m.weights(weights)) * (scaled(logs)(m.lags, m.direction) - m.values)
            for m in measured
        ]
        return np.concatenate(own) / (start.sill + start.nugget or 1)

    found = least_squares(misses, np.zeros(2 + len(measured)), bounds=(-_MOST_CHANGE, _MOST_CHANGE))
    return scaled(found.x), float(found.cost * (start.sill + start.nugget) ** 2)
