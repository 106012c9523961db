"""An ABC run, from new simulations, stored ones or both."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import CalibrationError, in_words
from ...execution.job import Job, checked_budget
from ...execution.start_values import Given
from ...problem.priors import UsualPrior
from ...results.run import Run
from ...write_up import Record, WriteUp
from ..extension import is_run_of, spent_by
from ..room import check_uncut, with_longer_tails
from ..sampler import Draws, Plan, Sampler
from ..target import Target
from .distance import Distance, Simulator
from .doubts import failed_checks, width_doubts
from .rejection import keep_closest, most_kept, simulate_prior
from .selection import AMPLE_ESS, Choice, as_draws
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
    """An earlier run can be judged again, under other settings, for no new simulations."""
    if keep is not None and not 0 < keep <= 1:
        raise CalibrationError(f"keep is {keep}. Give a share between 0 and 1, such as 0.01.")

    def reserve(budget: int, earlier: Run | None) -> int:
        """The evaluations to keep back, since adjusted draws are simulated again for their predictions."""
        most_simulations = MOST_KEPT_NUMBERS // len(target.problem.observations)
        if budget > most_simulations:
            raise CalibrationError(
                f"Rejection keeps every simulation, and {most_simulations:,} fit. Use fewer, or abc-smc."
            )
        n_stored = earlier.summary["simulations"] if earlier else 0
        n_simulations = budget - spent_by(earlier) + n_stored
        n_reserved = most_kept(n_simulations, keep) if adjust else 0
        least_budget = 0 if earlier else n_reserved + SMALLEST_ABC_BUDGET // 2
        checked_budget(budget, least_budget)
        return n_reserved

    def default_budget(spent: int) -> int:
        return spent if spent else target.problem.kind.abc_budget

    settings = {"weights": _checked_weights(target, weights), "adjust": adjust, "keep": keep}
    return Plan(settings, least=SMALLEST_ABC_BUDGET, default=default_budget, least_more=0, reserve=reserve)


def _draw_by_rejection(target: Target, job: Job, earlier: Run | None) -> Draws:
    target = _without_usual_priors(target)
    settings = job.record["settings"]
    stored = earlier.arrays() if earlier else None
    n_new = max(job.evaluator.remaining - job.reserve, 0)
    simulations = simulate_prior(target, n_new, stored, job.evaluator, job.rng)
    n_simulations = len(simulations["points"])

    choice, n_incomplete = keep_closest(target, simulations, settings["keep"], settings["weights"], settings["adjust"])
    if settings["keep"] is None:  # the record gives the share that was chosen
        settings["keep"] = len(choice.kept.points) / n_simulations
    draws = _checked_draws(target, job, earlier, choice, simulations)
    draws.summary |= {"simulations": n_simulations, "incomplete_simulations": n_incomplete}
    return draws


def _plan_smc(target: Target, start: Given, weights: Mapping[str, float] | None = None) -> Plan:
    """An earlier run can be extended only under the same weights, since they decided which simulations it dropped."""

    def default_budget(spent: int) -> int:
        return 2 * spent if spent else target.problem.kind.abc_budget

    settings = {"weights": _checked_weights(target, weights)}
    obstacles = []
    if is_run_of(start, "abc-smc") and start.record["settings"]["weights"] != settings["weights"]:
        obstacles.append("weights")
    return Plan(
        settings, least=SMALLEST_ABC_BUDGET, default=default_budget, least_more=SMALLEST_ABC_BUDGET, obstacles=obstacles
    )


def _draw_by_smc(target: Target, job: Job, earlier: Run | None) -> Draws:
    usual_space = target.space
    target = with_longer_tails(_without_usual_priors(target))
    evaluator = job.evaluator
    weights = job.record["settings"]["weights"]
    stored = earlier.arrays() if earlier else None
    # Adjusted draws are simulated again, for their predictions.
    total_budget = spent_by(earlier) + evaluator.budget
    n_reserved = min(total_budget // 10, evaluator.remaining // 2, 2 * AMPLE_ESS)
    with evaluator.limited_to(evaluator.remaining - n_reserved):
        outcome = abc_smc(target, weights, stored, n_reserved, evaluator, job.rng)
    draws = _checked_draws(target, job, earlier, outcome.choice, outcome.pool)

    # Where the bulk lies as far out as the usual ends, the regression leaves it biased toward the prior.
    natural = target.space.natural_of(draws.points[0])
    check_uncut(usual_space, np.median(natural, axis=0, keepdims=True))
    draws.target = target
    draws.summary["generations"] = len(outcome.generations)
    draws.tables = {"generations": outcome.generations}
    return draws


def _without_usual_priors(target: Target) -> Target:
    """A model's own default priors may tie parameters together, and ABC draws each by itself."""
    problem = target.problem
    untied = [replace(p, prior=None) for p in problem.space if isinstance(p.prior, UsualPrior)]
    return Target(problem.changed(space=problem.space.replacing(untied))) if untied else target


def _checked_weights(target: Target, weights: Mapping[str, float] | None) -> dict[str, float]:
    """The user's weights as a dict. It refuses, before any work, what neither method can do."""
    if not _without_usual_priors(target).independent:
        raise CalibrationError(
            "ABC cannot draw from shared-normal priors. Use mcmc, or give each parameter its own prior."
        )
    if not target.likelihood.simulates:
        raise CalibrationError(
            "ABC needs simulated data, which a log-likelihood function cannot give. Use mcmc, or a stochastic model."
        )
    by_quantity = {} if weights is None else dict(weights)
    Distance(target, by_quantity)  # refuses unknown quantities and negative weights
    return by_quantity


def _checked_draws(
    target: Target, job: Job, earlier: Run | None, choice: Choice, arrays: dict[str, np.ndarray]
) -> Draws:
    """The draws of a choice, with their predictions, their failures or doubts, and the `arrays` to store."""
    evaluator = job.evaluator
    resampling_rng = np.random.default_rng(job.record["seed"])
    draws = as_draws(target, choice, evaluator.remaining, resampling_rng)
    if choice.adjusted:
        evaluator.stage = "(predicting)"
        draws.predictions = Simulator(target).run(draws.points[0], evaluator, job.rng)[None]
    spent = spent_by(earlier) + evaluator.used
    draws.failures = failed_checks(target, draws, spent)
    if not draws.failures:
        draws.doubts = width_doubts(target, choice, spent)
    draws.arrays = arrays
    draws.summary["adjusted"] = choice.adjusted
    draws.summary["weights"] = Distance(target, job.record["settings"]["weights"]).weights
    return draws


def _methods_text(algorithm: str, record: Record) -> str:
    summary = record["summary"]
    text = (
        f"approximate Bayesian computation (Beaumont 2010), by {algorithm}. The distance was Euclidean, with each"
        " output divided by its median absolute deviation"
    )
    weights = summary.get("weights", record["settings"]["weights"])
    if any(weight != 1 for weight in weights.values()):
        phrases = []
        for quantity, weight in weights.items():
            phrases.append(f"{quantity} by row" if weight is None else f"{quantity} {weight:g}")
        text += f". Its weights were {in_words(phrases)}"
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
    summary="keeps the closest simulations",
    write_up=WriteUp("ABC by rejection", partial(_methods_text, "rejection"), _REFERENCES, _CAVEAT),
    draw=_draw_by_rejection,
    plan=_plan_rejection,
    keywords=("keep", "weights", "adjust"),
)
SMC = Sampler(
    summary="closes in by generations",
    write_up=WriteUp("sequential ABC", partial(_methods_text, _SEQUENTIAL), _REFERENCES, _CAVEAT),
    draw=_draw_by_smc,
    plan=_plan_smc,
    keywords=("weights",),
)
