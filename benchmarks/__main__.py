"""Measure soakea: run a named experiment, compare versions or variants, or renew the tables."""

import argparse
import sys
from pathlib import Path

import pandas as pd

from benchmarks.experiments import EXPERIMENTS
from benchmarks.instrument import manual, runner, searches
from benchmarks.instrument.comparison import beside
from benchmarks.instrument.experiment import Experiment, Job
from benchmarks.instrument.ratios import verdict
from benchmarks.instrument.scores import scored
from benchmarks.instrument.store import RESULTS, read
from benchmarks.instrument.versions import WORK
from benchmarks.problems import SUITES

# These need nothing beyond soakea's own dependencies, and take a few minutes.
QUICK = "liu noisy/camel,queue constraints/g6,g24 least_squares/bard,box,cube5,heart"


def compare(args: argparse.Namespace) -> list[str]:
    names = [args.baseline, *args.solvers]
    jobs = searches.jobs(names, " ".join(args.on), args.seeds)
    experiment = Experiment("a comparison", lambda: jobs, searches.measure)
    complaints = runner.run(experiment, jobs, args.out, args.workers)
    if args.out.exists():
        rows = pd.DataFrame([job.key for job in jobs]).merge(read(args.out))
        print(f"\nOver {args.baseline}; below 1 is better.\n")
        print(manual.markdown(beside(scored(rows), args.solvers, args.baseline)))
        print(f"\n{verdict(scored(rows), names)}")
    return complaints


def run(args: argparse.Namespace) -> list[str]:
    complaints = []
    for name in args.experiments:
        experiment, path = EXPERIMENTS[name], args.results / f"{name}.csv"
        jobs = [job for job in experiment.jobs() if _is_wanted(job, args.only)]
        if not jobs:
            raise ValueError(f"{name!r} has no job with {' and '.join(args.only)}")
        columns = [column for job in experiment.jobs() for column in job.key]
        failed = runner.run(experiment, jobs, path, args.workers, args.missing, columns)
        for title, table in experiment.tables.items() if not (failed or args.only) else ():
            print(f"\n{name}/{title}\n\n{manual.markdown(table(read(path)))}")
        complaints += failed
    return complaints


def tables(args: argparse.Namespace) -> list[str]:
    for page in manual.pages():
        page.write_text(manual.renewed(page.read_text("utf-8"), EXPERIMENTS), encoding="utf-8")
    return []


def listing(args: argparse.Namespace) -> list[str]:
    print("Experiments")
    for name, experiment in EXPERIMENTS.items():
        print(f"  {name:22}{experiment.summary}")
    print("Suites")
    for name, suite in SUITES.items():
        print(f"  {name:22}{', '.join(suite.problems)}")
    return []


def _is_wanted(job: Job, conditions: list[str]) -> bool:
    pairs = (condition.partition("=")[::2] for condition in conditions)
    return all(str(job.key.get(column)) in values.split(",") for column, values in pairs)


def _seeds(text: str) -> range:
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    verbs = top.add_subparsers(required=True)

    def verb(name: str, action: object, text: str) -> argparse.ArgumentParser:
        own = verbs.add_parser(name, help=text, description=text)
        own.set_defaults(action=action)
        return own

    paired = verb("compare", compare, "Set solvers beside a baseline, on paired seeds.")
    paired.add_argument("baseline", help="a peer, or a strategy such as adaptive@b09af06")
    paired.add_argument("solvers", nargs="+", help="such as adaptive or turbo:acquisition=log_ei")
    paired.add_argument("--on", nargs="+", default=[QUICK], help="suites, or SUITE/NAME,NAME")
    paired.add_argument("--seeds", type=_seeds, default="1-5", help="FIRST-LAST; 1-5 by default")
    paired.add_argument("--out", type=Path, default=WORK / "compared.csv", help="the rows' file")
    named = verb("run", run, "Run the jobs of experiments that have no rows of this version.")
    named.add_argument("experiments", nargs="+", choices=list(EXPERIMENTS), metavar="EXPERIMENT")
    named.add_argument("--only", nargs="+", default=[], metavar="COLUMN=VALUE,VALUE")
    named.add_argument("--missing", action="store_true", help="keep the rows of other versions")
    named.add_argument("--results", type=Path, default=RESULTS, help="the folder of the rows")
    for each in (paired, named):
        each.add_argument("--workers", type=int, help="one for each core by default")
    verb("tables", tables, "Write the manual's tables from the stored rows.")
    verb("list", listing, "Name the experiments and the suites.")
    return top


def main(arguments: list[str] | None = None) -> int:
    args = parser().parse_args(arguments)
    try:
        complaints = args.action(args)
    except ValueError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\nInterrupted. The same command goes on from here.", file=sys.stderr)
        return 130
    for complaint in complaints:
        print(f"failed: {complaint}", file=sys.stderr)
    return int(bool(complaints))


if __name__ == "__main__":
    sys.exit(main())
