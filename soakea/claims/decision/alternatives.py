"""The best design at each neighbouring whole number and each other label, and why it lost."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from soakea.claims.decision.optimum import Optimum, best_design, neighbours
from soakea.claims.decision.responses import Finding, Responses
from soakea.problem.space import Space
from soakea.problem.variables import Choice, Integer, Ordered
from soakea.values.display import cell, with_interval

MAX_ALTERNATIVES = 40
_CHECKED = 10  # so many cheaper neighbours of an alternative are checked, the most feasible first


def alternatives(model: Responses) -> list[Finding]:
    """A finding for each alternative. Its claim says how much worse it is than the answer."""
    space, findings = model.space, []
    for name, value in islice(_other_values(model), MAX_ALTERNATIVES):
        columns, encoded = space.columns[name], space.variables[name].encode([value])
        known = model.runs if space.rows is None else space.rows
        known = known[np.isclose(known[:, columns], encoded).all(axis=1)]
        starts = np.vstack([model.answer, known])
        starts[0, columns] = encoded
        if space.rows is not None and not len(starts := known):
            continue
        held = _with_its_parents(space, name)
        starts[:, space.mask_of(held[1:])] = model.answer[space.mask_of(held[1:])]
        table = model.mean(starts := space.snap(starts, held)) / model.units
        likeliest = np.lexsort([table[:, 0], table[:, 1:].max(axis=1, initial=0)])[0]
        rows = {likeliest, 0} if space.unordered[columns].any() else {0}
        found = [best_design(model, starts[row], held) for row in rows]
        findings.append(_judged(model, name, value, min(found, key=lambda each: each.merit)))
    return findings


def _with_its_parents(space: Space, name: str) -> list[str]:
    """A variable, and those that must keep their values for it to apply."""
    parents = space.variables[name].when or ()
    return [name, *(each for parent in parents for each in _with_its_parents(space, parent))]


def _other_values(model: Responses) -> Iterator[tuple[str, Any]]:
    """Each variable's name with each other label, or each neighbouring value, that it can take."""
    space = model.space
    for name, own in space.values_at(model.answer).items():
        variable = space.variables[name]
        if own is None and name in space.conditions.children:
            continue
        if isinstance(variable, Choice):
            yield from ((name, value) for value in variable.values if value != own)
        elif isinstance(variable, Integer | Ordered):
            values = variable.all_values()
            place = values.index(own)
            yield from ((name, v) for v in values[max(place - 1, 0) : place + 2] if v != own)


def _judged(model: Responses, name: str, value: Any, best: Optimum) -> Finding:
    """The finding on one alternative, which names the objective or the limit on which it lost."""
    if (hope := _overlooked(model, name, best)) is not None:
        best = hope
    (draws,) = model.draws(best.point[None])
    ends = model.ends(best.losses(draws))
    is_clear, lost_on, why = ends[0] > 0, model.objective, "it is worse"
    if not best.is_feasible:
        violations = best.responses[1:] / model.units[1:]
        own = int(np.where(model.is_equality, np.abs(violations), violations).argmax())
        limit, beyond = model.limits[own], model.ends(draws[:, 1 + own])
        is_broken = beyond[0] > 0 or limit.is_equality
        if is_broken or not is_clear:
            figures = limit.bound + limit.sign * np.append(best.responses[1 + own], beyond)
            shown = with_interval(figures[0], *np.sort(figures[1:]))
            why = f"it {'breaks' if is_broken else 'may break'} {limit.text}, with {shown}"
            is_clear, lost_on = is_broken, limit.text
    elif not is_clear:
        lost_on, why = "", "it may be as good" if best.responses[0] >= 0 else "it may be better"
    facts = {"input": name, "value": value, "x": model.space.decode(best.point)}
    facts |= {"objective": model.value + model.sign * best.responses[0]}
    claim = model.claim(f"{name} = {cell(value)}", best.responses[0], ends, is_clear)
    return Finding(claim, facts | {"lost_on": lost_on, "why": why}, best.point)


def _overlooked(model: Responses, name: str, best: Optimum) -> Optimum | None:
    """A neighbour of `best` that would beat the answer, and is not shown to break a limit."""
    if not best.is_feasible or best.responses[0] <= 0:
        return None
    table = model.mean(
        points := neighbours(model, best.point, _with_its_parents(model.space, name))
    )
    worst = (table[:, 1:] / model.units[1:]).max(axis=1, initial=0)
    rows = [row for row in np.argsort(worst) if table[row, 0] < 0][:_CHECKED]
    lowest = model.ends(model.draws(points[rows])[:, :, 1:], axis=1)[0] if rows else []
    for row, violations in zip(rows, lowest, strict=True):
        if np.all(violations <= 0):
            return Optimum(points[row], table[row], 0 * best.multipliers, np.inf, False)
    return None
