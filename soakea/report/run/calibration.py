"""Panels about a calibration: each series with its fitted curve, and its residuals."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from soakea.arrays import Array
from soakea.problem.measurements import Series
from soakea.problem.outputs import UNNAMED
from soakea.report.figures.drawing import (
    BLUE,
    GREY,
    ORANGE,
    Panel,
    dots,
    legend_above,
    literal,
)
from soakea.study.results.result import Result

MAX_SERIES = 8
_MAX_BARS = 100  # measurements that get error bars
_MAX_VERTICES = 4000  # of a curve
_BAND = 2  # sigmas, which hold 95% of normal errors


def calibration_panels(result: Result) -> list[Panel]:
    """None unless it is a calibration with an answer."""
    measured = result.problem.goal.measurements
    if measured is None or result.residuals is None:
        return []
    if not measured.series:
        places = np.arange(len(result.residuals), dtype=float)
        return [
            partial(_residuals, places, result.residuals, measured.sigma is not None, "", "index")
        ]
    panels: list[Panel] = []
    for series, (rows, has_sigma) in zip(
        measured.series[:MAX_SERIES], measured.parts(), strict=False
    ):
        across = "index" if series.times is None else measured.time
        places = np.arange(float(len(series.observed))) if series.times is None else series.times
        name, own = "" if series.output == UNNAMED else series.output, result.residuals[rows]
        panels.append(partial(_fit, result, series, places[series.present], own, across))
        panels.append(partial(_residuals, places[series.present], own, has_sigma, name, across))
    return panels


def _fit(
    result: Result, series: Series, places: Array, residuals: Array, across: str, axes: Axes
) -> None:
    observed = series.observed[series.present]
    sigma = 1.0 if series.sigma is None else series.sigma[series.present]

    def shifted(by: Array | float) -> Array:
        return observed * np.exp(by * sigma) if series.log else observed + by * sigma

    if series.sigma is not None and len(observed) <= _MAX_BARS:
        axes.vlines(places, shifted(-1), shifted(1), color=BLUE, alpha=0.4, linewidth=1)
    dots(axes, places, observed, BLUE, label="measured")
    x, y = _whole_curve(result, series, places) or (places, shifted(residuals))
    shown = np.argsort(x, kind="stable")[:: len(x) // _MAX_VERTICES + 1]
    axes.plot(x[shown], y[shown], color=ORANGE, label="fitted", marker="_" if len(x) == 1 else "")
    if series.log:
        axes.set_yscale("log")
    axes.set(xlabel=literal(across), ylabel=literal(series.output))
    legend_above(axes)


def _whole_curve(result: Result, series: Series, places: Array) -> tuple[Array, Array] | None:
    """At the simulator's own times, which show what happens between the measurements."""
    goal = result.problem.goal
    assert goal.measurements
    if series.times is None or goal.measurements.time not in result.outputs:
        return None
    times = np.ravel(result.outputs[goal.measurements.time])
    curve = goal.measurements.curve(series, result.outputs, goal.reserved)
    first, last = np.searchsorted(times, [places.min(), places.max()])
    within = slice(max(first - 1, 0), last + 1)
    return (times[within], curve[within]) if len(curve) == len(times) else None


def _residuals(
    places: Array, residuals: Array, has_sigma: bool, name: str, across: str, axes: Axes
) -> None:
    if has_sigma:
        axes.axhspan(-_BAND, _BAND, color=GREY, alpha=0.15, linewidth=0, label=f"±{_BAND} sigmas")
    axes.axhline(0, color=GREY, linewidth=1)
    dots(axes, places, residuals, BLUE, label="fitted less measured")
    label = f"residual of {literal(name, 16)}" if name else "residual"
    axes.set(xlabel=literal(across), ylabel=label + " (sigmas)" * has_sigma)
    legend_above(axes)
