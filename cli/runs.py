"""Commands that read finished runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Option

from .options import Json, choice
from .printing import SYNTHETIC, echo, print_json, print_table
from .wording import with_flags

if TYPE_CHECKING:
    import pandas as pd

    from ..calib import Run

RunPath = Annotated[Path, Argument(metavar="RUN", help="A finished run folder.")]


def compare(
    before: RunPath,
    after: RunPath,
    by: Annotated[
        str | None, choice("aic ranks fits, and loo posteriors. Default: what moved, and a rank if it can.")
    ] = None,
    also: Annotated[list[Path] | None, Option(metavar="RUN", help="A further run to rank. Repeatable.")] = None,
    json: Json = False,
    leave_out: Annotated[
        str | None, Option(metavar="COLUMN", help="Rank posteriors by leaving out each whole group of this column.")
    ] = None,
) -> None:
    """Show what moved between two runs, and which of them the data support."""
    from ..calib import CalibrationError, open_run
    from ..calib.results import compare as comparison
    from ..calib.results.ranking import natural_basis

    runs = [open_run(path) for path in (before, after, *(also or ()))]
    basis = by or natural_basis(runs) or "parameters"
    ranks, refusal = None, None
    if also or leave_out or by not in (None, "parameters"):
        ranks = comparison.compare(*runs, by=cast(Any, basis), leave_out=leave_out)
        if json:
            return print_json({"by": basis, "ranking": ranks.to_dict("records")})
        print_table(ranks.drop(columns="title"))
    else:
        moved = comparison.compare(*runs)
        try:
            ranks = None if basis == "parameters" else comparison.compare(*runs, by=cast(Any, basis))
        except CalibrationError as error:
            refusal = str(error)
        _print_moves(runs, moved, ranks, refusal, json)
    if not json and any(run.record["synthetic"] for run in runs):
        echo(SYNTHETIC)


def _print_moves(
    runs: list["Run"], moved: "pd.DataFrame", ranks: "pd.DataFrame | None", refusal: str | None, json: bool
) -> None:
    from ..calib.results.compare import changed_inputs

    changed, ranking = changed_inputs(*runs), None if ranks is None else ranks.to_dict("records")
    errors = [{key: run.summary.get(key) for key in ("error", "terms", "n_observations")} for run in runs]
    if json:
        return print_json(
            {
                "before": errors[0],
                "after": errors[1],
                "changed_inputs": changed,
                "parameters": moved.to_dict("records"),
                "ranking": ranking,
            }
        )
    for run, scored in zip(runs, errors, strict=True):
        if scored["error"] is not None:
            echo(f"{run.path}: error {scored['error']:.5g} over {scored['n_observations']} observations")
    echo(f"Changed inputs: {', '.join(changed) or 'none'}.")
    print_table(moved) if len(moved) else echo("No parameter moved.")
    if ranks is not None:
        echo()
        print_table(ranks.drop(columns="title"))
    elif refusal:
        echo(f"Not ranked: {with_flags(refusal)}")


def report(run: RunPath) -> None:
    """Write RUN/report.html, and its figures as PNG and SVG."""
    import joblib

    from ..calib import open_run
    from ..calib.execution.workers import workers_started_ahead

    # Only a posterior has figures enough to repay a helper.
    jobs = 2 if (run / "draws.csv").is_file() and joblib.cpu_count() > 1 else 1
    with workers_started_ahead(jobs, ["sandeel.report"]):
        from ..report import write_report

        finished = open_run(run)
        finished.record["warnings"] = [*map(with_flags, finished.warnings)]
        echo("Drawing the figures.", err=True)
        echo(f"Wrote {write_report(finished)}")
