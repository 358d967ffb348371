"""The keys of a study file."""

from typing import Any, Literal

from pydantic import model_validator

from soakea.files.settings import Section
from soakea.problem.variables import Choice, Integer, Ordered, Real, Variable

FORMAT = 1


class _StudySection(Section):
    @classmethod
    def _complaint(cls, key: str) -> str:
        homes: dict[str, type[Section]]
        homes = {"simulator": SimulatorSection, "goal": GoalSection, "run": RunSection}
        for name, home in homes.items():
            if key in home.model_fields and cls is not VariableSection:
                return f"the key {key!r} belongs under [{name}]"
        return super()._complaint(key)


class SimulatorSection(_StudySection):
    python: str | None = None
    name: str | None = None
    options: dict[str, Any] = {}
    noisy: bool | None = None


class VariableSection(_StudySection):
    low: int | float | None = None
    high: int | float | None = None
    log: bool = False
    type: Literal["real", "integer"] = "real"
    choices: list[Any] | None = None
    values: list[Any] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, given: Any) -> Any:
        pair = isinstance(given, list) and len(given) == 2
        return {"low": given[0], "high": given[1]} if pair else given

    def variable(self) -> Variable:
        if self.model_fields_set == {"choices"}:
            return Choice(self.choices or [])
        if self.model_fields_set == {"values"}:
            return Ordered(self.values or [])
        if self.low is None or self.high is None or self.model_fields_set & {"choices", "values"}:
            raise ValueError("give either low and high, or choices, or (ordered) values")
        return (Integer if self.type == "integer" else Real)(self.low, self.high, self.log)


class GoalSection(_StudySection):
    minimize: str | list[str] = []
    maximize: str | list[str] = []


class RunSection(_StudySection):
    budget: int | None = None
    seed: int | None = None
    strategy: str | None = None
    strategy_options: dict[str, Any] | None = None
    optimizer: str | None = None
    optimizer_options: dict[str, Any] | None = None
    target: float | None = None
    time_limit: float | None = None


class StudySchema(_StudySection):
    format: int = FORMAT
    simulator: SimulatorSection
    variables: dict[str, VariableSection] = {}
    goal: GoalSection = GoalSection()
    run: RunSection = RunSection()

    @model_validator(mode="before")
    @classmethod
    def _readable_format(cls, table: dict[str, Any]) -> dict[str, Any]:
        if table.get("format", FORMAT) != FORMAT:
            raise ValueError(f"format {table['format']!r} is not known; it needs a newer soakea")
        return table
