"""`compare`, and what it returns."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from soakea import checks
from soakea.comparison.experiment import Cost, Experiment
from soakea.comparison.standings import Standings
from soakea.comparison.statistics import SignedRankTest
from soakea.comparison.tables import digits, pair_table, summary_tables, terms
from soakea.display import printable, table
from soakea.files.csv_writer import write_csv

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Plugins = str | Sequence[str | Callable[..., Any]]

_MAX_PRINTED_PAIRS = 15


def compare(
    studies: Any,
    *,
    strategies: Plugins | None = None,
    optimizers: Plugins | None = None,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    common: Mapping[str, Any] | None = None,
    seeds: int | None = None,
    budget: int | None = None,
    target: float | None = None,
    tolerance: float | None = None,
    stop_at_target: bool | None = None,
    reference: Sequence[float] | None = None,
    scoring_runs: int | None = None,
    checkpoints: int | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    announce: Callable[[Cost], object] | None = None,
) -> Comparison:
    """Benchmark strategies or optimizers on the same studies and seeds, and test which is best.

    Args:
        studies: A registered name, a `Simulator` or the path of a study file; a list of those; a
            dict of them by name; or the path of a comparison file, which the arguments overrule.
        strategies: Names or factories of strategies.
        optimizers: Names or factories of optimizers. Each pair with a strategy is a variant.
        variants: More variants by name, each a dict of `strategy`, `optimizer`, their
            `..._options`, `replications`, and under `studies` what differs on some.
        common: Such settings for all variants.
        seeds: The runs of each variant on each study, with the seeds 0, 1, ...; 20 by default.
        budget: The most calls of each run.
        target: The value that counts as success.
        tolerance: The target as a distance from each simulator's known optimum.
        stop_at_target: End each run there, and judge by the calls alone.
        reference: With several objectives, the worst value of each that hypervolumes count.
        scoring_runs: Under noise, the fresh runs that score an answer; 20 by default.
        checkpoints: Under noise, how often along a run its answer is scored; 4 by default.
        workers: How many runs are made at a time, each in a process of its own.
        out: A folder for journals, tables and `report.html`. The same call again resumes from it.
        announce: Gets the `Cost` before the first simulator call; `print` will do.

    Returns:
        A `Comparison`, with a verdict for each study from paired tests over the seeds.

    Raises:
        ValueError: If a study, strategy, optimizer or option is unknown, or a value is not allowed.
            This is found before the first simulator call.
        TypeError: If an argument is of the wrong kind.

    Example:
        >>> import soakea
        >>> pair = ["pso", "annealing"]
        >>> found = soakea.compare(
        ...     "camel", strategies="direct", optimizers=pair, seeds=2, budget=10
        ... )
        >>> found.winners  # two seeds can prove nothing
        {'camel': None}
        >>> len(found.to_frame()), len(found.summary()), len(found.tests())
        (4, 2, 1)
        >>> found.curves()["calls"].max().item()
        10
        >>> figure = found.plot()
        >>> found.save("comparison")
    """
    arguments = dict(locals())
    if announce is not None and not callable(announce):
        raise TypeError(f"announce must be a function such as print, not {announce!r}")
    for name in ("studies", "out", "announce"):
        del arguments[name]
    experiment = Experiment(studies, arguments, None if out is None else Path(out).absolute())
    if announce:
        announce(experiment.cost())
    comparison = Comparison(experiment.carry_out())
    if experiment.folder:
        comparison.save(experiment.folder)
    return comparison


class Comparison:
    """What `compare` found. Print it for the verdicts and their tables.

    Attributes:
        verdicts: For each study, in plain words, which variant won or that the data cannot tell.
        winners: For each study, the variant that beat every other, or None. It is judged by the
            final value, or by the calls to the target if the runs stopped there.
    """

    def __init__(self, standings: Sequence[Standings]) -> None:
        self._studies = studies = {study.case.name: study for study in standings}
        self.verdicts = {name: "\n".join(map(str, s.verdicts)) for name, s in studies.items()}
        self.winners = {name: study.verdicts[0].winner for name, study in studies.items()}

    def __repr__(self) -> str:
        return f"Comparison(winners={self.winners!r})"

    def __str__(self) -> str:
        return "\n\n".join(map(_as_text, self._studies.values()))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the runs.

        Returns:
            A data frame with a row for each `study`, `variant` and `seed`. Its final `value` is NaN
            without an answer, and `calls_to_target` is infinite for a miss.
        """
        rows = []
        for name, study in self._studies.items():
            for variant, runs in study.runs.items():
                values = study.values(study.curves[variant][:, -1])
                for seed, run in enumerate(runs):
                    row = {"study": name, "variant": variant, "seed": seed, "value": values[seed]}
                    if study.hits:
                        row["calls_to_target"] = study.hits[variant][seed]
                    rows.append(
                        row | run.model_dump(exclude={"format", "version", "steps", "scoring"})
                    )
        return _frame(rows)

    def summary(self) -> pd.DataFrame:
        """Tabulate the variants.

        Returns:
            A data frame with a row for each `study` and `variant`, holding the `median` and
            quartiles of the final value, the mean calls and seconds, and with a target the
            `success_rate` and the calls to it.
        """
        return _frame(
            [
                {"study": name, "variant": variant} | study.summary(variant)
                for name, study in self._studies.items()
                for variant in study.runs
            ]
        )

    def tests(self) -> pd.DataFrame:
        """Tabulate Wilcoxon's signed-rank tests of the pairs of variants.

        Returns:
            A data frame with a row for each `study`, `measure` and pair (`better`, `worse`),
            holding the `wins`, `ties` and `losses` over the seeds, the rank-biserial `effect`, the
            `median_gain`, `p`, and `p_holm`, which allows for the number of pairs.
        """
        rows = [
            (name, verdict.measure, *test)
            for name, study in self._studies.items()
            for verdict in study.verdicts
            for test in verdict.tests
        ]
        return _frame(rows, ["study", "measure", *SignedRankTest._fields])

    def curves(self) -> pd.DataFrame:
        """Tabulate the convergence curves.

        Returns:
            A data frame of the best value's `best_quartile`, `median` and `worst_quartile` by
            `study`, `variant` and `calls`.
        """
        rows = [
            (name, variant, int(calls), *quartiles)
            for name, study in self._studies.items()
            for variant in study.runs
            for calls, *quartiles in zip(study.calls, *study.band(variant), strict=True)
        ]
        return _frame(
            rows, ["study", "variant", "calls", "best_quartile", "median", "worst_quartile"]
        )

    def plot(self, study: str | None = None) -> Figure:
        """Draw the report's figures of one study.

        Args:
            study: Its name; by default the first.

        Returns:
            A matplotlib figure.

        Raises:
            ValueError: If the study is unknown.
        """
        from soakea.comparison.plots import panels
        from soakea.report.figures.drawing import grid

        name = next(iter(self._studies)) if study is None else study
        standings = self._studies[checks.one_of("study", name, self._studies)]
        return grid(list(panels(standings).values()), columns=2)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `report.html`, and the tables as `runs.csv`, `summary.csv` and `tests.csv`.

        Args:
            folder: Where to write them. It is made if it does not exist.

        Raises:
            OSError: If a file cannot be written.
        """
        from soakea.comparison.plots import captions, panels
        from soakea.report.figures.drawing import grid
        from soakea.report.page import write_page

        tables = {"runs": self.to_frame(), "summary": self.summary(), "tests": self.tests()}
        for name, frame in tables.items():
            write_csv(frame, Path(folder, f"{name}.csv"))
        studies = list(self._studies.values())
        variants = list(studies[0].runs)
        write_page(
            Path(folder, "report.html"),
            "comparison.html",
            title=" vs ".join(variants) if 1 < len(variants) < 4 else "Comparison of variants",
            studies=studies,
            terms=terms,
            captions=captions,
            digits=digits,
            summary_tables=summary_tables,
            pair_table=pair_table,
            figures=lambda study: {name: grid([panel]) for name, panel in panels(study).items()},
        )


def _frame(rows: Sequence[Any], columns: Sequence[str] | None = None) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)


def _as_text(study: Standings) -> str:
    lines = [printable(f"{study.case.name}: {terms(study)}")]
    lines += [printable(str(verdict)) for verdict in study.verdicts]
    for title, (header, rows) in summary_tables(study).items():
        lines += ["", table([[title, *header[1:]], *rows], "  ", digits(study))]
    for verdict in study.verdicts:
        if 0 < len(verdict.tests) <= _MAX_PRINTED_PAIRS:
            header, rows = pair_table(verdict)
            lines += ["", f"  Paired tests of the {verdict.measure}", table([header, *rows], "  ")]
    return "\n".join(lines)
