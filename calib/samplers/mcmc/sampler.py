"""An MCMC run: the search for basins, the chains, and the model's bands."""

from itertools import zip_longest

import numpy as np

from ...errors import CalibrationError
from ...execution.job import Options, checked_budget, start_job
from ...execution.model_tables import BAND_DRAWS, banded
from ...execution.start_values import Given, start_of
from ...optimisers.deviance import DevianceLandscape
from ...optimisers.optima import distinct_optima
from ...optimisers.optimise import optimise
from ...problem import Tables
from ...results.run import Run
from ..finish import finish_sampling
from ..target import Target
from . import chains as mcmc

OWN_FIT_SHARE, LONGEST_OWN_FIT = 0.1, 64_000


def sample_by_mcmc(target: Target, budget: int | None, start: Given, options: Options) -> Run:
    problem = target.problem
    if problem.stochastic:
        raise CalibrationError("MCMC needs a likelihood, which a stochastic model lacks. Use abc-rejection or abc-smc.")
    default = int(np.clip(2500 * len(target.slow) ** 2, 20_000, 1_000_000))
    budget = checked_budget(default if budget is None else budget, int(1.2 * mcmc.smallest_budget(target)))
    first, warnings = start_of(problem, start)
    optima = [first]
    if isinstance(start, Run) and "optima" in start.tables:
        rivals = start.tables["optima"].drop(columns=["fit_error", "searches"])[1:]
        optima += [
            start_of(problem, first | {name: rival[name] for name in first if name in rival})[0]
            for rival in rivals.to_dict("records")
        ]
    with start_job(
        problem, "sample", {"method": "mcmc", "start": None if start is None else optima}, budget, options
    ) as job:
        # Walkers seldom find a distant basin by themselves, so look for others even when given a start.
        landscape = DevianceLandscape(problem)
        allowance = min(int(OWN_FIT_SHARE * budget), LONGEST_OWN_FIT)
        best = optimise(landscape, "auto", first if start is None else None, allowance, job.evaluator, job.rng)
        ends = distinct_optima(landscape, best.searches, np.empty((0, len(first))))[list(landscape.space.names)]
        found = [best.values | rival for rival in ends.to_dict("records")] or [best.values]
        optima = (
            found if start is None else [values for pair in zip_longest(optima, found) for values in pair if values]
        )
        n_bands = min(BAND_DRAWS, budget // 100) if problem.about.details else 0
        with job.evaluator.limited_to(job.evaluator.remaining - n_bands):
            draws = mcmc.mcmc(target, [problem.space.values(values) for values in optima], job.evaluator, job.rng)
        bands: Tables = {}
        if problem.about.details and n_bands:
            chosen = job.rng.choice(draws.points.reshape(-1, target.n_axes), n_bands)
            bands = banded(problem, problem.about.details, [target.model_values(point) for point in chosen], job)
        return finish_sampling(job, target, draws, "mcmc", warnings, bands)
