"""Every kind of figure, in the order of a report."""

from . import cohorts, experiments, fit, posterior, sensitivity

CHARTS = (
    *sensitivity.CHARTS,
    *experiments.CHARTS,
    *fit.CHARTS[:1],
    *cohorts.CHARTS,
    *fit.CHARTS[1:],
    *posterior.CHARTS,
)
