"""`soakea run`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from soakea.cli.progress import progress_bar
from soakea.cli.reply import FAILED, JsonFlag, replying

if TYPE_CHECKING:
    from soakea.files.study_file import StudyFile
    from soakea.problem.trial import Trial
    from soakea.study.result import Result


def run(
    study: Annotated[str, Argument(help="A study file, or the name of a registered simulator.")],
    budget: Annotated[int | None, Option(help="The most simulator calls to make.")] = None,
    seed: Annotated[int | None, Option(help="Makes the run repeatable.")] = None,
    strategy: Annotated[str | None, Option(help="See `soakea list`.")] = None,
    optimizer: Annotated[str | None, Option(help="See `soakea list`.")] = None,
    target: Annotated[float | None, Option(help="Stop at a value this good.")] = None,
    time_limit: Annotated[float | None, Option(help="Start no call after so many seconds.")] = None,
    out: Annotated[Path | None, Option(help="The run's folder.  [default: STUDY.run]")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Optimize a study file or a registered simulator."""
    with replying(as_json) as reply:
        from soakea.files.csv_writer import write_csv
        from soakea.files.study_file import load_study

        loaded = load_study(study).overridden(
            budget=budget,
            seed=seed,
            strategy=strategy,
            optimizer=optimizer,
            target=target,
            time_limit=time_limit,
        )
        folder = out or (loaded.path or Path(loaded.name)).with_suffix(".run")
        result = _optimize(loaded)
        write_csv(result.to_frame(), folder / "trials.csv", index=True)
        reply.document = _document(result) | {"folder": folder}
        reply.text = f"{result}\nFolder: {folder}"
        reply.status = 0 if result.success else FAILED


def _optimize(study: StudyFile) -> Result:
    from soakea.study.optimize import DEFAULT_BUDGET, minimize

    better = min if next(iter(study.settings["objective"].values())) == "min" else max
    best, done, failed = None, 0, 0

    def observe(trial: Trial) -> None:
        nonlocal best, done, failed
        done += 1
        if trial.status == "ok":
            best = trial.value if best is None else better(best, trial.value)
        else:
            failed += 1
        remarks = [f"best {best:.6g}"] if best is not None else []
        show(done, ", ".join(remarks + [f"{failed} failed"] * bool(failed)))

    with progress_bar(study.name, study.settings.get("budget", DEFAULT_BUDGET)) as show:
        return minimize(study.simulator, **study.settings, callback=observe)


def _document(result: Result) -> dict[str, Any]:
    names = ("x", "fun", "outputs", "nfev", "success", "stop", "message", "seed")
    return {name: getattr(result, name) for name in names}
