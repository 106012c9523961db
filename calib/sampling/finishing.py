"""From any sampler's draws to a finished run."""

from ..job import Job
from ..runs import Run
from ..samplers.summary import summarise
from ..samplers.target import Draws, Target
from ..tabulation import details_of


def finish_sampling(job: Job, target: Target, draws: Draws, method: str, warnings: list[str]) -> Run:
    result = summarise(target, draws, job.rng)
    tables = draws.tables if method == "mcmc" else draws.tables | details_of(target.problem, result.best)
    doubts = [" ".join(["NOT CONVERGED: do not use these intervals.", *draws.doubts])] if draws.doubts else []
    summary = result.summary | {"method": method} | draws.summary
    return job.finish(
        result.best, summary, result.tables | tables, doubts + result.warnings + warnings, result.data, draws.arrays
    )
