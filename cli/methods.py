"""Commands that score, simulate, fit, and test a fit."""

from pathlib import Path
from typing import Annotated, Any, cast

from typer import Option

from .inputs import given, opened, ready
from .options import Budget, Draws, Json, Out, Params, RunOptions, Start, StudyPath, choice, writes_a_run
from .printing import SYNTHETIC, echo, main_table, print_json, print_run, print_warnings, remark


def score(study: StudyPath, params: Params = None, json: Json = False) -> None:
    """Give the error and its terms, without fitting."""
    from .. import calib
    from ..calib.execution.rechecks import refuse_noise
    from ..calib.execution.start_values import inherited_doubts, is_posterior, values_of
    from ..calib.problem.criteria import criterion_of

    problem = opened(study).problem()
    at = given(params, problem)
    values = values_of(problem, at)
    if is_posterior(at):
        # No single draw stands for a posterior. The run gives its own warnings.
        summary = calib.simulate(problem, at=at).summary
        result = {key: summary[key] for key in ("error", "terms", "r_squared", "n_observations", "n_unpredicted")}
    else:
        print_warnings(inherited_doubts(at, problem))
        result = problem.score(values)
        if problem.structure.criterion == "symmetric-bounded":
            result |= criterion_of(problem).figures(problem.values(values), problem.prediction(values))
        if problem.kind.may_hide_noise:
            refuse_noise(lambda: problem.predict(values))
    if problem.about.cautions and not problem.kind.takes_generator and not is_posterior(at):
        print_warnings(problem.about.cautions(values))
    if json:
        return print_json(result | {"synthetic": problem.about.synthetic})
    if "loss" in result:
        echo(f"symmetric bounded loss {result['loss']:.5f}, MRE {result['mre']:.5f}, SMSE {result['smse']:.5f}")
    echo(f"error {result['error']:.5f} over {result['n_observations']} observations")
    for name, term in result["terms"].items():
        echo(f"  {name:<16}{term:.5f}")
    if result["n_unpredicted"]:
        echo(f"The model has no prediction for {result['n_unpredicted']} of them, and each carries a penalty.")
    if problem.about.synthetic:
        echo(SYNTHETIC)


@writes_a_run
def simulate(
    study: StudyPath,
    out: Out,
    params: Params = None,
    draws: Draws = None,
    json: Json = False,
    *,
    options: RunOptions,
) -> None:
    """Run the model and write what it does. A posterior as --params gives bands."""
    from .. import calib

    problem = ready(opened(study))
    print_run(calib.simulate(problem, at=given(params, problem, out), draws=draws, **options), json)


@writes_a_run
def fit(
    study: StudyPath,
    out: Out,
    method: Annotated[str, choice("{optimisers}.")] = "auto",
    criterion: Annotated[
        str | None,
        choice(
            "error, log-error, likelihood, posterior or symmetric-bounded. By default, the one that uses all that the"
            " study gives."
        ),
    ] = None,
    cold: Annotated[bool, Option("--cold", help="Use nothing but the bounds.")] = False,
    start: Start = None,
    budget: Budget = None,
    json: Json = False,
    *,
    options: RunOptions,
) -> None:
    """Find the parameters that match the observations best."""
    from .. import calib
    from ..report.drawing import save_figures

    problem = ready(opened(study))
    run = calib.fit(
        problem,
        method=cast(Any, method),
        criterion=cast(Any, criterion),
        budget=budget,
        cold=cold,
        start=given(start, problem, out),
        **options,
    )
    save_figures(run, ["observed_predicted"])
    print_run(run, json, main_table(run))


@writes_a_run
def validate(
    study: StudyPath,
    out: Out,
    leave_out: Annotated[str, Option(help="last-years, or each year, year-class, age or gear in turn.")] = "last-years",
    years: Annotated[int, Option(min=1, help="How many of the last years to leave out.")] = 2,
    rolling: Annotated[
        int | None, Option(min=1, metavar="N", help="Instead, forecast each of the last N years, drivers unknown.")
    ] = None,
    criterion: Annotated[str | None, choice("What each refit makes small, as for fit.")] = None,
    start: Start = None,
    budget: Budget = None,
    json: Json = False,
    *,
    options: RunOptions,
) -> None:
    """Refit without some data, and score the forecast of them."""
    loaded = opened(study)
    first = given(start, ready(loaded), out)
    run = loaded.validate(
        leave_out, years, rolling=rolling, criterion=cast(Any, criterion), start=first, budget=budget, **options
    )
    print_run(run, json, main_table(run))


@writes_a_run
def forecast(
    study: StudyPath,
    out: Out,
    params: Params = None,
    date: Annotated[
        list[str] | None,
        Option(metavar="YYYY-MM-DD", help="Or a number, if the times are. Repeatable. Default: the usual days."),
    ] = None,
    years: Annotated[int, Option(min=1, help="With no date, how many years ahead to go.")] = 1,
    drivers: Annotated[
        list[Path] | None, Option(metavar="CSV", help="Your own later drivers. Repeatable. Default: past years.")
    ] = None,
    record: Annotated[Path | None, Option(metavar="RUN", help="A validate --rolling run, to show beside it.")] = None,
    draws: Draws = None,
    json: Json = False,
    *,
    options: RunOptions,
) -> None:
    """Forecast what later surveys will find. Without --params, a model is fitted first."""
    loaded = opened(study)
    at, said = given(params, ready(loaded), out), len(loaded.notes)
    run = loaded.forecast(date or (), years, at=at, drivers=drivers or (), record=record, draws=draws, **options)
    remark("Note", loaded.notes[said:])
    table = main_table(run)
    has_weights = "weight" in set(run.tables["surveys"]["quantity"]) and "study" not in table
    is_shown = table["quantity"].isin(["weight"] if has_weights else run.tables["surveys"]["quantity"])
    print_run(run, json, table[is_shown])


@writes_a_run
def diagnose(
    study: StudyPath,
    out: Out,
    params: Annotated[
        Path | None, Option(metavar="RUN", help="The fit or posterior to examine. Default: fit first.")
    ] = None,
    years: Annotated[int, Option(min=1, help="How many of the last years to drop, one after another.")] = 5,
    time: Annotated[
        str | None, Option(metavar="COLUMN", help="Drop the last values of this column, and not years.")
    ] = None,
    parameter: Annotated[
        list[str] | None, Option(metavar="NAME", help="See what each source of data prefers for this. Repeatable.")
    ] = None,
    criterion: Annotated[str | None, choice("What the refits make small. Default: as the fit did.")] = None,
    budget: Budget = None,
    json: Json = False,
    *,
    options: RunOptions,
) -> None:
    """Check a fit by refitting: convergence, fit, consistency and prediction."""
    from .. import calib

    problem = ready(opened(study))
    at = given(params, problem, out)
    run = calib.diagnose(
        problem,
        at=at,
        years=years,
        time=time,
        parameters=parameter,
        criterion=cast(Any, criterion),
        budget=budget,
        **options,
    )
    print_run(run, json, main_table(run))
