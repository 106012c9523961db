"""One HTML file that holds a whole run."""

import base64
from importlib import resources
from pathlib import Path

import pandas as pd
from jinja2 import Environment, StrictUndefined

from ..calib import CalibrationError, Run
from ..calib.results.files import write_text
from ..calib.results.run import as_run
from .charts import charts_of
from .drawing import save_figures
from .findings import findings

MOST_ROWS = 80
# These are for figures and for programs.
_UNPRINTED = {"residuals", "draws", "prior", "convergence", "profiles", "held_out", "correlations", "error_components"}
_ESTIMATES = ["name", "value", "se", "ci_lower", "ci_upper", "no_interval", "start", "lower", "upper"]
_KINDS = {
    "fit": "Fit",
    "sample": "Posterior",
    "simulate": "Simulation",
    "validate": "Validation",
    "profile": "Profiles",
}


def write_report(run: Run | str | Path) -> Path:
    """Write one web page that holds a saved run's warnings, findings, figures and tables, to read or to send on.

    Args:
        run: A run that was made with `out=`, or its folder.

    Returns:
        The path of report.html in that folder. Open it in a browser. Each figure is also in figures/, as PNG and SVG.

    Example:
        >>> from sandeel.calib import Parameter, Problem, fit
        >>> from sandeel.report import write_report
        >>> problem = Problem([Parameter("level", 1, 0, 10)], [2.0, 2.2], lambda p: [p["level"]] * 2)
        >>> write_report(fit(problem, out="runs/fit")).name
        'report.html'
    """
    run = as_run(run)
    if run.path is None:
        raise CalibrationError(
            'A report goes into a run folder, and this run has none. Pass out="folder" when you make it.'
        )
    drawn = save_figures(run)
    images = [
        (chart, base64.b64encode((run.path / "figures" / f"{chart.name}.png").read_bytes()).decode())
        for chart in charts_of(run)
        if chart.name in drawn
    ]
    printed = {
        name: table for name, table in run.tables.items() if name not in _UNPRINTED and 0 < len(table) <= MOST_ROWS
    }
    if "se" in printed.get("estimates", ()):
        printed["estimates"] = printed["estimates"][_ESTIMATES].dropna(axis=1, how="all")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters["cell"] = _cell
    template = environment.from_string(
        resources.files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8")
    )
    kind = _KINDS.get(run.command, run.command.capitalize())
    variant = run.summary.get("experiment") or run.summary.get("method")
    page = template.render(
        record=run.record,
        kind=f"{kind} ({variant})" if variant else kind,
        findings=findings(run),
        images=images,
        tables=printed,
        other_files=[f"{name}.csv" for name in ("parameters", *run.tables) if name not in printed],
        settings={
            key: value
            for key, value in run.record["settings"].items()
            if isinstance(value, str | int | float) and len(str(value)) < 200
        },
    )
    write_text(run.path / "report.html", page)
    return run.path / "report.html"


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return f"{value:.5g}" if isinstance(value, float) else str(value)
