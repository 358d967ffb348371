"""A study file without a simulator, whose runs people make. Reading one never runs any code."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from soakea.files.candidates import Candidates
from soakea.files.measured import one_by_one, read_measurements
from soakea.files.settings import read_settings
from soakea.files.study_file import objectives_of, study_name
from soakea.files.study_schema import StudySchema
from soakea.files.table import TableFile
from soakea.files.variables import read_variables
from soakea.problem.definition import Problem, define_problem
from soakea.problem.goal import directions
from soakea.problem.simulator import Simulator, nothing_to_call
from soakea.study.settings import RunSettings
from soakea.study.storage.reader import designs_for_scale
from soakea.values import checks

_FOR_SIMULATORS = ("target", "time_limit", "workers", "synchronous", "retry_wait", "batch_size")


@dataclass(frozen=True)
class LaboratoryFile:
    """A laboratory's study file, read and checked.

    Attributes:
        folder: The folder of its journal and its report.
        idle: The keys in the file that have an effect only with a simulator.
        lists: The files of candidates and measurements that it names.
    """

    path: Path
    name: str
    folder: Path
    problem: Problem
    settings: RunSettings
    idle: list[str]
    lists: list[Path]

    @property
    def journal(self) -> Path:
        return self.folder / "journal.jsonl"

    @property
    def changed(self) -> int:
        """When the file or its earlier results were last saved, in nanoseconds since 1970."""
        paths = [self.path, Path(self.settings.earlier or self.path)]
        return max(path.stat().st_mtime_ns for path in paths if path.exists())

    @property
    def own_files(self) -> list[Path]:
        """All files that the study reads or writes."""
        earlier = [Path(self.settings.earlier)] if self.settings.earlier else []
        written = (self.folder / name for name in ("trials.csv", "report.html"))
        return [self.path, self.journal, *written, *earlier, *self.lists]


def load_laboratory(path: Path, vetted: Callable[[Path], Path] = Path) -> LaboratoryFile:
    """Read a laboratory's study file.

    `vetted` gets the path of any candidates or measurements before they are read, and may refuse
    it.
    """
    if path.is_dir():
        path /= "study.toml"
    if path.is_file() and path.suffix.lower() in (".csv", ".xlsx", ".xls"):
        raise ValueError(f"{path} is a table; the study file comes first")
    schema = read_settings(path, StudySchema)
    if not schema.is_laboratory:
        raise ValueError(
            f"{path} has a [simulator], so `soakea run {path}` makes its runs. "
            "To make them yourself, remove that table"
        )
    with checks.located(str(path)):
        return laboratory_of(schema, path, vetted)


def laboratory_of(
    schema: StudySchema, path: Path, vetted: Callable[[Path], Path] = Path
) -> LaboratoryFile:
    lists = [] if schema.candidates is None else [vetted(path.parent / schema.candidates)]
    stated = schema.model_dump(exclude_unset=True).get("variables", {})
    variables = next(map(Candidates, lists), None) or read_variables(stated)
    if not variables:
        raise ValueError("there are no [variables] to optimize")
    run, folder = schema.run, path.with_suffix(".run")
    reading = run.sheet, run.encoding, run.decimal
    earlier = TableFile(path.parent / run.earlier, *reading) if run.earlier else None
    files = {"journal": folder / "journal.jsonl", "earlier": earlier}
    settings = RunSettings.among(run.model_dump(exclude_none=True) | files)
    simulator = Simulator(nothing_to_call, formulas=schema.formulas)
    if schema.goal.conditions:
        raise ValueError("`conditions` needs a Python simulator")
    if schema.goal.measured:
        lists.append(vetted(path.parent / schema.goal.measured))
        simulator = simulator.matching(one_by_one(read_measurements(schema.goal, path.parent)))
    problem = define_problem(
        variables,
        objectives_of(schema.goal) or directions(simulator.objective),
        schema.goal.constraints or (),
        settings.is_noisy(schema.noisy),
        simulator,
        designs_for_scale(variables, settings),
    )
    if not problem.goal.sources:
        raise ValueError("the goal names no output to measure")
    idle = [key for key in _FOR_SIMULATORS if key in run.model_fields_set]
    idle += ["timeout"] * bool(schema.simulator.timeout) + ["[batch]"] * bool(schema.batch)
    return LaboratoryFile(path, study_name(path), folder, problem, settings, idle, lists)
