"""The plot of an empirical variogram and its models."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from soakea.analysis.variography import Variography
from soakea.kriging.variograms.empirical import EmpiricalVariogram
from soakea.kriging.variograms.model import Variogram
from soakea.report.figures.drawing import MUTED, Panel, dots, grid, legend_above, literal


def variogram_panel(measured: EmpiricalVariogram, models: Sequence[Variogram]) -> Panel:
    def draw(axes: Axes) -> None:
        dots(axes, measured.lags, measured.values, MUTED, label="measured", zorder=3)
        lags, direction = np.linspace(1e-9, 1, 200) * measured.lags.max(), measured.direction
        for model in models:
            axes.plot(lags, model(lags, direction), label=model.model.replace("_", " "))
        along = "" if direction is None else ", ".join(f"{part + 0:.2g}" for part in direction)
        axes.set_xlabel(f"Distance along ({along})" if along else "Distance")
        axes.set_ylabel("Semivariance γ")
        axes.set_xlim(left=0)
        axes.set_ylim(bottom=0)
        legend_above(axes, 3)

    return draw


def variography_figure(found: Variography) -> Figure:
    """A panel for each direction, all on one scale."""

    def panel(name: str, axes: Axes) -> None:
        variogram_panel(found.measured[name], [variogram])(axes)
        axes.set(xlabel=literal(f"Distance, {name}", 60), ylim=(0, 1.1 * highest))

    variogram = found.saved.over(found.saved.inputs)
    highest = max(each.values.max() for each in found.measured.values()) or 1
    return grid([partial(panel, name) for name in found.measured])
