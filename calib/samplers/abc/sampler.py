"""An ABC run, from new simulations, stored ones or both."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ...errors import CalibrationError, in_words
from ...execution.job import Job, checked_budget
from ...execution.start_values import Given
from ...results.run import Run
from ...write_up import Record, WriteUp
from ..extension import is_run_of, spent_by
from ..room import check_uncut, with_longer_tails
from ..sampler import Draws, Plan, Sampler
from ..target import Target
from .distance import Distance, Simulator
from .rejection import keep_closest, most_kept, simulate_prior
from .selection import AMPLE_ESS, Choice, as_draws, failed_checks, width_doubts
from .smc import abc_smc

SMALLEST_ABC_BUDGET = 100
# Kept simulations are held in memory, at eight bytes a number.
MOST_KEPT_NUMBERS = 200_000_000


def _plan_rejection(
    target: Target,
    start: Given,
    keep: float | None = None,
    weights: Mapping[str, float] | None = None,
    adjust: bool = False,
) -> Plan:
    if keep is not None and not 0 < keep <= 1:
        raise CalibrationError(f"keep is {keep}. Give a share between 0 and 1, such as 0.01.")

    def reserve(budget: int, earlier: Run | None) -> int:
        """Adjusted draws are simulated again, for their predictions."""
        most = MOST_KEPT_NUMBERS // len(target.problem.observations)
        if budget > most:
            raise CalibrationError(f"Rejection keeps every simulation, and {most:,} fit. Use fewer, or abc-smc.")
        count = budget - spent_by(earlier) + (earlier.summary["simulations"] if earlier else 0)
        again = most_kept(count, keep) if adjust else 0
        checked_budget(budget, 0 if earlier else again + SMALLEST_ABC_BUDGET // 2)
        return again

    settings = {"weights": _checked_weights(target, weights), "adjust": adjust, "keep": keep}
    plan = Plan(settings, SMALLEST_ABC_BUDGET, least_more=0, reserve=reserve)
    return plan._replace(default=lambda spent: spent or target.problem.kind.abc_budget)


def _draw_by_rejection(target: Target, job: Job, earlier: Run | None) -> Draws:
    settings = job.record["settings"]
    stored = earlier.arrays() if earlier else None
    simulations = simulate_prior(target, max(job.evaluator.remaining - job.reserve, 0), stored, job.evaluator, job.rng)
    choice, incomplete = keep_closest(target, simulations, settings["keep"], settings["weights"], settings["adjust"])
    count = len(simulations["points"])
    settings["keep"] = settings["keep"] or len(choice.kept.points) / count
    draws = _checked_draws(target, job, earlier, choice, simulations)
    draws.summary |= {"simulations": count, "incomplete_simulations": incomplete}
    return draws


def _plan_smc(target: Target, start: Given, weights: Mapping[str, float] | None = None) -> Plan:
    settings = {"weights": _checked_weights(target, weights)}
    obstacles = []
    if is_run_of(start, "abc-smc") and start.record["settings"]["weights"] != settings["weights"]:
        obstacles.append("weights")
    plan = Plan(settings, SMALLEST_ABC_BUDGET, least_more=SMALLEST_ABC_BUDGET, obstacles=obstacles)
    return plan._replace(default=lambda spent: 2 * spent or target.problem.kind.abc_budget)


def _draw_by_smc(target: Target, job: Job, earlier: Run | None) -> Draws:
    usual = target.space
    target = with_longer_tails(target)
    evaluator = job.evaluator
    stored = earlier.arrays() if earlier else None
    again = min((spent_by(earlier) + evaluator.budget) // 10, evaluator.remaining // 2, 2 * AMPLE_ESS)
    with evaluator.limited_to(evaluator.remaining - again):
        choice, pool, history = abc_smc(target, job.record["settings"]["weights"], stored, again, evaluator, job.rng)
    draws = _checked_draws(target, job, earlier, choice, pool)
    # Where the bulk lies as far out as the usual ends, the regression leaves it biased toward the prior.
    check_uncut(usual, np.median(target.space.natural_of(draws.points[0]), axis=0, keepdims=True))
    draws.target = target
    draws.summary["generations"] = len(history)
    draws.tables = {"generations": history}
    return draws


def _checked_weights(target: Target, weights: Mapping[str, float] | None) -> dict[str, float]:
    """Refuses, before any work, what neither method can do."""
    if not target.independent:
        raise CalibrationError(
            "ABC cannot draw from shared-normal priors. Use mcmc, or give each parameter its own prior."
        )
    if not target.likelihood.simulates:
        raise CalibrationError(
            "ABC needs simulated data, which a log-likelihood function cannot give. Use mcmc, or a stochastic model."
        )
    Distance(target, weights := {} if weights is None else dict(weights))
    return weights


def _checked_draws(
    target: Target, job: Job, earlier: Run | None, choice: Choice, arrays: dict[str, np.ndarray]
) -> Draws:
    draws = as_draws(target, choice, job.evaluator.remaining, np.random.default_rng(job.record["seed"]))
    if choice.adjusted:
        job.evaluator.stage = "(predicting)"
        draws.predictions = Simulator(target).run(draws.points[0], job.evaluator, job.rng)[None]
    spent = spent_by(earlier) + job.evaluator.used
    draws.failures = failed_checks(target, draws, spent)
    draws.arrays = arrays
    draws.doubts = [] if draws.failures else width_doubts(target, choice, spent)
    draws.summary |= {
        "adjusted": choice.adjusted,
        "weights": Distance(target, job.record["settings"]["weights"]).weights,
    }
    return draws


def _written(kind: str, record: Record) -> str:
    summary = record["summary"]
    text = (
        f"approximate Bayesian computation (Beaumont 2010), by {kind}. The distance was Euclidean, with each output"
        " divided by its median absolute deviation"
    )
    weights = summary.get("weights", record["settings"]["weights"])
    if set(weights.values()) - {1}:
        each = [f"{name} {'by row' if weight is None else f'{weight:g}'}" for name, weight in weights.items()]
        text += f". Its weights were {in_words(each)}"
    if summary.get("adjusted"):
        text += ". Draws were adjusted by ridge regression (Beaumont et al. 2002, Blum & François 2010)"
    return text


_SEQUENTIAL = (
    "generations of adaptive importance sampling (Cornuet et al. 2012), with the distance rescaled in each (Prangle"
    " 2017)"
)
_REFERENCES = {
    "Blum & François 2010": "Blum MGB, François O (2010) Non-linear regression models for approximate Bayesian"
    " computation. Stat Comput 20:63-73.",
    "Cornuet et al. 2012": "Cornuet JM, Marin JM, Mira A, Robert CP (2012) Adaptive multiple importance sampling."
    " Scand J Stat 39:798-812.",
    "Prangle 2017": "Prangle D (2017) Adapting the ABC distance function. Bayesian Anal 12:289-309.",
    "Beaumont 2010": "Beaumont MA (2010) Approximate Bayesian computation in evolution and ecology. Annu Rev Ecol Evol"
    " Syst 41:379-406.",
    "Beaumont et al. 2002": "Beaumont MA, Zhang W, Balding DJ (2002) Approximate Bayesian computation in population"
    " genetics. Genetics 162:2025-2035.",
}
_CAVEAT = "ABC is approximate: its tolerance distorts the intervals, and usually widens them."
REJECTION = Sampler(
    "keeps the closest simulations",
    WriteUp("ABC by rejection", partial(_written, "rejection"), _REFERENCES, _CAVEAT),
    _draw_by_rejection,
    _plan_rejection,
    ("keep", "weights", "adjust"),
)
SMC = Sampler(
    "closes in by generations",
    WriteUp("sequential ABC", partial(_written, _SEQUENTIAL), _REFERENCES, _CAVEAT),
    _draw_by_smc,
    _plan_smc,
    ("weights",),
)
