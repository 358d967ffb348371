"""`soakea predict`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import soakea
from soakea.cli.destinations import check_destinations
from soakea.cli.options import ReadingOptions
from soakea.cli.output import CommandOutput
from soakea.values.display import USUAL_DIGITS, table

_SHOWN_ROWS = 200


def command(
    output: CommandOutput,
    model: Annotated[Path, Argument(help="A saved model, or a run's folder or journal.")],
    points: Annotated[Path | None, Argument(help="A table with a column for each input.")] = None,
    *,
    grid: Annotated[int | None, Option(help="Use a grid with this many steps per input.")] = None,
    level: Annotated[float, Option(help="The confidence level of the intervals.")] = 0.95,
    single_run: Annotated[
        bool, Option("--single-run", help="Give the interval of one noisy run, not of the mean.")
    ] = False,
    out: Annotated[Path | None, Option(help="Write the predictions to this CSV file.")] = None,
    equations: Annotated[
        Path | None, Option(help="Write the Kriging system and its solution to this JSON file.")
    ] = None,
    response: Annotated[str | None, Option(help="Predict only this one of the responses.")] = None,
    reading: ReadingOptions,
) -> None:
    """Predict from a saved model or a run, with intervals, and say which constraints are met."""
    import pandas as pd

    from soakea.analysis.fitting import prediction
    from soakea.analysis.sensitivity import as_metamodel
    from soakea.claims.study_model import StudyModel
    from soakea.files.csv_writer import write_csv
    from soakea.metamodels.collection import Metamodels
    from soakea.study.storage.reader import is_journal

    check_destinations([model, points], out=out, equations=equations)
    is_run = model.is_dir() or is_journal(model)
    loaded = soakea.load_result(model).study_model if is_run else soakea.load_model(model)
    is_several = isinstance(loaded, Metamodels) and len(loaded) > 1 and response is None
    if is_several and equations:
        raise ValueError(f"say with --response whose equations to write: {', '.join(loaded)}")
    models = loaded if is_several else Metamodels([as_metamodel(loaded, response)])
    first = next(iter(models.values()))
    if points is not None and grid is None:
        found = prediction.predict_rows(models, reading.table(points), level, single_run)
    elif points is None and grid is not None:
        found = prediction.predict_grid(models, grid, level, single_run)
    else:
        raise ValueError("give either a table of points or --grid")

    frame, space, verdicts = found.to_frame(), models.space, {}
    if isinstance(loaded, StudyModel):
        judged = loaded.verdicts(prediction.completed(loaded.space, found.complete), level)
        columns = {text: text + " (verdict)" * (text in frame) for text in judged}
        frame = frame.join(pd.DataFrame(judged, found.complete.index).rename(columns=columns))
        verdicts = {"verdicts": {text: frame[columns[text]].tolist() for text in judged}}
    output.write("Equations", equations, partial(prediction.write_equations, first, found.complete))
    if out:
        write_csv(frame, out)
        output.written.append(f"Predictions: {out} ({len(frame):,} rows)")
    else:
        digits = [space.digits(name) if name in space.variables else USUAL_DIGITS for name in frame]
        output.text = table([frame.columns, *frame[:_SHOWN_ROWS].to_numpy(object)], digits=digits)
        if len(frame) > _SHOWN_ROWS:
            output.text += f"\n... and {len(frame) - _SHOWN_ROWS:,} more; --out writes them all"
    output.document = {
        "success": True,
        "level": level,
        "interval": "single run" if single_run else "mean",
        "points": {name: column.to_numpy() for name, column in found.points.items()},
        **verdicts,
    }
    if is_several:
        output.document["responses"] = found.each
    else:
        output.document |= {"response": first.response, **found.columns()}
