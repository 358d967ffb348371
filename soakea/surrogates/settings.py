"""The numbers that steer the surrogates. All are from our own tuning on the benchmarks."""

from dataclasses import dataclass

Belief = tuple[float, float, float, float]  # a normal prior's mean and deviation, and its limits


@dataclass(frozen=True)
class KrigingSettings:
    evaluations: int = 14  # of the likelihood per refit; the next refit goes on from there
    secondary_effort: float = 0.65  # times as many for a response that is not the lone objective
    tolerance: float = 1e-5  # the relative gain in likelihood at which a refit ends early
    digits: int = 3  # of a remembered parameter, which keeps the journal short
    faint: float = 1e-8  # the share of a response's spread that may be round-off
    growth: float = 0.04  # of the data, after which the parameters are estimated again
    global_period: int = 8  # fits between estimates at the most
    secondary_period: int = 3  # the same for a local model that is not the objective's
    noisy_period: int = 25  # and under noise
    warp_period: int = 3  # fits between comparisons of the plain and the warped model
    few_sites: int = 40  # up to which the objective's are compared at every fit
    bends: tuple[float, ...] = (0.1, 0.3, 1.0, 3.0, 10.0)  # see `Warp`
    gaps: tuple[float, ...] = (3, 1, 0.3, 0.1, 0.03)  # below the least run, in median heights
    global_ranges: float = 1.5  # the prior deviation of the log ranges
    local_ranges: float = 1.0  # the same in a local or a noisy model
    array_ranges: tuple[float, float] = (1.0, -0.5)  # the same, and a shift: items are smoother
    free_ranges: int = 5  # beyond so many inputs that deviation shrinks, or ranges would fit chance
    pooled_ranges: float = 0.5  # their deviation about a common one, in a neighbourhood's model
    pooled_factor: Belief = (0.8, 2, -8, 8)  # the log of that model's common factor on h²
    pooled_nugget: Belief = (-4, 3, -13, 2)  # it is large, to smooth over ripples
    pooled_period: int = 25  # fits between estimates of its parameters
    range_limits: tuple[float, float] = (-7, 6)  # of the log inverse ranges
    rotation: float = 0.3  # the prior deviation of the metric's entries off its diagonal
    noisy_rotation: float = 0.15
    max_rotated: int = 12  # inputs; their pairs soon outnumber the runs
    max_noisy_rotated: int = 5
    max_additive: int = 40  # inputs up to which the global model has additive terms
    min_shared: int = 3  # inputs above which a noisy model looks for an effect that they share
    max_separate: int = 3  # responses with a covariance each; more of them share one
    shared_evidence: float = 2  # how many responses those count as together
    global_nugget: Belief = (-10, 6, -30, 5)  # its logarithm, relative to the variance
    local_nugget: Belief = (-16, 6, -30, 5)
    least_nugget: Belief = (-20, 6, -30, 0)  # the same in an array's model, and in EGO's
    noise_level: Belief = (-3, 4, -25, 10)  # the same for the variance of a noisy run
    noise_slopes: tuple[float, ...] = (1.0, 0.2, 0.2)  # prior deviations of `NoiseModel`'s weights
    noise_input_slope: float = 0.2  # that of each input's, before it is shared among them
    noise_slope_limit: float = 6
    binary_noise: Belief = (1.0, 0.5, -1, 3)  # the same for a run of 0 or 1, at even odds
    binary_ranges: tuple[float, float] = (0.3, 0.7)  # their prior's deviation, and its shift
    least_chance: float = 0.15  # for that variance, so that no stretch of luck passes for certainty
    coarse_weight: Belief = (2, 4, -30, 20)  # the log variance of a coarse model's coefficient
    reported_runs: int = 6  # a reported standard error is trusted as if it came of so many
    least_reported: float = 1e-4  # of the mean reported variance
    noise_headroom: float = 3  # how far a log variance is extrapolated above the largest seen


@dataclass(frozen=True)
class FailureSettings:
    """A *rate* is multiplied by the share of the latest runs that failed."""

    max_failures: int = 100  # that are modelled
    clearance: float = 1.2  # a point must lie so many times nearer to a success than to a failure
    blind_rate: float = 12  # raises that, where no Kriging model tells if failures have a place
    scattered_rate: float = 5  # the same where they have none
    regional_rate: float = 30  # more, as far as leave-one-out foresees them
    margin_rate: float = 20  # raises the one deviation by which a point must be predicted safe
    slide: float = 0.9  # how far distance along a straight border is discounted
    margin_penalty: float = 1e4  # per deviation that is lacking
    clearance_penalty: float = 1e6
    min_safety: float = -100  # deviations; it bounds the log probability of success


KRIGING, FAILURES = KrigingSettings(), FailureSettings()
