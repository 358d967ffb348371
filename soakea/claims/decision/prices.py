"""The shadow price of each limit and bound, which is the gain for each unit that it is relaxed."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from soakea.claims.decision.optimum import Optimum, best_design, descend, neighbours
from soakea.claims.decision.responses import Finding, Responses
from soakea.problem.variables import Integer, Real
from soakea.values.arrays import TINY, Array
from soakea.values.display import cell

_SPAN = 2.0  # how far a curve reaches to either side, in `Responses.units`
_BOUND_SPAN = 0.1  # the same for a bound, as a share of the variable's range
_SECANT = 0.05  # the step over which a price is measured, as a share of the span
_AT_THE_BOUND = 0.01  # a design within this share of the range lies on the bound
_NEGLIGIBLE = 1e-3  # a gain below this share of the loss's unit is ignored
_STRAYED = 1.0  # the most that the models' optimum may gain over the answer, in the same unit
_CURVE = np.linspace(-1, 1, 7)


class Limit:
    """A constraint, with the best design as it is relaxed by some amount.

    Attributes:
        sign: 1 if its `bound` rises as it is relaxed, and otherwise -1.
        span: How far it is worth moving the limit.
    """

    def __init__(self, model: Responses, base: Optimum, column: int) -> None:
        self._model, self._base, self._column, own = model, base, column, model.limits[column]
        self.text, self.bound, self.sign = own.text, own.bound, own.sign
        self.span = _SPAN * model.units[1 + column]
        if self.bound * np.min(self.bound + self.sign * model.mean(model.runs)[:, 1 + column]) > 0:
            self.span = min(self.span, abs(self.bound) / 2)  # a wait, for one, explodes near 0

    def relaxed(self, amount: float, is_small: bool = False) -> Optimum:
        """The best design with the limit relaxed. If `is_small`, discrete variables do not move."""
        slack = amount * np.eye(len(self._model.limits))[self._column]
        return (descend if is_small else best_design)(self._model, self._base.point, (), slack)

    @cached_property
    def finding(self) -> Finding:
        """The shadow price of the limit, with its interval."""
        model, base, own = self._model, self._base, 1 + self._column
        if model.is_equality[own - 1]:  # every run keeps it, so none shows what lies beside it
            return self._found(np.nan, np.array([-np.inf, np.inf]), np.nan, None)
        if base.multipliers[own - 1] * self.span > _NEGLIGIBLE * model.units[0]:
            return self._by_slope()
        points = neighbours(model, base.point)
        table = model.mean(points)
        others = np.delete(table[:, 1:] - base.responses[1:].clip(0), own - 1, axis=1)
        is_barred = (table[:, own] > max(base.responses[own], 0)) & np.all(others <= 1e-9, axis=1)
        prices = is_barred * (base.responses[0] - table[:, 0]) / table[:, own].clip(TINY)
        if prices.max() > 0:
            return self._by_step(points[prices.argmax()], table[prices.argmax()])
        is_slack = model.ends(model.draws(base.point[None])[0, :, own])[1] <= 0
        return self._found(0.0, np.array([0, 0 if is_slack else np.inf]), 0.0, base.point)

    def _by_slope(self) -> Finding:
        """The price of a limit that binds a continuous design, by a finite difference."""
        step = _SECANT * self.span
        looser, tighter = self.relaxed(step, True), self.relaxed(-step, True)
        tighter, width = (tighter, 2 * step) if tighter.is_feasible else (self._base, step)
        below, above = self._model.draws(np.array([tighter.point, looser.point]))
        price = (tighter.responses[0] - looser.responses[0]) / width
        ends = self._model.ends((tighter.losses(below) - looser.losses(above)) / width)
        # The best loss bends, and so does its error, which the draws follow only to first order.
        bend = abs((self._base.responses[0] - looser.responses[0]) / step - price)
        ends[1] = price * np.exp(min((ends[1] - price) / price, 10)) if price > 0 else ends[1]
        ends = (ends + np.array([-bend, bend])).clip(0)
        return self._found(max(price, 0), ends, 0.0, self.relaxed(self.span / 2, True).point)

    def _by_step(self, point: Array, responses: Array) -> Finding:
        """The price among discrete designs, where only a whole step can gain anything."""
        own, base = 1 + self._column, self._base
        there, here = self._model.draws(np.array([point, base.point]))
        with np.errstate(over="ignore"):
            ends = self._model.ends((here[:, 0] - there[:, 0]) / there[:, own].clip(1e-150))
        price = (base.responses[0] - responses[0]) / responses[own]
        self.span = max(self.span, 1.5 * responses[own])
        ends = np.where(ends > 1e100, np.inf, ends.clip(0))
        return self._found(price, ends, responses[own], point)

    def _found(self, price: float, ends: Array, step: float, test: Array | None) -> Finding:
        is_clear = ends[1] == 0 or (ends[0] > 0 and ends[1] < 4 * price)
        # If the models promise so much more than any run gave, their optimum is only a guess.
        if -self._base.responses[0] > _STRAYED * self._model.units[0]:
            is_clear, ends = False, np.array([0, np.inf])
        claim = self._model.claim(self.text, price, ends, is_clear)
        return Finding(claim, {"bound": self.bound, "binds": price != 0, "step": step}, test)

    def curve(self) -> Array:
        """Rows with a value of the limit, the best objective there, and its interval's ends."""
        model, amounts = self._model, self._amounts()
        found = [self.relaxed(amount) for amount in amounts]
        draws = model.draws(np.array([optimum.point for optimum in found]))
        rows = [
            [amount, optimum.responses[0], *model.ends(optimum.losses(own))[:: model.sign]]
            for amount, optimum, own in zip(amounts, found, draws, strict=True)
            if optimum.is_feasible
        ]
        signs = np.array([self.sign, *[model.sign] * 3])
        return np.array([self.bound, *[model.value] * 3]) + signs * np.reshape(rows, (-1, 4))

    def _amounts(self) -> Array:
        return _CURVE * self.span


class Bound(Limit):
    """The bound of a variable, beyond which the models extrapolate."""

    def __init__(self, model: Responses, base: Optimum, name: str, sign: int) -> None:
        variable = model.space.variables[name]
        assert isinstance(variable, Real | Integer)
        self._model, self._base, self._name, self._variable = model, base, name, variable
        ends = variable.decode(np.array([[0.0], [1.0]]))
        self.sign, self.bound = sign, ends[sign > 0]
        self.text = f"{name} {'<=' if sign > 0 else '>='} {cell(self.bound, 12)}"
        self.span = abs(variable.around(self.bound, np.array(-sign * _BOUND_SPAN)) - self.bound)
        self.span = min(self.span, self.bound / 2) if variable.log else self.span
        self._step = 0 if np.isinf(variable.size) else np.ptp(variable.all_values()[:2]).item()

    def relaxed(self, amount: float, is_small: bool = False) -> Optimum:
        start = self._base.point.copy()
        moved = self._variable.position(np.array(self.bound + self.sign * amount))
        start[self._model.space.columns[self._name]] = moved
        return (descend if is_small else best_design)(self._model, start, [self._name])

    @cached_property
    def finding(self) -> Finding:
        if not self._step:
            return self._by_slope()._replace(test=self.relaxed(-self.span, True).point)
        base, beyond = self._base, self.relaxed(self._step)
        here, there = self._model.draws(np.array([base.point, beyond.point]))
        ends = self._model.ends(base.losses(here) - beyond.losses(there)).clip(0) / self._step
        price = beyond.is_feasible * max(base.responses[0] - beyond.responses[0], 0) / self._step
        return self._found(price, ends, self._step, None)

    def _amounts(self) -> Array:
        return np.arange(-1.0, 2) * self._step if self._step else _CURVE * self.span


def limits(model: Responses, base: Optimum) -> list[Limit]:
    """Every constraint and each bound that binds, the costliest first.

    A chain has its costlier side.
    """
    own = [Limit(model, base, column) for column in range(len(model.limits))]
    own += [bound for bound in _bounds(model, base) if bound.finding.facts["binds"]]
    own.sort(key=lambda limit: np.nan_to_num(limit.finding.claim.value * limit.span))
    return list({limit.text: limit for limit in own}.values())[::-1]


def _bounds(model: Responses, base: Optimum) -> Iterator[Bound]:
    """The bounds on which the design lies, if they can be relaxed.

    A count cannot go below 0, and a switch with two values has nothing beyond them.
    """
    space = model.space
    for name, variable in space.variables.items() if space.rows is None else ():
        if isinstance(variable, Real | Integer) and variable.width == 1 and variable.size > 2:
            at = variable.snap(base.point[None, space.columns[name]]).item()
            low, high = variable.snap(np.array([[0.0], [1.0]]))[:, 0]
            least = (0, 1) if variable.log else (0,)
            is_count = isinstance(variable, Integer) and variable.low in least
            near = _AT_THE_BOUND * np.isinf(variable.size)
            if at >= high - near or (at <= low + near and not is_count):
                yield Bound(model, base, name, 1 if at > 1 / 2 else -1)
