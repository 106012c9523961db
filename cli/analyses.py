"""Commands that ask what the model depends on."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, echo

from .inputs import given, opened, pairs, ready
from .options import Draws, Json, Out, Params, StudyPath, writes_a_run
from .printing import print_run, remark

if TYPE_CHECKING:
    from ..calib.execution.job import Options

_SHOWN_ROWS = 24
_SHOWN_COLUMNS = (
    "name", "low", "high",
    "change_low_pct", "change_high_pct",
    "mu_star", "mu_star_conf", "sigma",
    "ST", "ST_conf", "S1", "S1_conf",
)  # fmt: skip


@writes_a_run
def sensitivity(
    study: StudyPath,
    out: Out,
    method: Annotated[str, Option(help="oat, morris or sobol.")] = "oat",
    output: Annotated[
        str, Option(help="error or a quantity's term; with --where, a state such as weight or survival.")
    ] = "error",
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
        int | None, Option(help="Base samples (sobol), trajectories (morris) or posterior draws (oat).")
    ] = None,
    json: Json = False,
    *,
    options: "Options",
) -> None:
    """Find which parameters and constants an output depends on."""
    from .. import calib

    loaded = opened(study)
    problem = ready(loaded)
    is_term = not where and output in ("error", *problem.objective.quantities)
    run = calib.sensitivity(
        problem,
        method=method,
        output=output if is_term else loaded.output(output, **pairs("--where", where)),
        parameters=parameter,
        at=given(params, problem, out),
        span=span,
        samples=samples,
        **options,
    )
    table = run.tables["sensitivity"].filter(_SHOWN_COLUMNS)
    print_run(run, json, table.head(_SHOWN_ROWS))
    if len(table) > _SHOWN_ROWS and not json:
        echo(f"Those are the strongest {_SHOWN_ROWS} of {len(table)}. The rest are in {out / 'sensitivity.csv'}.")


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
    options: "Options",
) -> None:
    """Run one of the model's experiments. A posterior as --params gives intervals."""
    loaded = opened(study)
    at, said = given(params, ready(loaded), out), len(loaded.notes)
    run = loaded.experiment(name, pairs("--set", setting), at=at, draws=draws, **options)
    remark("Note", loaded.notes[said:])
    print_run(run, json, next((table for table in run.tables.values() if len(table) <= _SHOWN_ROWS), None))
