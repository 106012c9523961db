"""What each verb puts in `run.summary`. A key is absent where it does not apply, and NaN is stored as None."""

from typing import Any, TypedDict, TypeVar, cast

from .run import Run


class Summary(TypedDict, total=False):
    """The figures that any verb may give."""

    evaluations: int
    total_evaluations: int  # with those of the run that it extends
    failed_evaluations: int
    seconds: float
    method: str
    error: float
    terms: dict[str, Any]  # the error's, by quantity
    r_squared: dict[str, float | None]
    n_observations: int
    n_unpredicted: int


class FitSummary(Summary, total=False):
    criterion: str
    converged: bool
    exact: bool  # every observation has a parameter of its own, and is met
    degrees_of_freedom: float | None  # None if the intervals are normal, or there are none
    n_parameters: int
    optima: list[float]  # the criterion at each, the best first
    on_bound: list[str]
    profiled: list[str]  # parameters whose intervals are from profiles
    undetermined: list[str] | None  # changes that the data cannot detect
    loss: float  # these three only by the symmetric bounded loss
    mre: float | None
    smse: float | None
    log_likelihood: float
    n_estimated: int  # with the likelihood's own parameters
    aic: float | None
    aicc: float | None
    likelihood_maximised: bool
    data: dict[str, Any]  # what must be alike for runs to be ranked


class SampleSummary(Summary, total=False):
    """A sampler adds figures of its own."""

    converged: bool
    exact: bool  # as for a fit
    max_rhat: float | None
    min_ess: float | None
    min_ess_tail: float | None
    chains: int
    acceptance: float  # of the moves that run the model
    rhat_limit: float
    least_acceptance: float  # in any one chain
    screened: bool  # whether an emulator chose which proposals to run
    approximate: bool  # the draws come from an emulator
    emulator_error: float | None  # the standard deviation of its error in the log likelihood
    modes: int
    coupled: bool  # whether one group changes another's rows, so that they could not all move at once
    draws: int
    undetermined: list[str]  # parameters that the data hardly narrowed
    moved_not_narrowed: list[str]
    coverage_90: float | None
    coverage_90_by_quantity: dict[str, float | None]
    data: dict[str, Any]


class ProfileSummary(Summary, total=False):
    criterion: str
    level: float
    threshold: float  # the largest rise in deviance that ends an interval
    n_parameters: int
    open: list[str]


class ValidationSummary(Summary, total=False):
    criterion: str
    naive_error: float | None
    naive_forecast: str  # the columns within which its mean is taken
    coverage_90: float | None
    n_lost: int
    model_error_of_rest: float | None
    naive_error_of_rest: float | None
    rolling: int  # how many years were forecast from only what was known before them
    period: str  # "year", or "time" if a study is not yearly and those were its times
    misses: dict[str, float]  # of those forecasts, by quantity: the root mean square of the log ratio


class ForecastSummary(Summary, total=False):
    origin: str  # the date of the last observation
    dates: list[str]
    draws: int
    from_posterior: bool
    has_model: bool  # if not, it is from the surveys alone
    plus_group: int  # the oldest age, if it stands for all older ages too


class DiagnosisSummary(Summary, total=False):
    criterion: str
    n_refits: int
    verdicts: dict[str, int]  # how many checks have each
    mohns_rho: dict[str, float]  # by quantity
    skipped: list[str]  # what could not be checked, and why


class SensitivitySummary(Summary, total=False):
    """A method adds figures of its own."""

    output: str
    n_missing: int
    strongest: list[str]
    refitted: list[str]
    fit_held: bool  # whether constants were varied with nothing refitted
    refit_for_constants: bool  # whether only a change in a constant led to a refit
    n_outputs: int


class SimulationSummary(Summary, total=False):
    """An experiment adds its settings."""

    experiment: str
    draws: int
    from_posterior: bool | None  # None if that is not known


Kind = TypeVar("Kind", bound=Summary)


def summary_of(run: Run, kind: type[Kind]) -> Kind:
    """The run's summary, for a type checker to take as this kind. Nothing is checked when it runs."""
    return cast(Kind, run.summary)
