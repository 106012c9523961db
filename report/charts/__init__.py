"""Every kind of figure, in the order of a report: what was asked for, then how well it fits, then diagnostics."""

from . import cohorts, deb, fit, growth, mackerel, overwintering, posterior, sensitivity

CHARTS = (
    *sensitivity.CHARTS,
    *deb.CHARTS,
    *growth.CHARTS,
    *overwintering.CHARTS,
    *mackerel.CHARTS,
    *fit.CHARTS[:1],
    *cohorts.CHARTS,
    *fit.CHARTS[1:],
    *posterior.CHARTS,
)
