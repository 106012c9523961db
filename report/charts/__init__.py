"""Every kind of figure."""

import re
from functools import partial

from matplotlib.figure import Figure

from ...calib import Run
from ...calib.results.members import member_run, members_of
from ..model_report import Chart, is_exact, report_of
from . import diagnosis, fit, forecasts, groups, posterior, profiles, sensitivity

_ASKED = {"sensitivity": sensitivity.CHARTS, "diagnose": diagnosis.CHARTS}
_DIAGNOSTICS = {
    "fit": [fit.convergence],
    "validate": [fit.validation],
    "sample": posterior.CHARTS,
    "profile": profiles.CHARTS,
}


def charts_of(run: Run) -> list[Chart]:
    """In a report's order: what was asked for, then how well it fits, then diagnostics."""
    if run.command == "forecast" or "rolling" in run.summary:
        return forecasts.charts_of(run)
    own, asked = report_of(run), _ASKED.get(run.command, ())
    fits = [own.match or fit.MATCH, *own.fit_charts, fit.RESIDUALS]
    first = [*asked, *([groups.groups] if run.command in ("fit", "sample") else []), *own.charts, *fits]
    of_members = [chart for label in members_of(run) for chart in _of_member(run, label)]
    charts = [*first[: len(first) - bool(of_members)], *of_members, *_DIAGNOSTICS.get(run.command, ())]
    return [chart for chart in (own.charts if is_exact(run) else charts) if len(run.tables.get(chart.needs, ()))]


def _of_member(run: Run, label: str) -> list[Chart]:
    """Its own model's figures, from its part of the run."""
    part = member_run(run, label)
    own, stem = report_of(part), re.sub(r"[^\w-]", "_", label)
    charts = [*own.charts, *([own.match] if own.match else []), *own.fit_charts, fit.RESIDUALS]
    return [
        Chart(
            f"{stem}_{chart.name}", f"{chart.title}: {label}", chart.caption, "residuals", partial(_drawn, chart, part)
        )
        for chart in charts
        if len(part.tables.get(chart.needs, ()))
    ]


def _drawn(chart: Chart, part: Run, whole: Run) -> Figure | None:
    return chart.draw(part)


def opening_chart(run: Run) -> str:
    """The name of the picture of model against data, for a run whose answer rests on that."""
    return (report_of(run).match or fit.MATCH).name if run.command in ("fit", "sample", "profile") else ""
