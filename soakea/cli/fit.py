"""`soakea fit`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from soakea.cli.destinations import check_destinations
from soakea.cli.options import Decimal, Encoding, Ignore, Inputs, Sheet, listed
from soakea.cli.output import JsonFlag, command_output


def fit(
    data: Annotated[Path, Argument(help="A table of runs: CSV, TSV, text, xlsx or npy.")],
    response: Annotated[list[str], Option(help="The column to predict, or several as a,b.")],
    inputs: Inputs = None,
    ignore: Ignore = None,
    out: Annotated[Path | None, Option(help="Save the model in this file.")] = None,
    report: Annotated[Path | None, Option(help="Write an HTML report to this file.")] = None,
    covariance: Annotated[str, Option(help="The kernel, such as gaussian or matern52.")] = "auto",
    drift: Annotated[
        str, Option(help="The trend, such as ordinary, linear or quadratic.")
    ] = "auto",
    ranges: Annotated[
        list[str] | None,
        Option(
            "--range", help="The covariance's range (length scale), or INPUT=RANGE; repeatable."
        ),
    ] = None,
    range_sd: Annotated[
        float | None, Option(help="The range in standard deviations, as in the ranking.")
    ] = None,
    diagnostics: Annotated[
        bool, Option("--diagnostics", help="Also test the linear regression.")
    ] = False,
    errors: Annotated[
        list[str] | None,
        Option(help="The column of known standard deviations, or RESPONSE=COLUMN; repeatable."),
    ] = None,
    coordinates: Annotated[
        str | None, Option(help="The columns of longitude and latitude in degrees, as lon,lat.")
    ] = None,
    keep: Annotated[
        str | None,
        Option(
            help="Keep this model: kriging, taylor0 to 4, linear, log-linear, "
            "detrended or penalized."
        ),
    ] = None,
    rank: Annotated[
        list[str] | None, Option(help="Also rank detrended or penalized Kriging; repeatable.")
    ] = None,
    exponent: Annotated[float | None, Option(help="That of the power variogram.")] = None,
    variogram: Annotated[
        Path | None, Option(help="Use the variogram that `soakea variogram` saved here.")
    ] = None,
    log: Annotated[
        bool | None,
        Option("--log/--no-log", help="Model the response's logarithm; by default if it helps."),
    ] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a Kriging model to a table, and rank it among others by cross-validation."""
    with command_output(as_json) as output:
        import soakea

        check_destinations([data, variogram], out=out, report=report)
        fits = soakea.fit(
            data,
            response,
            listed(inputs) or None,
            ignore=listed(ignore),
            covariance=covariance,
            drift=drift,
            diagnostics=diagnostics,
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
            errors=_error_columns(errors or []),
            coordinates=coordinates,
            keep=keep,
            log="auto" if log is None else log,
            range=_ranges(ranges or []),
            range_sd=range_sd,
            exponent=exponent,
            variogram=variogram,
            rank=[name for text in rank or () for name in listed(text)],
        )
        found = fits if len(fits) > 1 else next(iter(fits.values()))
        output.text = str(found)
        if out:
            soakea.save_model(found.model, out)
            output.text += f"\nSaved: {out}"
        if report:
            from soakea.report.model.page import write_fit_report

            write_fit_report(found, report, data.name)
            output.text += f"\nReport: {report}"
        each = {name: _summary(one) for name, one in fits.items()}
        summary = {"responses": each} if len(fits) > 1 else each[found.model.response]
        output.document = {"success": True, **summary, "model": out, "report": report}


def _error_columns(given: list[str]) -> list[str] | dict[str, str]:
    if given and all("=" in text for text in given):
        pairs = (pair.partition("=") for text in given for pair in listed(text))
        return {response.strip(): column.strip() for response, _, column in pairs}
    return given


def _ranges(given: list[str]) -> float | dict[str, float] | None:
    pairs = [pair.rpartition("=") for text in given for pair in listed(text)]
    with suppress(ValueError):
        if all(name for name, _, _ in pairs):
            return {name.strip(): float(number) for name, _, number in pairs} or None
        if len(pairs) == 1:
            return float(pairs[0][2])
    raise ValueError(f"--range takes one number, or INPUT=RANGE for each, not {' '.join(given)!r}")


def _summary(found: Any) -> dict[str, Any]:
    return {
        "response": found.model.response,
        "inputs": list(found.model.space.variables),
        "rows": found.rows,
        "chosen": found.chosen,
        "structure": found.model.kriging.structure_,
        "ranges": found.ranges,
        "noise_deviation": found.model.kriging.noise_deviation_,
        "errors": found.errors,
        "partners": found.partners,
        "folds": found.folds,
        "error": {key: getattr(found.error, key) for key in ("rmse", "aare", "coverage")},
        "ranking": [score._asdict() for score in found.ranking],
        "leaders": found.leaders._asdict(),
        "columns": [column._asdict() for column in found.columns],
        "diagnostics": [test._asdict() for test in found.diagnostics],
    }
