"""Commands that ask what the model depends on."""

import shlex
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Option

from .inputs import given, opened, pairs, ready
from .options import Draws, Json, Out, Params, RunOptions, StudyPath, choice, writes_a_run
from .printing import echo, main_table, print_run, remark

if TYPE_CHECKING:
    from ..calib import Measurement
    from ..experiments import Study

_SHOWN_ROWS = 24


@writes_a_run
def sensitivity(
    study: StudyPath,
    out: Out,
    method: Annotated[str, choice("{analyses}.")] = "oat",
    output: Annotated[
        list[str], Option(help="error, a quantity's term, a parameter, or a result such as survival. Repeatable.")
    ] = ["error"],  # noqa: B006
    where: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="Such as year_class=2003 or date=2005-01-20. Repeatable.")
    ] = None,
    parameter: Annotated[
        list[str] | None, Option(metavar="NAME", help="A name, or all, fitted, searched or constants. Repeatable.")
    ] = None,
    params: Params = None,
    span: Annotated[
        float | None, Option(help="Vary each by this share of its value. Default: 0.1 for oat, else the bounds.")
    ] = None,
    samples: Annotated[
        int | None, Option(help="Base samples (sobol), trajectories (morris) or posterior draws (the rest).")
    ] = None,
    refit: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="none holds the fit. A name, or fitted, is refitted at every step. Default: refit for each constant.",
        ),
    ] = None,
    drivers: Annotated[
        list[str] | None, Option(metavar="NAME", help="Vary a driver instead: food, temperature or all. Repeatable.")
    ] = None,
    window: Annotated[
        list[str] | None,
        Option(metavar="WHEN", help='Such as May, 2003 or "2003-05-01 to 2003-06-15". Default: each month and year.'),
    ] = None,
    degrees: Annotated[float, Option(help="How far to move a temperature. Other drivers move by --span.")] = 1.0,
    candidate: Annotated[
        list[str] | None,
        Option(metavar="TEXT", help='To rank, as in "weight year_class=2003 date=2005-06-01 sd=5%". Repeatable.'),
    ] = None,
    json: Json = False,
    *,
    options: RunOptions,
) -> None:
    """Find which parameters, constants or drivers an output depends on, or what to measure next."""
    from .. import calib
    from ..report.effects import leading_part

    loaded = opened(study)
    problem = ready(loaded)
    plain = () if where else ("error", *problem.objective.quantities, *problem.values())
    asked = [own if own in plain else loaded.output(own, **pairs("--where", where)) for own in output]
    run = calib.sensitivity(
        problem,
        method=cast(Any, method),
        output=asked,
        parameters=parameter,
        at=given(params, problem, out),
        span=span,
        samples=samples,
        refit=refit,
        drivers=drivers,
        windows=window,
        degrees=degrees,
        candidates=[_measurement(loaded, own) for own in candidate or ()] or None,
        **options,
    )
    table, count = main_table(run), run.summary["n_outputs"]
    # Of a series, its end. Of several results, the strongest few of each.
    table = main_table(leading_part(run)) if "at" in table else table
    shown = table.groupby("result").head(max(_SHOWN_ROWS // count, 1)) if "result" in table else table
    print_run(run, json, shown := shown.head(_SHOWN_ROWS))
    if len(shown) < (total := len(run.tables["sensitivity"])) and not json:
        echo(f"Those are the strongest {len(shown)} of {total}. The rest are in {out / 'sensitivity.csv'}.")


def _measurement(study: "Study", text: str) -> "Measurement":
    from ..calib import Measurement
    from ..experiments import InputError

    try:
        name, *keys = shlex.split(text)
        where = dict(own.split("=", 1) for own in keys)
        given = where.pop("sd")
        sd = float(given.removesuffix("%")) / (100 if given.endswith("%") else 1)
    except (KeyError, ValueError):
        raise InputError(
            f'--candidate is "{text}". Give an output, its keys and its error, as in "weight year_class=2003'
            ' date=2005-06-01 sd=5%".'
        ) from None
    output = study.output(name, **where)
    return Measurement(f"{output.name} ± {given}", output.function, sd, given.endswith("%"))


@writes_a_run
def experiment(
    name: Annotated[str, Argument(metavar="NAME", help="Such as mortality or projection; `check` lists them.")],
    study: StudyPath,
    out: Out,
    params: Params = None,
    setting: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Such as drivers=future.csv. Repeatable.")
    ] = None,
    draws: Draws = None,
    json: Json = False,
    *,
    options: RunOptions,
) -> None:
    """Run one of the model's experiments. A posterior as --params gives intervals."""
    loaded = opened(study)
    at, said = given(params, ready(loaded), out), len(loaded.notes)
    run = loaded.experiment(name, pairs("--set", setting), at=at, draws=draws, **options)
    remark("Note", loaded.notes[said:])
    print_run(run, json, next((table for table in run.tables.values() if len(table) <= _SHOWN_ROWS), None))
