"""Commands that put intervals on parameters."""

from typing import Annotated, Any, cast

from typer import Option

from .inputs import given, opened, pairs, ready
from .options import Budget, Json, Out, RunOptions, Start, StudyPath, choice, writes_a_run
from .printing import main_table, print_run


@writes_a_run
def sample(
    study: StudyPath,
    out: Out,
    method: Annotated[str | None, choice("{samplers}. Default: mcmc, unless stochastic.")] = None,
    start: Start = None,
    budget: Budget = None,
    keep: Annotated[float | None, Option(help="The share that abc-rejection keeps. Default: chosen for you.")] = None,
    weight: Annotated[
        list[str] | None, Option(metavar="QUANTITY=W", help="A weight in the ABC distance. Repeatable.")
    ] = None,
    adjust: Annotated[bool, Option("--adjust", help="Correct abc-rejection's draws by regression.")] = False,
    ess: Annotated[int | None, Option(help="Go on until MCMC has this effective sample size. Default: 400.")] = None,
    json: Json = False,
    *,
    options: RunOptions,
) -> None:
    """Estimate the posterior. With an earlier run of the same method as --start, extend it."""
    from .. import calib

    problem = ready(opened(study))
    weights = pairs("--weight", weight, float) or None
    run = calib.sample(
        problem,
        method=cast(Any, method),
        budget=budget,
        start=given(start, problem, out),
        keep=keep,
        weights=weights,
        adjust=adjust,
        ess=ess,
        **options,
    )
    print_run(run, json, main_table(run))


@writes_a_run
def profile(
    study: StudyPath,
    out: Out,
    start: Start = None,
    parameter: Annotated[list[str] | None, Option(metavar="NAME", help="Profile only this one. Repeatable.")] = None,
    criterion: Annotated[str | None, choice("likelihood, or posterior to use the priors too.")] = None,
    level: Annotated[float, Option(help="The confidence level.")] = 0.95,
    budget: Budget = None,
    json: Json = False,
    *,
    options: RunOptions,
) -> None:
    """Find profile-likelihood intervals."""
    from .. import calib

    problem = ready(opened(study))
    run = calib.profile(
        problem,
        parameters=parameter,
        level=level,
        criterion=cast(Any, criterion),
        budget=budget,
        start=given(start, problem, out),
        **options,
    )
    print_run(run, json, main_table(run))
