"""The mechanisms of release 0.2's default search, each with the edits that leave it out."""

from typing import NamedTuple

from benchmarks.instrument.versions import Edit

REVISION = "b09af06"  # release 0.2, which has them all

Mechanisms = dict[str, list[Edit]]


class Family(NamedTuple):
    """Mechanisms that act on the same problems.

    Attributes:
        problems: Selections of problems, each with its number of seeds.
        major: Those that are left out one at a time.
        minor: Those whose effects are too small to show in that way. Each is left out of half of a
            set of variants, so that every run tells about all of them.
        deleted: Those that the search no longer has.
        is_dear: Whether the runs take so long that the major ones get a single seed.
    """

    problems: dict[str, int]
    major: Mechanisms
    minor: Mechanisms
    deleted: tuple[str, ...] = ()
    is_dear: bool = False


def search(module: str, old: str, new: str) -> list[Edit]:
    return [(f"soakea/strategies/adaptive/{module}.py", old, new)]


def model(module: str, old: str, new: str) -> list[Edit]:
    return [(f"soakea/surrogates/{module}.py", old, new)]


def setting(old: str, new: object, within=search) -> list[Edit]:
    """`old` is a whole assignment."""
    return within("settings", f" {old}", f" {old.partition(' = ')[0]} = {new}")


_EVOLUTION = search("step", "maximizer.evolve(optimizer)", "pass")

DETERMINISTIC = Family(
    {
        "bbob2 bbob5 field/coating,wind_farm": 2,
        "liu field/column_pid,solar_cell": 3,
    },
    major={
        "Local steps": search("deterministic", "if state.next_is_local(", "if False and max("),
        "The trust region's shape": search("deterministic", "if region.local and not", "if 0 and"),
        "The warp": setting(
            "bends: tuple[float, ...] = (0.1, 0.3, 1.0, 3.0, 10.0, -0.3, -0.75)", (1e-9,), model
        ),
        "The Taylor drift": model("covariance", "[RandomTaylor()] if trends else []", "[]"),
        "The additive terms": setting("max_additive: int = 40", 0, model),
        "The rotated metric": setting("max_rotated: int = 12  # inputs; ", "0  # ", model),
        "The evolutionary optimizer": _EVOLUTION,
    },
    minor={
        "The polish by L-BFGS": search("step", "maximizer.polish(settings.polish_steps)", "pass"),
        "Sweeps along the axes": search("step", "maximizer.sweep(self._best_first[0])", "pass"),
        "The compact first design": setting("design_span: float = 1.0", 100),
        "Six first runs in few inputs": setting("least_design: int = 6", 0),
        "The margin of global steps": setting("margin: float = 1e-3", 0),
        "A wider margin after the first basin": search(
            "deterministic", "own.later_margin if state.retired else own.margin", "own.margin"
        ),
        "A random factor on the margin": setting("margin_range: float = 100", 1),
        "Less weight on a local step's deviation": setting("local_caution: float = 0.7", 1),
        "Slopes in the trust region's shape": setting("slope_share: float = 0.25", 0),
        "Fading of the trust region's shape": setting("frame_power: float = 0.9", 1),
        "A rounder box than the metric": setting("box_power: float = 0.8", 1),
        "A cap on the box's sides": setting("max_side: float = 0.7", 1e9),
        "Slower decay of the radius in many inputs": setting("decay_inputs: int = 5", 10**9),
        "Shrinking to a failed step's length": setting("floor: float = 0.2", 1),
        "Widening after a global success": search(
            "trust_region", "max(self.radius, min(length / 2, settings.radius))", "self.radius"
        ),
        "A smaller radius in later basins": setting("restart_radius: float = 0.1", 0.2),
        "A least number of local sites": setting("min_sites: tuple[int, int] = (4, 6)", (0, 0)),
        "Sharing steps by their success": search("state", "local / (local + whole)", "0.5"),
        "More local steps as the budget ends": search(
            "state", "elif not self._is_settled(observed, settings.polished):", "elif False:"
        ),
        "Fewer local steps in a worse basin": setting("second_basin_share: float = 0.5", 0.9),
        "Leaving a basin that gains little": setting("second_basin_rate: float = 0.02", 0),
        "Leaving a basin that joins another": search("state", "merged or idle", "idle"),
        "Leaving a worse basin at a small radius": setting("second_basin_radius: float = 1e-3", 0),
        "Leaving a basin after idle steps": search("state", " or region.stale > patience", ""),
        "Keeping out of the finished basin": search(
            "state", "return is_near and self._is_second_basin(observed)", "return False"
        ),
        "Warps that widen a funnel": model("kriging", "if leading or bend > 0", "if bend > 0"),
        "Comparing warps at every early fit": setting("few_sites: int = 40", 0, model),
        "More effort in a first fit": setting("first_effort: float = 2", 1, model),
        "Tighter ranges in many inputs": setting("free_ranges: int = 5", 10**9, model),
        "Looser ranges in the global model": setting("global_ranges: float = 1.5", 1.0, model),
        "A smaller nugget in the local model": setting(
            "local_nugget: Belief = (-16, 6, -30, 5)", (-10, 6, -30, 5), model
        ),
    },
    deleted=(
        "The margin of global steps",
        "A random factor on the margin",
        "Less weight on a local step's deviation",
        "Slower decay of the radius in many inputs",
        "Shrinking to a failed step's length",
        "A smaller radius in later basins",
        "A least number of local sites",
        "Fewer local steps in a worse basin",
        "Leaving a basin that gains little",
        "Warps that widen a funnel",
        "More effort in a first fit",
    ),
    is_dear=True,
)

NOISY = Family(
    {"noisy field/lander,clinic,swimmer monte_carlo/FIXEDSAN-1,IRONORECONT-1": 2},
    major={
        "The knowledge gradient": search("noisy", "if self.acquisition or", "if True or"),
        "The effect that inputs share": model("covariance", "terms.append(Shared())", "pass"),
        "The evolutionary optimizer": _EVOLUTION,
    },
    minor={
        "Local steps under noise": search("noisy", "if not is_ours or", "if True or"),
        "The best site among the finalists": setting("leading_finalists: int = 1", 0),
        "Keeping off the bounds": setting("inset: float = 0.05", 0),
        "Preferring another run at a site": setting("handicap: float = 0.1", 0),
        "Preferring that more in a full model": setting("full_handicap: float = 0.7", 0.1),
        "Distant challengers": setting("distant_challengers: int = 6", 0),
        "Challengers along the diagonal": search(
            "acquisition/knowledge_gradient", "if space.dimension > self._set", "if 0 and self._set"
        ),
        "Caution about the incumbent": setting("loss_margin: float = 1.0", 0),
        "A longer search for a discrete incumbent": search(
            "noisy", "bool(models.constraints) or not space.continuous.all()", "models.constraints"
        )
        + search("noisy", "settings.rounds * is_rough", "settings.rounds * bool(is_rough)"),
        "A larger first design": [("soakea/strategies/designs.py", "if setup.noisy:", "if False:")],
        "A rotated metric under noise": setting("max_noisy_rotated: int = 5", 0, model),
        "Tighter ranges under noise": setting("noisy_ranges: float = 0.8", 1.0, model),
        "Longer fits under noise": setting(
            "noisy_evaluations: tuple[int, int] = (60, 20)", (28, 14), model
        ),
        "Noise that varies with the level": setting(
            "noise_slopes: tuple[float, ...] = (1.0, 0.2, 0.2)", (1e-3, 0.2, 0.2), model
        ),
        "Sweeps along the axes": search("step", "maximizer.sweep(self._best_first[0])", "pass"),
    },
    deleted=(
        "The best site among the finalists",
        "Preferring another run at a site",
        "Challengers along the diagonal",
        "Tighter ranges under noise",
        "Longer fits under noise",
        "Sweeps along the axes",
    ),
    is_dear=True,
)

BINARY = Family(
    {"binary": 10},
    major={},
    minor={
        "Uniform runs at first": setting("binary_design: float = 0.3", 0),
        "A model of chances": model("kriging", "if is_binary(sites):", "if False:"),
    },
    deleted=("Uniform runs at first",),
)

NOISY_CONSTRAINTS = Family(
    {"noisy_constraints": 5},
    major={},
    minor={
        "Softening large violations": model("outputs", '"limit" and region.noisy', '"none"'),
        "Discounting runs that noise drowns": search(
            "noisy", "return score if acquisition is log", "return score if None is log"
        ),
        "A longer search for a feasible incumbent": setting("rounds: int = 3", 0),
    },
    deleted=("Softening large violations", "Discounting runs that noise drowns"),
)

CONSTRAINTS = Family(
    {"constraints field/truss,airfoil": 2},
    major={"Steps by SLSQP": search("step", "by_slsqp = is_constrained", "by_slsqp = False")},
    minor={
        "A round region under constraints": search(
            "deterministic", " and not models.constraints and", " and"
        ),
        "More say for constraints that bind": model(
            "kriging", " * np.square(spread / (spread + np.abs(values[0])))", ""
        ),
        "Less effort on constraints' fits": setting("secondary_effort: float = 0.65", 1, model),
    },
)

FRONTS = Family(
    {"fronts": 4},
    major={},
    minor={
        "Starting points from NSGA-II": search(
            "step", "along_the_front(models, self._best_first, rng, settings)", "self._best_first"
        ),
        "Looking beyond the front's ends": setting("bold_share: float = 0.15", 0),
        "Always looking beyond a small front": setting("small_front: int = 4", 0),
    },
    deleted=("Starting points from NSGA-II",),
)

FAILURES = Family(
    {"walled flaky field/column_pid": 3},
    major={"The model of failures": model("outputs", "if self._failures:", "if False:")},
    minor={
        "Forgiving failures by chance": model("chance", "if failed.all() or", "if True or"),
        "Sliding along a border": setting("slide: float = 0.9", 0, model),
        "A wider clearance after failures": model("failures", "+ recent * rate", ""),
        "A wider margin after failures": setting("margin_rate: float = 20", 0, model),
        "The margin of predicted safety": setting("margin_penalty: float = 1e4", 0, model),
        "The clearance from failed runs": setting("clearance_penalty: float = 1e6", 0, model),
    },
)

BATCHES = Family(
    {"batches": 5},
    major={"The clearance from pending runs": setting("pending_clearance: float = 0.2", 0)},
    minor={},
)

LEAST_SQUARES = Family(
    {"least_squares least_squares_noisy": 2, "multimodal_fits": 6},
    major={
        "Gauss-Newton steps": search(
            "least_squares", "if not self.setup.space.continuous.any():", "if True:"
        )
    },
    minor={
        "The compact first design": setting("design_span: float = 0.6", 1),
        "Probing after three misses": setting("misses: int = 3", 10**9),
        "Probing beyond the noise": search(
            "least_squares", "if self.setup.noisy:\n            points", "if 0:\n            points"
        ),
        "Skipping steps that noise would hide": setting("visible: float = 1.0", 0),
        "Restarts by a global model": search("least_squares", "len(descent.retired) % 2", "False"),
        "Leaving a basin that lags": setting("hopeless: float = 0.1", 0),
        "Leaving a basin that joins another": search("descent", "if self.lag > 0 and", "if 0 and"),
        "A radius for middling steps": setting("poor_ratio: float = 0.1", 0.5),
        "Shrinking to a failed step's length": setting("most_shrinkage: float = 0.1", 0.5),
        "More patience under noise": setting("noisy_patience: tuple[int, int] = (3, 12)", (1, 4)),
        "More sites under noise": setting("noisy_sites: tuple[int, int] = (10, 10)", (3, 3)),
        "More say for large components": setting("weight_power: float = 0.5", 0, model),
        "Longer ranges for residuals": setting("range_shift: float = -0.5", 0, model),
        "A second start of each fit": model("arrays", "(start, parts.prior.mean)", "(start,)"),
        "A larger first radius": setting("radius: float = 0.4", 0.2),
    },
    deleted=(
        "Probing after three misses",
        "Leaving a basin that lags",
        "Leaving a basin that joins another",
        "Shrinking to a failed step's length",
    ),
)

FIDELITY = Family(
    {"mf2 mf2_useless": 2},
    major={},
    minor={
        "A longer first search of the coarse level": setting("scouting_share: float = 0.2", 0.02),
        "Later coarse runs": setting("later_share: float = 0.5", "-1e9"),
        "First fine runs far from one another": search("levels", "-room / np.sqrt(", "np.sqrt("),
    },
)

FAMILIES = {
    "deterministic": DETERMINISTIC,
    "noisy": NOISY,
    "binary": BINARY,
    "noisy_constraints": NOISY_CONSTRAINTS,
    "constraints": CONSTRAINTS,
    "fronts": FRONTS,
    "failures": FAILURES,
    "batches": BATCHES,
    "least_squares": LEAST_SQUARES,
    "fidelity": FIDELITY,
}
