"""Estimating a posterior."""

from collections.abc import Mapping
from typing import Unpack

from ..errors import CalibrationError, check_choice
from ..execution.job import Options
from ..execution.start_values import Offered, accepted
from ..optimisers.optimise import checked_landscape
from ..problem.problem import Problem
from ..results.run import Run
from ..samplers.abc.sampler import sample_by_abc
from ..samplers.mcmc.sampler import sample_by_mcmc
from ..samplers.target import Target

METHODS = ("mcmc", "abc-rejection", "abc-smc")


def sample(
    problem: Problem,
    *,
    method: str | None = None,
    budget: int | None = None,
    start: Offered = None,
    keep: float | None = None,
    weights: Mapping[str, float] | None = None,
    **options: Unpack[Options],
) -> Run:
    """Draw from the posterior with "mcmc" (the default), "abc-rejection" (the default if stochastic) or "abc-smc".

    MCMC starts from `start`, best a fit, and from a search of its own. Rejection keeps the closest share `keep`
    (default 0.01); given an earlier rejection run as `start`, it reuses those simulations. `weights` are per
    quantity, for ABC.
    """
    start = accepted(problem, start)
    method = method or ("abc-rejection" if problem.stochastic else "mcmc")
    check_choice("sampling method", method, METHODS)
    checked_landscape(problem)
    for name, given, methods in (
        ("keep", keep, METHODS[1:2]),
        ("weights", weights, METHODS[1:]),
    ):
        if given is not None and method not in methods:
            raise CalibrationError(f"{name} has no meaning for {method}. Leave it out, or use {' or '.join(methods)}.")
    if method == "mcmc":
        return sample_by_mcmc(Target(problem), budget, start, options)
    return sample_by_abc(
        Target(problem), method, budget, start, 0.01 if keep is None else keep, dict(weights or {}), options
    )
