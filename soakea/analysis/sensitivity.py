"""Which inputs matter: gradients, Sobol indices and main effects, all from a model."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from soakea.analysis.fitting.dependence import Dependence, dependence
from soakea.kriging.threads import one_thread
from soakea.metamodels.collection import Metamodels
from soakea.metamodels.metamodel import Metamodel
from soakea.problem.variables import Real, Variable
from soakea.study.results.result import Result
from soakea.values import checks
from soakea.values.arrays import Array
from soakea.values.display import printable, table

if TYPE_CHECKING:
    import pandas as pd

_GROUPS = 8  # the number of groups of sites in the jackknife, and of independent Sobol samples
POOR_QUALITY = 0.7
# An input is dependent if others explain this share of its variance. Most of their box is then
# empty.
_DEPENDENT = 0.7
# Dependence is sought among so many well-separated runs, plus so many for each input.
_SPREAD_RUNS, _SPREAD_PER_INPUT = 16, 2
_MAX_CHECKED_LABELS = 8


@dataclass(frozen=True)
class Sensitivity:
    """How a response depends on its inputs, taken as uniform and independent in their ranges.

    `sensitivity` returns one, and it can be printed. Arrays have a row for each of `names`.

    Attributes:
        response: The response's name.
        names: The inputs that are not fixed.
        first_order: The first-order Sobol index: the share of the response's variance that an input
            explains alone.
        total: The total Sobol index: the share in which it takes any part.
        first_order_interval: The 95% intervals of the first-order indices. They allow for the
            sampling, and for the model's dependence on the particular runs.
        total_interval: The 95% intervals of the total indices.
        gradient: The mean slope, in the response's units per input unit; NaN for labels.
        scaled_gradient: The mean slope with the input and the response scaled to ranges of 1.
        main_effects: For each input, values and the mean response at each.
        quality: The share of variance that the model explains at rows left out.
        varies: False if the response is constant.
        notes: What to know before trusting the figures.
        dependent: The inputs that follow from each other in the runs. The runs cannot tell their
            effects apart, so their intervals are 0 to 1, and their figures are one guess of many.
    """

    response: str
    names: list[str]
    first_order: Array
    total: Array
    first_order_interval: Array
    total_interval: Array
    gradient: Array
    scaled_gradient: Array
    main_effects: dict[str, tuple[list[Any], Array]]
    quality: float
    varies: bool
    notes: list[str]
    dependent: list[str] = field(default_factory=list)

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the indices and slopes.

        Returns:
            A data frame with a row for each input. Its columns are `first_order` and `total`, each
            with its `_low` and `_high`, then `gradient` and `scaled_gradient`.
        """
        import pandas as pd

        columns: dict[str, Array] = {}
        for name in ("first_order", "total"):
            low, high = getattr(self, f"{name}_interval").T
            columns |= {name: getattr(self, name), f"{name}_low": low, f"{name}_high": high}
        columns |= {"gradient": self.gradient, "scaled_gradient": self.scaled_gradient}
        return pd.DataFrame(columns, pd.Index(self.names, name="input"))

    def __str__(self) -> str:
        def share(value: float, interval: Array) -> str:
            return f"{value:.3f} ({interval[0]:.3f} to {interval[1]:.3f})"

        rows: list[list[Any]] = [["input", "total", "first order", "mean slope", "unit-free"]]
        for i in np.argsort(-self.total, kind="stable"):
            if self.names[i] in self.dependent:
                rows.append([self.names[i], "not determined", "not determined", np.nan, np.nan])
                continue
            total = share(self.total[i], self.total_interval[i])
            alone = share(self.first_order[i], self.first_order_interval[i])
            rows.append([self.names[i], total, alone, self.gradient[i], self.scaled_gradient[i]])
        lines = [f"Shares of the variance of {printable(self.response)}", table(rows, "  ", 4)]
        lines.append(f"The model explains {self.quality:.1%} of the variance by leave-one-out.")
        notes = [f"Note: {printable(note)}" for note in self.notes]
        return "\n".join(lines + notes if self.varies else notes)


def sensitivity(source: Any, *, output: str | None = None, seed: int = 0) -> Sensitivity:
    """Find which inputs matter, by global sensitivity analysis of a surrogate model.

    The Sobol indices come from sampling the model all over the space, and not from the runs
    themselves, which a search crowds near the optimum. No simulator is called.

    Args:
        source: A run's `Result`, the `model` of a run or of a table's fit, or a fitted `Kriging`.
        output: One of a result's outputs, or of several models' responses. By default it is the
            first objective.
        seed: The seed of the sampling.

    Returns:
        A `Sensitivity`, with the indices, their intervals, mean slopes and main effects.

    Raises:
        ValueError: If the output is unknown, or too few runs have worked for a model.
        TypeError: If the source is no result or model.

    Example:
        >>> import soakea
        >>> X = [[a, b] for a in range(3) for b in range(3)]
        >>> model = soakea.Kriging(drift="linear", range=2).fit(X, [2 * a + b for a, b in X])
        >>> found = soakea.sensitivity(model)
        >>> found.total.round(1).tolist()
        [0.8, 0.2]
        >>> found.to_frame()["gradient"].round(1).to_dict()
        {'x1': 2.0, 'x2': 1.0}
    """
    model = as_metamodel(source, output)
    rng = np.random.default_rng(checks.whole_number("seed", seed, 0))
    space = model.space
    names = [name for name, variable in space.variables.items() if variable.width]
    free = [bool(variable.width) for variable in space.variables.values()]
    span = float(np.ptp(model.kriging.fitted_.data.responses))
    with one_thread():
        indices, errors = _indices(model, rng) if span else np.zeros((2, 2, len(names)))
        shares = stats.qmc.Sobol(len(names), rng=rng).random(256)
        points = space.spread(shares)
        effects = {name: _main_effect(model, name, points[:128]) for name in names}
        gradient = model.gradient(space.columns_at(points)).mean(axis=0)[free]
        slopes = model.kriging.gradient(points).mean(axis=0) / (span or 1)
    scaled = np.array([slopes[space.columns[name].start] for name in names])
    scaled[np.isin(names, space.periodic)] = 0  # the mean slope around a whole circle
    intervals = indices[..., None] + errors[..., None] * [-1, 1]
    links = _dependences(model) if span else {}
    linked = [n for n in names if n in links or any(n in link.on for link in links.values())]
    dependent = [] if _has_free_design(model) else linked
    if linked:
        # The indices are shares of a variance that is known only where the runs lie.
        ratio = np.var(model.predict(space.columns_at(points))) / np.var(model.leave_one_out()[0])
        intervals *= [min(ratio, 1), max(ratio, 1)]
        intervals[:, np.isin(names, dependent)] = 0, 1
    intervals = np.clip(intervals, 0, 1)
    quality = model.quality
    cautions = [_dependence_note(*link) for link in links.items()]
    if linked and not dependent:
        cautions = [_crowding_note(linked, model.designed)]
    return Sensitivity(
        model.response,
        names,
        first_order=np.clip(indices[0], 0, 1),
        total=np.clip(indices[1], 0, 1),
        first_order_interval=intervals[0],
        total_interval=intervals[1],
        gradient=gradient,
        scaled_gradient=np.where(np.isnan(gradient), np.nan, scaled),
        main_effects=effects,
        quality=float(quality),
        varies=bool(span),
        notes=_notes(model, bool(span), quality) + cautions,
        dependent=dependent,
    )


def as_metamodel(source: Any, output: str | None) -> Metamodel:
    """Return the model of one `output` of a result or of several models, or wrap an estimator."""
    if isinstance(source, Result):
        model = source.model if output is None else source.model_of(output)
        if model is None:
            raise ValueError("too few distinct points have worked for a model")
        return model
    if isinstance(source, Metamodels):
        if output is None and len(source) > 1:
            raise ValueError(f"say which of {', '.join(source)} with output= (--response)")
        return source[checks.one_of("output", output or next(iter(source)), source)]
    if hasattr(source, "leave_one_out") and not isinstance(source, Metamodel):
        source = Metamodel.of(source)
    if not isinstance(source, Metamodel):
        raise TypeError(f"expected a result or a fitted Kriging model, not {source!r}")
    if output is not None:
        checks.one_of("output", output, [source.response])
    return source


def _indices(model: Metamodel, rng: np.random.Generator) -> tuple[Array, Array]:
    """Estimate the first-order and total indices (2, inputs), and their intervals' half-widths.

    SciPy's own bootstrap is not used. It ignores the model's error, and treats a Sobol sample as a
    random one.
    """
    space, variants = model.space, model.kriging.fitted_.jackknife(_GROUPS)
    size = 1024 if space.inputs <= 10 else 256 if space.inputs <= 50 else 64
    uniform = [stats.uniform()] * space.inputs

    def responses(shares: Array) -> Array:
        points = space.spread(shares.T)
        return np.column_stack([model.kriging.predict(points), variants(points)]).T

    def estimate() -> Array:
        found = stats.sobol_indices(func=responses, n=size, dists=uniform, rng=rng)
        both = np.reshape([found.first_order, found.total_order], (2, -1, space.inputs))
        return both.swapaxes(0, 1)

    # (samples, the model and then its variants, 2, inputs)
    estimates = np.array([estimate() for _ in range(_GROUPS)])
    sampling = estimates[:, 0].var(axis=0, ddof=1) / _GROUPS
    jackknife = (_GROUPS - 1) * estimates[:, 1:].mean(axis=0).var(axis=0)
    half_width = stats.t.ppf(0.975, _GROUPS - 1) * np.sqrt(sampling + jackknife)
    return estimates[:, 0].mean(axis=0), half_width


def _dependences(model: Metamodel) -> dict[str, Dependence]:
    """Find the inputs that follow from others in the runs, unless the space says that they do."""
    space, points = model.space, model.kriging.fitted_.data.inputs
    points = _far_apart(points, _SPREAD_RUNS + _SPREAD_PER_INPUT * space.dimension)
    declared = {*(space.equalities.names if space.equalities else ()), *space.conditions.children}
    blocks = {
        name: _in_own_units(variable, points[:, space.columns[name]])
        for name, variable in space.variables.items()
        if variable.width and name not in declared
    }
    links = {}
    for name in reversed(list(blocks)):
        others = {other: block for other, block in blocks.items() if other != name}
        found = max(dependence(x, others) for x in blocks[name].T[:_MAX_CHECKED_LABELS])
        if found.share > _DEPENDENT:
            links[name] = found
            del blocks[name]
    return links


def _has_free_design(model: Metamodel) -> bool:
    """Whether a search's first runs varied every input on its own, wherever the later ones went."""
    return model.designed > model.space.inputs and not model.space.constraints


def _far_apart(points: Array, count: int) -> Array:
    """Choose up to `count` points that lie far apart.

    A search crowds its runs into a valley, but its initial design fills the box. This choice
    favours the design.
    """
    picks, distances = [0], np.full(len(points), np.inf)
    while len(picks) < count:
        distances = np.minimum(distances, np.sum((points - points[picks[-1]]) ** 2, axis=1))
        if not distances.any():
            break
        picks.append(int(distances.argmax()))
    return points[picks]


def _in_own_units(variable: Variable, block: Array) -> Array:
    """Convert a real variable to its own units, in which products and ratios are simple."""
    return np.array(variable.decode(block))[:, None] if type(variable) is Real else block


def _dependence_note(name: str, link: Dependence) -> str:
    return (
        f"{name} follows from {', '.join(link.on)} in these runs ({link.share:.0%} of its "
        "variance), so the runs say little about which of them matters; add runs that vary them "
        "separately, or leave one of them out of a table"
    )


def _crowding_note(names: list[str], designed: int) -> str:
    return (
        f"the search has crowded its runs where {', '.join(names)} move together, so their shares "
        f"rest mainly on its first {designed} points and may be rough; the strategy 'explore' "
        "spreads runs over the whole space"
    )


def _main_effect(model: Metamodel, name: str, points: Array) -> tuple[list[Any], Array]:
    """Return values of one input, and the mean prediction over the `points` at each value."""
    variable, columns = model.space.variables[name], model.space.columns[name]
    values = variable.levels(21)
    varied = np.repeat(points[None], len(values), axis=0)
    varied[:, :, columns] = variable.encode(values)[:, None]
    allowed = model.space.snap(varied.reshape(-1, points.shape[1]), held=[name])
    means = model.kriging.predict(allowed)
    return values, means.reshape(len(values), -1).mean(axis=1)


def _notes(model: Metamodel, varies: bool, quality: float) -> list[str]:
    if not varies:
        return [f"nothing varies: {model.response} is the same in every run"]
    notes = model.notes
    if quality < POOR_QUALITY:
        notes.append(
            "the model is poor, so the ranking of the inputs is rough; more runs would help"
        )
    if model.space.equalities:
        notes.append("inputs in an equality cannot vary alone: as one moves, the others make up")
    elif model.space.constraints:
        notes.append(
            "each input is varied over its whole range, even where a constraint forbids it"
        )
    return notes
