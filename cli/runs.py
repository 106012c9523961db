"""Commands that read finished runs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, echo

from .options import Json
from .printing import SYNTHETIC, print_json, print_table
from .wording import with_flags

RunPath = Annotated[Path, Argument(metavar="RUN", help="A finished run folder.")]


def compare(before: RunPath, after: RunPath, json: Json = False) -> None:
    """Show what moved between two runs."""
    from ..calib import open_run
    from ..calib.results import compare as comparison

    runs = open_run(before), open_run(after)
    moved, changed = comparison.compare(*runs), comparison.changed_inputs(*runs)
    errors = [{key: run.summary.get(key) for key in ("error", "terms", "n_observations")} for run in runs]
    if json:
        return print_json(
            {"before": errors[0], "after": errors[1], "changed_inputs": changed, "parameters": moved.to_dict("records")}
        )
    for run, scored in zip(runs, errors, strict=True):
        if scored["error"] is not None:
            echo(f"{run.path}: error {scored['error']:.5g} over {scored['n_observations']} observations")
    echo(f"Changed inputs: {', '.join(changed) or 'none'}.")
    print_table(moved) if len(moved) else echo("No parameter moved.")
    if any(run.record["synthetic"] for run in runs):
        echo(SYNTHETIC)


def report(run: RunPath) -> None:
    """Write RUN/report.html, and its figures as PNG and SVG."""
    from ..calib import open_run
    from ..report import write_report

    finished = open_run(run)
    finished.record["warnings"] = [*map(with_flags, finished.warnings)]
    echo("Drawing the figures.", err=True)
    echo(f"Wrote {write_report(finished)}")
