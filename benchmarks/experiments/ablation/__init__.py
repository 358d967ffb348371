"""What each mechanism of the default search contributes: the same seeds with and without it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

from benchmarks.experiments.ablation.mechanisms import FAMILIES, REVISION, Family
from benchmarks.instrument import searches
from benchmarks.instrument.experiment import Experiment, Job, Row
from benchmarks.instrument.ratios import ratio
from benchmarks.instrument.scores import scored
from benchmarks.instrument.versions import Version

FIRST_SEED = 31  # those before it were tuned on
WHOLE = "0"  # the variant that lacks nothing


def variants(family: Family) -> dict[str, list[str]]:
    """What each lacks. The minor mechanisms follow the columns of a Hadamard matrix.

    So each is missing from half of the numbered variants, and any two from a quarter.
    """
    size = 2 ** len(family.minor).bit_length()
    lacking = {
        str(number): [name for name, sign in zip(family.minor, row[1:], strict=False) if sign < 0]
        for number, row in enumerate(hadamard(size))
    }
    return lacking | {f"m{number}": [name] for number, name in enumerate(family.major)}


def jobs() -> Iterator[Job]:
    for title, family in FAMILIES.items():
        for variant, lacking in variants(family).items():
            edits = [edit for name in lacking for edit in (family.major | family.minor)[name]]
            for selection, count in family.problems.items():
                is_dear = family.is_dear and not variant.isdigit()
                seeds = range(FIRST_SEED, FIRST_SEED + (1 if is_dear else count))
                for job in searches.jobs(["adaptive"], selection, seeds):
                    key = {"family": title, "variant": variant} | job.key
                    del key["solver"]
                    yield Job(key, Version(REVISION, tuple(edits)))


def measure(family: str, variant: str, suite: str, problem: str, seed: int) -> Row:
    """The family and the variant have chosen the version that this process imports."""
    row = searches.measure(suite, problem, "adaptive", seed)
    return {name: row[name] for name in ("runs", "optimum", "target", "value", "cpu")}


def contrast(rows: pd.DataFrame, family: Family, mechanism: str) -> pd.DataFrame:
    """For each problem and seed, the geometric mean score "with" a mechanism and "without"."""
    lacking = variants(family)
    is_compared = rows["variant"].map(
        lambda name: (
            name.isdigit()
            if mechanism in family.minor
            else name == WHOLE or mechanism in lacking[name]
        )
    )
    rows = rows[is_compared]
    side = rows["variant"].map(lambda name: "without" if mechanism in lacking[name] else "with")
    places = [rows[column] for column in ("suite", "problem", "seed", "kept_back")]
    logs = np.log(rows[["score", "overhead"]]).groupby([*places, side.rename("solver")]).mean()
    return np.exp(logs).reset_index()


def effects(rows: pd.DataFrame) -> pd.DataFrame:
    rows, cells = scored(rows.astype({"variant": str})), []
    for title, family in FAMILIES.items():
        own = rows[rows["family"] == title]
        for mechanism in family.major | family.minor if len(own) else ():
            pairs = contrast(own, family, mechanism)
            whole, fate = ratio(pairs, "without", "with"), "deleted" * (mechanism in family.deleted)
            cells.append((title.replace("_", " "), mechanism, str(whole), fate))
    return pd.DataFrame(
        cells, columns=["Problems", "Left out", "Gap without it, over with", "Fate"]
    )


EXPERIMENT = Experiment(__doc__, jobs, measure, {"effects": effects})
