"""`soakea run`."""

from __future__ import annotations

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from soakea.cli.destinations import check_folder
from soakea.cli.progress import progress_bar
from soakea.cli.reply import FAILED, JsonFlag, Reply, replying
from soakea.display import cell, table

if TYPE_CHECKING:
    from soakea.files.study_file import StudyFile
    from soakea.problem.trial import Trial
    from soakea.study.result import Result


def run(
    study: Annotated[str, Argument(help="A study file, or the name of a registered simulator.")],
    budget: Annotated[int | None, Option(help="The most simulator calls to make.")] = None,
    seed: Annotated[int | None, Option(help="Makes the run repeatable.")] = None,
    workers: Annotated[int | None, Option(help="How many calls run at a time.")] = None,
    strategy: Annotated[str | None, Option(help="See `soakea list`.")] = None,
    optimizer: Annotated[str | None, Option(help="See `soakea list`.")] = None,
    target: Annotated[float | None, Option(help="Stop at a value this good.")] = None,
    time_limit: Annotated[float | None, Option(help="Start no call after so many seconds.")] = None,
    timeout: Annotated[float | None, Option(help="End a call after so many seconds.")] = None,
    retries: Annotated[int | None, Option(help="How often to repeat a failed call.")] = None,
    synchronous: Annotated[bool, Option("--synchronous", help="Run in whole batches.")] = False,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    earlier: Annotated[Path | None, Option(help="Results to start from.")] = None,
    check: Annotated[bool, Option("--check", help="Make one call and show what was read.")] = False,
    out: Annotated[Path | None, Option(help="The run's folder.  [default: STUDY.run]")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Optimize a study file or a registered simulator. The same command again resumes."""
    with replying(as_json) as reply, ExitStack() as stack:
        from soakea.files.study_file import load_study
        from soakea.study.runners import dask_executor

        loaded = load_study(study, out).overridden(
            budget=budget,
            seed=seed,
            workers=workers,
            strategy=strategy,
            optimizer=optimizer,
            target=target,
            time_limit=time_limit,
            timeout=timeout,
            retries=retries,
            synchronous=synchronous or None,
            earlier=earlier,
            executor=stack.enter_context(dask_executor(scheduler)) if scheduler else None,
        )
        (_check if check else _run)(loaded, reply)


def _run(study: StudyFile, reply: Reply) -> None:
    from soakea.processes import end_children
    from soakea.study.result import load_result

    check_folder(study.folder)
    journal = study.folder / "journal.jsonl"
    try:
        result, calls = _optimize(study, journal)
    except KeyboardInterrupt:
        end_children()  # not only after the report
        if journal.exists():
            reply.on_interrupt = "interrupted; the same command again resumes the run"
            result = load_result(journal)
            reply.document = _document(result) | {"folder": study.folder, "report": None}
            _write_folder(result, study, reply, models=False)
        raise
    reply.document = _document(result) | {"folder": study.folder, "report": None}
    reply.text = str(result)
    if not calls and result.nfev:
        reply.text += "\nNo new calls: the journal had them all. For a fresh run, use --out"
    reply.text += f"\nFolder: {study.folder}"
    reply.status = 0 if result.success else FAILED
    _write_folder(result, study, reply, models=True)
    if reply.document["report"]:
        reply.text += f"\nReport: {reply.document['report']}"


def _write_folder(result: Result, study: StudyFile, reply: Reply, models: bool) -> None:
    """The journal holds everything, so a file that cannot be made does not fail the run."""
    from soakea.report.folder import write_run_folder

    try:
        write_run_folder(result, study.folder)
    except OSError as error:  # a spreadsheet may hold trials.csv open
        warnings.warn(f"{error.filename} was not written: {error.strerror}", stacklevel=1)
    page = study.folder / "report.html"
    try:
        from soakea.report.run_page import write_run_report

        write_run_report(result, page, study.name, models)
        reply.document["report"] = page
    except Exception as error:
        warnings.warn(f"{page} was not written: {type(error).__name__}: {error}", stacklevel=1)


def _optimize(study: StudyFile, journal: Path) -> tuple[Result, int]:
    """The result, and how many of its calls were made now."""
    from soakea.study.optimize import DEFAULT_BUDGET, minimize

    better = min if next(iter(study.settings["objective"].values())) == "min" else max
    best, done, failed, calls = None, 0, 0, 0

    def observe(trial: Trial) -> None:
        nonlocal best, done, failed, calls
        done, calls = max(done, trial.number + 1), calls + 1
        if trial.status == "ok":
            best = trial.value if best is None else better(best, trial.value)
        else:
            failed += 1
        remarks = [f"best {cell(best)}"] if best is not None else []
        show(done, ", ".join(remarks + [f"{failed} failed"] * bool(failed)))

    with progress_bar(study.name, study.settings.get("budget", DEFAULT_BUDGET)) as show:
        result = minimize(study.simulator, **study.settings, journal=journal, callback=observe)
    return result, calls


def _check(study: StudyFile, reply: Reply) -> None:
    from soakea.study.optimize import minimize

    once: dict[str, Any] = {"callback": lambda _: True, "workers": 1, "earlier": None}
    result = minimize(study.simulator, **study.settings | once)
    trial = result.trials[0]
    inputs = zip(
        result.variables, trial.x.values() if isinstance(trial.x, dict) else trial.x, strict=True
    )
    worked = trial.status == "ok"
    verdict = f"the call worked, in {trial.seconds:.3g} s" if worked else trial.reason
    reply.document = {"x": trial.x, "fun": trial.value, "outputs": trial.outputs, "nfev": 1}
    reply.document |= {"success": worked, "message": verdict, "log": trial.log}
    sections = [
        "Inputs",
        table(inputs, "  ", 17),
        "Outputs",
        table(trial.outputs.items(), "  ", 17),
    ]
    reply.text = "\n".join(filter(None, [*sections, trial.log, verdict]))
    reply.status = 0 if worked else FAILED


def _document(result: Result) -> dict[str, Any]:
    names = ("x", "fun", "interval", "outputs", "nfev", "success", "stop", "message", "seed")
    pareto = [{"x": trial.x, "outputs": trial.outputs} for trial in result.pareto]
    document = {name: getattr(result, name) for name in names}
    return document | {"constraints": result.constraints, "pareto": pareto}
