"""An analysis driver that was written for Dakota, as a simulator."""

import glob
import os
import re
import shlex
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from soakea import Integer, Real, Simulator
from soakea.extension.fingerprints import digest
from soakea.files.settings import checked
from soakea.problem.calling.folders import trial_number
from soakea.problem.trial import SimulatorError
from soakea.problem.variables import Variable
from soakea.values import checks
from soakea.values.docstrings import borrows_arguments
from soakea_simulators.external.dakota_files import Kind, parameters_text, read_results
from soakea_simulators.external.decoding import plain_text, tail
from soakea_simulators.external.program import Program, as_simulator
from soakea_simulators.external.readings import MAX_BYTES
from soakea_simulators.external.schema import (
    EX_TEMPFAIL,
    CommonSection,
    ProgramSection,
    StrPath,
    Texts,
)

_IGNORED_STATUSES = range(1, 255)  # Dakota goes by the results file, and stops only at 255
_MAX_SCRIPT_BYTES = 10**6  # a larger file is data, and is not searched for names


class DakotaSection(CommonSection):
    dakota: Annotated[Texts, Field(min_length=1)]
    responses: Annotated[Texts, Field(min_length=1)]
    aprepro: bool = False
    parameters_file: str = "params.in"
    results_file: str = "results.out"
    file_tag: bool = False
    verbatim: bool = False
    analysis_components: Texts = Field(default_factory=list)
    order: Texts = Field(default_factory=list)

    @model_validator(mode="after")
    def _usable_names(self) -> Self:
        for name in self.responses:
            _check_descriptor("response", name)
            if self.responses.count(name) > 1:
                raise ValueError(f"the response {name!r} is listed twice")
        names = {self.parameters_file, self.results_file}
        if len(names) < 2 or any(Path(n).name != n or n in ("", "..") for n in names):
            raise ValueError("parameters_file and results_file must be two names, with no folder")
        return self


@borrows_arguments(Program, without=["command", "steps", "outputs"])
class Dakota(Program):
    """An analysis driver that reads Dakota's parameters file and writes its results file.

    It is called as a `Program` is, and Dakota itself is not needed. `**settings` are the arguments
    from `stdin` on, which it shares with `Program`.

    Args:
        driver: As in `analysis_drivers`, such as "python3 driver.py", or a list of its words.
        responses: The names of the values in the results file, in their order.
        aprepro: Whether the parameters file has the APREPRO format.
        parameters_file: The parameters file's name in the trial's folder.
        results_file: The results file's name there.
        file_tag: Whether both names end in a dot and the `eval_id`.
        verbatim: Whether the two names are left off the command.
        analysis_components: Texts for the driver, in the parameters file.
        order: The variables as the driver expects them, if not in Dakota's order of kinds.
        files: Files and folders to copy; by default, those in `folder` that the driver names.
        allowed_statuses: The exit statuses besides 0 that mean success; by default, all that Dakota
            ignores.

    Raises:
        ValueError: If the driver or a file is not found, or a setting is not allowed.
        TypeError: If `command`, `steps` or `outputs` is given.

    Example:
        >>> import sys
        >>> from soakea_simulators import Dakota
        >>> code = '''
        ... side = float(open("params.in").readlines()[1].split()[0])
        ... open("results.out", "w").write(f"{side**2} area")
        ... '''
        >>> driver = Dakota([sys.executable, "-c", code], ["area"])
        >>> driver.check_variables(["side"])
        >>> driver(side=3.0)
        {'area': 9.0}
    """

    _built_in = ("seed", "eval_id")

    def __init__(
        self,
        driver: StrPath | Sequence[StrPath],
        responses: Sequence[str],
        *,
        aprepro: bool = False,
        parameters_file: str = "params.in",
        results_file: str = "results.out",
        file_tag: bool = False,
        verbatim: bool = False,
        analysis_components: Sequence[str] = (),
        order: Sequence[str] = (),
        files: Sequence[StrPath] | None = None,
        allowed_statuses: Sequence[int] | None = None,
        **settings: Any,
    ) -> None:
        if refused := settings.keys() & {"command", "steps", "outputs"}:
            raise TypeError(f"a Dakota driver takes no {min(refused)}")
        given = {"dakota": driver, "responses": responses, "aprepro": aprepro, "order": order}
        given |= {"parameters_file": parameters_file, "results_file": results_file}
        given |= {"file_tag": file_tag, "verbatim": verbatim}
        own = checked(given | {"analysis_components": analysis_components}, DakotaSection)
        self._section, self._kinds = own, dict[str, Kind]()
        self._written = frozenset({parameters_file, results_file})
        home = Path(settings.get("folder", "."))
        parameters, results = self._file_names("{{eval_id}}")
        with checks.located("dakota"):
            words = _words(driver if isinstance(driver, str) else own.dakota, home, files or ())
        words = [w.replace("{PARAMETERS}", parameters).replace("{RESULTS}", results) for w in words]
        if allowed_statuses is None:
            temporary = settings.get("temporary_statuses", [EX_TEMPFAIL])
            allowed_statuses = [status for status in _IGNORED_STATUSES if status not in temporary]
        settings["environment"] = {
            "PATH": f".{os.pathsep}$PATH",
            "DAKOTA_PARAMETERS_FILE": parameters,
            "DAKOTA_RESULTS_FILE": results,
            **(settings.get("environment") or {}),
        }
        self._finds_files = files is None
        command = words if verbatim else [*words, parameters, results]
        settings |= {"files": files or (), "allowed_statuses": allowed_statuses}
        try:
            super().__init__(command, **settings)
        except ValueError as error:  # name the key that the user wrote
            raise ValueError(re.sub("^command", "dakota", str(error))) from None
        self._steps[0].search_too(self._bundle.home)
        self.output_names = own.responses
        shaping = own.model_dump(exclude_defaults=True, exclude={"dakota"})
        self.fingerprint = digest([self.fingerprint, shaping])

    def check_variables(self, names: Iterable[str]) -> None:
        """Check the variables' names, as a study does before it runs.

        Args:
            names: The variables' names.

        Raises:
            ValueError: If a parameters file cannot hold a name, a placeholder is no variable, or
                `order` lists other names.
        """
        names, order = list(names), self._section.order
        self._check_placeholders(names)
        for name in names:
            _check_descriptor("variable", name)
        if order and sorted(order) != sorted(names):
            raise ValueError(f"order must list each variable once: {', '.join(names)}")

    def check_ranges(self, variables: Mapping[str, Variable]) -> None:
        """Refuse variables that Dakota's files cannot hold, and note the kind of each.

        The kind decides a variable's place in the parameters file.
        """
        super().check_ranges(variables)
        for name, variable in variables.items():
            values = variable.extremes()
            if variable.when or None in values:
                raise ValueError(f"Dakota's files cannot say that {name!r} has no value")
            if isinstance(values[0], tuple):
                raise ValueError(f"Dakota's files cannot hold the order {name!r}")
            if any(isinstance(v, str) and not re.fullmatch(r'[^"\r\n]+', v) for v in values):
                raise ValueError(f"a value of {name!r} is empty, or has a quote or a line break")
            range_kind = Kind.CONTINUOUS if isinstance(variable, Real) else Kind.INTEGER_RANGE
            is_range = isinstance(variable, Real | Integer)
            self._kinds[name] = range_kind if is_range else Kind.of_set(values)

    def _add_listed_files(self, section: ProgramSection) -> None:
        """Also put each file beside the driver, whatever folder it comes from, as Dakota does."""
        super()._add_listed_files(section)
        for name in (*section.files, *section.links):
            self._bundle.add_at_top(name)

    def _add_unlisted_files(self) -> None:
        """Add the files in the study's folder that the driver names, unless `files` is given.

        By default Dakota runs a driver in that folder, so a driver expects to find them.
        """
        bundle, found = self._bundle, list[str]()
        waiting = list(bundle.entries) if self._finds_files else []
        neighbours = [item.name for item in bundle.contents(bundle.home)] if waiting else []
        for place in waiting:
            content = bundle.entries[place].content
            if not isinstance(content, bytes) or len(content) > _MAX_SCRIPT_BYTES:
                continue
            words = set(re.findall(r"\w[\w.+-]*\w|\w", plain_text(content)))
            words |= {word.partition(".")[0] + end for word in words for end in (".py", ".m")}
            for name in sorted(words.intersection(neighbours) - {*bundle.entries, *bundle.stale}):
                bundle.add(name)
                waiting.append(name)
                found.append(name)
        # A data file may be an old result, which would be taken for a new one if the solver failed.
        code = (".py", ".m", ".sh", ".template", ".tmpl")
        if data := [n for n in found if not (n.endswith(code) or bundle.entries[n].executable)]:
            warnings.warn(
                f"the driver names {', '.join(data)}, so each trial starts with a copy. List all "
                "that it needs under files, so that an old result is not taken for a new one",
                stacklevel=4,
            )

    def _evaluate(self, folder: Path, values: dict[str, Any], variables: list[str]) -> Any:
        own, eval_id = self._section, (trial_number() or 0) + 1
        parameters, results = (folder / name for name in self._file_names(eval_id))
        kinds = {name: self._kind(name, values[name]) for name in variables}
        order = own.order or sorted(kinds, key=kinds.__getitem__)
        listed = {name: (kinds[name], values[name]) for name in order}
        components = [(" ".join(own.dakota), text) for text in own.analysis_components]
        self._bundle.unpack(folder, values := {"eval_id": eval_id} | values)
        text = parameters_text(listed, own.responses, components, eval_id, own.aprepro)
        parameters.write_text(text, encoding="utf-8")
        results.unlink(missing_ok=True)  # a tagged one may have come among the files
        ending = self._run_steps(folder, values)
        try:
            if results.stat().st_size > MAX_BYTES:
                raise ValueError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
            return read_results(tail(results, MAX_BYTES), own.responses)
        except FileNotFoundError:
            cause = "the driver did not write it"
        except (OSError, ValueError) as error:
            cause = str(error)
        raise SimulatorError(f"{own.results_file}: {cause}{'; ' * bool(ending)}{ending}")

    def _kind(self, name: str, value: Any) -> Kind:
        """A variable's kind. Outside a study the ranges are unknown, so the value decides."""
        kind = Kind.of_set([value])
        return self._kinds.get(name, Kind.CONTINUOUS if kind is Kind.REAL_SET else kind)

    def _file_names(self, eval_id: int | str) -> tuple[str, str]:
        tag = f".{eval_id}" * self._section.file_tag
        return self._section.parameters_file + tag, self._section.results_file + tag


def connect(
    table: dict[str, Any], folder: Path, variables: list[str], scratch: Path | None, **more: Any
) -> Simulator:
    """The simulator that a study file's `[simulator]` table with `dakota` describes."""
    settings = checked(table, DakotaSection).model_dump(exclude_unset=True, exclude={"dakota"})
    driver = Dakota(table["dakota"], folder=folder, scratch=scratch, **settings, **more)
    return as_simulator(driver, variables)


def _words(driver: str | list[str], home: Path, files: Iterable[Any]) -> list[str]:
    """The driver's command, as Dakota would start it.

    A file in the study's folder or among the `files` comes before a program on the PATH, and a
    script without a `#!` line is run by `sh`.
    """
    words = shlex.split(driver, posix=os.name == "posix") if isinstance(driver, str) else driver
    if not words:
        raise ValueError("it must name a driver")
    first, path = words[0], home / words[0]
    if not path.exists():
        listed = (glob.glob(str(name), root_dir=home) for name in files)  # noqa: PTH207
        path = next(
            (home / n for names in listed for n in names if Path(n).name == path.name), path
        )
    if not (os.access(path, os.R_OK | os.X_OK) and path.is_file()):
        return words
    with path.open("rb") as file:
        start = file.read(300)
    is_bare_script = os.name == "posix" and b"#!" not in start[:5] and b"\0" not in start
    first = f"./{first}" if Path(first).name == first else first
    return [*["sh"] * is_bare_script, first, *words[1:]]


def _check_descriptor(kind: str, name: str) -> None:
    if len(name.split()) != 1:
        raise ValueError(f"Dakota's files cannot hold the {kind} {name!r}; name it in one word")
