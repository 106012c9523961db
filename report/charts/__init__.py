"""Every kind of figure, in the order of a report."""

from . import fit

CHARTS = (*fit.CHARTS,)
