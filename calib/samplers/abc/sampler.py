"""An ABC run, from new simulations or stored ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import CalibrationError
from ...execution.job import Options, checked_budget, start_job
from ...execution.start_values import Given
from ...problem import Problem
from ...results.run import Run
from ..finish import finish_sampling
from ..target import Target
from .distance import Distance
from .rejection import keep_closest, simulate_prior
from .smc import abc_smc

SMALLEST_ABC_BUDGET = 100
# Kept simulations are held in memory, at eight bytes a number.
MOST_KEPT_NUMBERS = 200_000_000


def sample_by_abc(
    target: Target,
    budget: int | None,
    start: Given,
    options: Options,
    *,
    method: str,
    keep: float = 0.01,
    weights: Mapping[str, float] | None = None,
) -> Run:
    problem, weights = target.problem, dict(weights or {})
    if not target.independent:
        raise CalibrationError(
            "ABC cannot draw from shared-normal priors. Use mcmc, or give each parameter its own prior."
        )
    if not 0 < keep <= 1:
        raise CalibrationError(f"keep is {keep}. Give a share between 0 and 1, such as 0.01.")
    Distance(target, weights)  # to refuse bad weights before any work
    budget = checked_budget((2000 if problem.stochastic else 50_000) if budget is None else budget, SMALLEST_ABC_BUDGET)
    most = MOST_KEPT_NUMBERS // len(problem.observations)
    if method == "abc-rejection" and budget > most:
        raise CalibrationError(
            f"Rejection keeps every simulation, and {most:,} is the most that fit. Use fewer, or abc-smc."
        )
    simulations, warnings = None, []
    if isinstance(start, Run) and start.record["settings"].get("method") == method == "abc-rejection":
        simulations = _stored_simulations(problem, start)
    elif start is not None:
        warnings.append("ABC draws from the prior, so the start was not used.")
    settings: dict[str, Any] = {"method": method, "weights": weights}
    with start_job(problem, "sample", settings, budget, options) as job:
        if method == "abc-smc":
            draws = abc_smc(target, weights, job.evaluator, job.rng)
        else:
            job.record["settings"]["keep"] = keep
            draws = keep_closest(target, simulations or simulate_prior(target, job.evaluator, job.rng), keep, weights)
        return finish_sampling(job, target, draws, method, warnings)


def _stored_simulations(problem: Problem, start: Run) -> dict[str, np.ndarray]:
    if changed := [
        name for name, digest in problem.fingerprint().items() if start.record["inputs"].get(name) != digest
    ]:
        raise CalibrationError(
            f"Those simulations were made before a change to: {', '.join(changed)}. Restore it, or run new ones."
        )
    return start.arrays()
