"""Commands that put intervals on parameters."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from .inputs import given, opened, pairs, ready
from .options import Budget, Json, Out, Start, StudyPath, writes_a_run
from .printing import print_run

if TYPE_CHECKING:
    from ..calib.execution.job import Options


@writes_a_run
def sample(
    study: StudyPath,
    out: Out,
    method: Annotated[
        str | None, Option(help="mcmc, abc-rejection or abc-smc. Default: mcmc, unless stochastic.")
    ] = None,
    start: Start = None,
    budget: Budget = None,
    keep: Annotated[float | None, Option(help="The share that abc-rejection keeps. Default: 0.01.")] = None,
    weight: Annotated[
        list[str] | None, Option(metavar="QUANTITY=W", help="A weight in the ABC distance. Repeatable.")
    ] = None,
    json: Json = False,
    *,
    options: "Options",
) -> None:
    """Estimate the posterior. With an earlier abc-rejection run as --start, reuse its simulations."""
    from .. import calib

    problem = ready(opened(study))
    weights = pairs("--weight", weight, float) or None
    run = calib.sample(
        problem, method=method, budget=budget, start=given(start, problem, out), keep=keep, weights=weights, **options
    )
    table = run.tables["posterior"][["name", "median", "q2.5", "q97.5", "narrowing", "rhat", "ess"]]
    print_run(run, json, table.round({"narrowing": 2, "rhat": 3, "ess": 0}).dropna(axis=1, how="all"))


@writes_a_run
def profile(
    study: StudyPath,
    out: Out,
    start: Start = None,
    parameter: Annotated[list[str] | None, Option(metavar="NAME", help="Profile only this one. Repeatable.")] = None,
    level: Annotated[float, Option(help="The confidence level.")] = 0.95,
    budget: Budget = None,
    json: Json = False,
    *,
    options: "Options",
) -> None:
    """Find profile-likelihood intervals."""
    from .. import calib

    problem = ready(opened(study))
    run = calib.profile(
        problem, parameters=parameter, level=level, budget=budget, start=given(start, problem, out), **options
    )
    print_run(run, json, run.tables["intervals"])
