"""How well predictions match observations."""

import numpy as np
from matplotlib.figure import Figure

from ...calib import Run
from .style import COLOURS, GREY, MARKERS, Chart, panels, shared_legend, with_unit, words


def observed_against_predicted(run: Run) -> Figure:
    table = run.tables["residuals"]
    table = table.assign(gear=table.get("gear", ""))
    gears = list(table["gear"].unique())
    figure, axes = panels(table["quantity"].nunique())
    for ax, (quantity, rows) in zip(axes, table.groupby("quantity", sort=False), strict=True):
        log = bool(rows["log"].iloc[0])
        shown = np.log10(rows[["predicted", "observed"]] + 1) if log else rows[["predicted", "observed"]]
        for gear, own in shown.groupby(rows["gear"]):
            index = gears.index(gear)
            look = {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}
            ax.scatter(own["predicted"], own["observed"], s=16, alpha=0.7, linewidths=0, label=gear, **look)
        ends = [np.nanmin(shown), np.nanmax(shown)]
        ax.plot(ends, ends, color=GREY, linewidth=0.8, zorder=0)
        r_squared, label = run.summary["r_squared"].get(quantity), with_unit(run, quantity, log)
        title = words(quantity).capitalize() + ("" if r_squared is None else f", R² = {r_squared:.3f}")
        ax.set(title=title, xlabel=f"Predicted {label}", ylabel=f"Observed {label}")
    shared_legend(figure, axes)
    return figure


CHARTS = (
    Chart(
        "observed_predicted",
        "Observed against predicted",
        "Points on the line are matched exactly. R² is the squared correlation.",
        "residuals",
        observed_against_predicted,
    ),
)
