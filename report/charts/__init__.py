"""Every kind of figure."""

from ...calib import Run
from . import cohorts, deb, fit, growth, mackerel, overwintering, posterior, profiles, sensitivity
from .style import Chart

_ANY = "any"
# By the model or command that they belong to, since a user's own tables may have any name.
# In a report's order: what was asked for, then how well it fits, then diagnostics.
_GROUPS = (
    ("sensitivity", sensitivity.CHARTS),
    ("deb", deb.CHARTS),
    ("growth", growth.CHARTS),
    ("overwintering", overwintering.CHARTS),
    ("mackerel", mackerel.CHARTS),
    (_ANY, [fit.MATCH]),
    ("deb", cohorts.CHARTS),
    (_ANY, [fit.RESIDUALS]),
    ("fit", [fit.CONVERGENCE]),
    ("validate", [fit.VALIDATION]),
    ("sample", posterior.CHARTS),
    ("profile", profiles.CHARTS),
)


def charts_of(run: Run) -> list[Chart]:
    owners = (_ANY, run.command, run.record["model"])
    own = (chart for owner, charts in _GROUPS if owner in owners for chart in charts)
    return [chart for chart in own if len(run.tables.get(chart.needs, ()))]
