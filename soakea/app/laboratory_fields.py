"""A run as the fields of a form, and what people have typed into them as entries."""

import math
from typing import Any, NamedTuple

from pydantic import BaseModel, TypeAdapter, ValidationError

from soakea import checks
from soakea.display import cell
from soakea.files.tables.numerals import parse
from soakea.files.tables.sheet import as_text
from soakea.problem.definition import Problem
from soakea.problem.open_ends import Stretched
from soakea.problem.permutation import Permutation
from soakea.problem.trial import Trial
from soakea.problem.variables import Integer, Real, Variable
from soakea.study.laboratory.entries import REPEAT, Entry
from soakea.study.laboratory.sheet import LABEL, label_of

_FINEST = 1e-4  # of an input's range, to which a setting without steps is shown
_MAX_REASON = 500  # characters


class FormField(NamedTuple):
    """A menu has `choices`, and its value is a place among them."""

    name: str
    hint: str = ""
    choices: tuple[str, ...] = ()


class FormLayout:
    def __init__(self, problem: Problem) -> None:
        self._space = problem.space
        self.settings = [_field(*pair) for pair in problem.space.variables.items()]
        self.outputs = problem.goal.sources

    def text(self, name: str, value: Any) -> str:
        """A setting, to be read."""
        variable = self._space.variables[name]
        if isinstance(variable, Real | Integer | Permutation) or (value is None and variable.when):
            return _shown(variable, value)
        return str(value)

    def values(self, trial: Trial) -> dict[str, Any]:
        """As the fields hold them, in their order."""
        pairs = zip(self._space.variables.values(), self._space.as_key(trial.x), strict=True)
        outputs = (trial.outputs.get(name, "") for name in self.outputs)
        return {
            "label": label_of(trial),
            "number": trial.number,
            "settings": [_shown(*pair) for pair in pairs],
            "outputs": [as_text(value) if isinstance(value, float) else "" for value in outputs],
            "failed": trial.status in ("failed", "timeout") and not trial.outputs,
            "reason": "" if trial.outputs else trial.reason.removeprefix("failed").lstrip(": "),
        }


def _field(name: str, variable: Variable) -> FormField:
    if isinstance(variable, Real | Integer):
        return FormField(name, f"{as_text(variable.low)} to {as_text(variable.high)}")
    if isinstance(variable, Permutation):
        return FormField(name, f"an order of {cell(variable.values)}")
    return FormField(name, choices=tuple(map(str, variable.extremes())))


def _shown(variable: Variable, value: Any) -> str:
    if value is None and variable.when:
        return ""
    if isinstance(variable, Permutation):
        return cell(value)
    if not isinstance(variable, Real | Integer):
        return str(variable.extremes().index(value))
    if variable.grain or not variable.width:
        return as_text(value)
    is_uneven = variable.log or isinstance(variable, Stretched)
    unit = _FINEST * (abs(value) or 1 if is_uneven else variable.high - variable.low)
    return as_text(round(value, -math.floor(math.log10(unit))))


class _TypedRow(BaseModel):
    """A setting is None unless it was edited, since the page shows fewer digits than it has."""

    label: str = ""
    settings: list[str | None]
    outputs: list[str]
    failed: bool = False
    reason: str = ""


def read_entries(rows: Any, problem: Problem) -> list[Entry]:
    try:
        typed = TypeAdapter(list[_TypedRow]).validate_python(rows)
    except ValidationError:
        raise ValueError("expected rows of settings and outputs") from None
    return [_entry(row, problem) for row in typed]


def _entry(row: _TypedRow, problem: Problem) -> Entry:
    variables, sources = problem.space.variables, problem.goal.sources
    if (len(row.settings), len(row.outputs)) != (len(variables), len(sources)):
        raise ValueError("the study file has changed; reload the page")
    labelled = LABEL.fullmatch(row.label)
    place, settings, outputs = f"run {labelled[1]}" if labelled else "your run", {}, {}
    for (name, variable), text in zip(variables.items(), row.settings, strict=True):
        with checks.located(f"{place}, {name}"):
            if text is not None and (text.strip() or not variable.when):
                settings[name] = _setting(text, variable)
    for name, text in zip(sources, row.outputs, strict=True):
        with checks.located(f"{place}, {name}"):
            if not row.failed and (text.strip() or not labelled):
                outputs[name] = typed_number(text)
    reason = ": ".join(filter(None, ["failed", row.reason.strip()[:_MAX_REASON]]))
    return Entry(
        place=place,
        label=row.label or REPEAT,
        settings=settings,
        outputs=outputs,
        failure=reason * row.failed,
    )


def _setting(text: str, variable: Variable) -> Any:
    if isinstance(variable, Real | Integer):
        return variable.locate(typed_number(text))
    if isinstance(variable, Permutation):
        return variable.accept(text)
    choices = {str(place): value for place, value in enumerate(variable.extremes())}
    if text not in choices:
        raise ValueError("choose one")
    return choices[text]


def typed_number(text: str) -> float:
    """With a decimal point or comma. The page shows points, so 1.234 is no thousand."""
    numeral = parse(text.strip())
    if not numeral or numeral.unit:
        raise ValueError(f"{text!r} is not a plain number" if text.strip() else "type a number")
    readings = numeral.values
    if "," in text and len(set(readings.values())) > 1:
        raise ValueError(f"{text} may be {' or '.join(map(as_text, readings.values()))}; type that")
    return checks.finite_number("it", readings.get(".", readings.get(",")))
