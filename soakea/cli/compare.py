"""`soakea compare`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from soakea.cli.output import FAILED, JsonFlag, command_output, how_to_resume, say
from soakea.cli.progress import live_display


def compare(
    studies: Annotated[
        list[str], Argument(help="Study files and registered simulators, or one comparison file.")
    ],
    strategies: Annotated[str | None, Option(help="The strategies to compare, as a,b.")] = None,
    optimizers: Annotated[str | None, Option(help="The optimizers to compare, as a,b.")] = None,
    seeds: Annotated[
        int | None, Option(help="The number of runs of each variant.  [default: 20]")
    ] = None,
    budget: Annotated[int | None, Option(help="The most simulator calls of each run.")] = None,
    workers: Annotated[int | None, Option(help="How many runs are made at a time.")] = None,
    target: Annotated[float | None, Option(help="The value that counts as success.")] = None,
    tolerance: Annotated[
        float | None, Option(help="Set the target this near the known optimum.")
    ] = None,
    stop_at_target: Annotated[
        bool, Option("--stop-at-target", help="End each run when it reaches the target.")
    ] = False,
    scoring_runs: Annotated[
        int | None, Option(help="Under noise, the fresh runs that score an answer.  [default: 20]")
    ] = None,
    scoring_cap: Annotated[
        int | None,
        Option(help="The most fresh runs that decide if an answer is feasible.  [default: 320]"),
    ] = None,
    checkpoints: Annotated[
        int | None, Option(help="Under noise, the answers scored along a run.  [default: 4]")
    ] = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    local: Annotated[
        bool, Option("--local", help="Run on this machine, even if a file has [batch].")
    ] = False,
    figures: Annotated[
        bool, Option("--figures", help="Write each study's figures as PDF and SVG too.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check the input and state the cost, but run nothing.")
    ] = False,
    out: Annotated[
        Path | None, Option(help="The folder for results.  [default: FILE.run, or comparison.run]")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Set strategies and optimizers side by side over seeds. The same command again resumes."""
    with command_output(as_json) as output, ExitStack() as stack:
        from dataclasses import asdict

        from soakea.cli.comparison_watch import ComparisonWatch
        from soakea.comparison.experiment import Experiment
        from soakea.comparison.request import comparison_file
        from soakea.comparison.result import Comparison
        from soakea.study.execution.executors import dask_executor

        folder = out or (comparison_file(studies) or Path("comparison")).with_suffix(".run")
        arguments = {
            "strategies": strategies,
            "optimizers": optimizers,
            "seeds": seeds,
            "budget": budget,
            "workers": workers,
            "target": target,
            "tolerance": tolerance,
            "stop_at_target": stop_at_target or None,
            "scoring_runs": scoring_runs,
            "scoring_cap": scoring_cap,
            "checkpoints": checkpoints,
        }
        executor = stack.enter_context(dask_executor(scheduler)) if scheduler else None
        experiment = Experiment(studies, arguments, folder.absolute(), executor, local)
        cost = experiment.cost()
        say(str(cost))
        output.document = {"success": True, "message": str(cost), "cost": asdict(cost)}
        output.document["folder"] = folder
        if dry_run:
            return
        output.on_interrupt = how_to_resume("compare", "the comparison")
        watch = ComparisonWatch(cost)
        with live_display("compare", watch.snapshot):
            standings = experiment.carry_out(watch.observe)
        comparison = Comparison(standings)
        success = all(study.has_answer for study in standings)
        verdicts = comparison.verdicts
        output.document |= {
            "success": success,
            "message": "\n".join(f"{name}: {text}" for name, text in verdicts.items()),
            "verdicts": verdicts,
            "winners": comparison.winners,
            "verdict": comparison.verdict,
            "winner": comparison.winner,
            "ranks": comparison.ranks().to_dict("records"),
            "summary": comparison.summary().to_dict("records"),
            "tests": comparison.tests().to_dict("records"),
            "runs": comparison.to_frame().to_dict("records"),
        }
        output.text, output.status = str(comparison), 0 if success else FAILED
        comparison.save(folder, figures)
        output.text += f"\n\nReport: {folder / 'report.html'}"
