"""Commands that score, simulate and fit."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, echo

from .options import Budget, Jobs, Json, Out, Overwrite, Params, Scheduler, Seed, StudyPath, run_options
from .printing import SYNTHETIC, opened, print_json, print_run

if TYPE_CHECKING:
    from ..calib import Problem, Run


def given(params: Path | None, problem: "Problem") -> "Run | dict[str, float] | None":
    from ..experiments.values import read_parameters

    return None if params is None else read_parameters(params, problem)


def score(study: StudyPath, params: Params = None, json: Json = False) -> None:
    """The error and its terms, at the study's parameters or others."""
    from ..calib.given import values_of

    problem = opened(study).problem()
    result = problem.score(values_of(problem, given(params, problem)))
    if json:
        return print_json(result | {"synthetic": problem.about.synthetic})
    echo(f"error {result['error']:.5f} over {result['n_observations']} observations")
    for name, term in result["terms"].items():
        echo(f"  {name:<16}{term:.5f}")
    if result["n_unpredicted"]:
        echo(f"The model has no prediction for {result['n_unpredicted']} of them, and each carries a penalty.")
    if problem.about.synthetic:
        echo(SYNTHETIC)


def simulate(
    study: StudyPath,
    out: Out,
    params: Params = None,
    seed: Seed = 0,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Run the model and write what it does, day by day."""
    from .. import calib

    problem = opened(study).problem()
    print_run(
        calib.simulate(problem, at=given(params, problem), **run_options(out, overwrite, seed, jobs, scheduler)), json
    )


def fit(
    study: StudyPath,
    out: Out,
    method: Annotated[str, Option(help="dual-annealing.")] = "dual-annealing",
    budget: Budget = None,
    seed: Seed = 0,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Find the parameters with the least error."""
    from .. import calib
    from ..report.drawing import save_figures

    problem = opened(study).problem()
    run = calib.fit(problem, method=method, budget=budget, **run_options(out, overwrite, seed, jobs, scheduler))
    save_figures(run, ["observed_predicted"])
    print_run(run, json)
