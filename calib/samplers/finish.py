"""From any sampler's draws to a finished run."""

from ..execution.job import Job
from ..execution.model_tables import beside, details_of
from ..problem import Tables
from ..results.run import Run
from .summary import summarise
from .target import Draws, Target


def finish_sampling(
    job: Job,
    target: Target,
    draws: Draws,
    method: str,
    warnings: list[str],
    bands: Tables | None = None,
    before: int = 0,
) -> Run:
    """Without `bands`, the model's tables are those of the best draw. An earlier run spent `before`."""
    job.evaluator.announce("(summarising)")
    result = summarise(target, draws, job.rng)
    tables = beside(result.tables | draws.tables, details_of(target.problem, result.best) if bands is None else bands)
    doubts = [" ".join(["NOT CONVERGED: do not use these intervals.", *draws.doubts])] if draws.doubts else []
    summary = result.summary | {"method": method, "total_evaluations": before + job.evaluator.used} | draws.summary
    return job.finish(result.best, summary, tables, doubts + result.warnings + warnings, result.data, draws.arrays)
