"""Every kind of figure."""

from ...calib import Run
from ..model_report import Chart, report_of
from . import diagnosis, fit, posterior, profiles, sensitivity

_ASKED = {"sensitivity": sensitivity.CHARTS, "diagnose": diagnosis.CHARTS}
_DIAGNOSTICS = {
    "fit": [fit.convergence],
    "validate": [fit.validation],
    "sample": posterior.CHARTS,
    "profile": profiles.CHARTS,
}


def charts_of(run: Run) -> list[Chart]:
    """In a report's order: what was asked for, then how well it fits, then diagnostics."""
    own, asked = report_of(run), _ASKED.get(run.command, ())
    fits = [own.match or fit.MATCH, *own.fit_charts, fit.RESIDUALS]
    charts = [*asked, *own.charts, *fits, *_DIAGNOSTICS.get(run.command, ())]
    return [chart for chart in charts if len(run.tables.get(chart.needs, ()))]


def opening_chart(run: Run) -> str:
    """The name of the picture of model against data, for a run whose answer rests on that."""
    return (report_of(run).match or fit.MATCH).name if run.command in ("fit", "sample", "profile") else ""
