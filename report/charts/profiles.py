"""Profile likelihoods."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...calib import Run
from ..model_report import chart
from .style import GREY, log_axis, panels


@chart("Profiles", "The interval is where the curve lies under the dashed line.")
def profiles(run: Run) -> Figure:
    table, highest = run.tables["profiles"], run.summary["threshold"]
    thresholds = run.tables["intervals"].set_index("name")["threshold"]
    figure, axes = panels(
        table["name"].nunique(), 4, (2.2, 1.8) if table["name"].nunique() > 2 else (4, 3), sharey=True
    )
    for index, (ax, (name, rows)) in enumerate(zip(axes, table.groupby("name", sort=False), strict=True)):
        ax.plot(rows["value"], rows["deviance"], "o-", markersize=3)
        ax.axhline(thresholds[name], color=GREY, linestyle="--", linewidth=0.8)
        ax.set(
            xlabel=f"{name} (open)" if name in run.summary["open"] else name,
            ylim=(-0.2, 2 * highest),
            ylabel="" if index % 4 else "Rise in deviance",
        )
        if rows["log"].iloc[0] and rows["value"].max() > 10 * rows["value"].min():
            log_axis(ax, "x")
        else:
            ax.xaxis.set_major_locator(MaxNLocator(3))
    return figure


CHARTS = (profiles,)
