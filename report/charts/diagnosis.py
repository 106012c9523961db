"""The refits behind a diagnosis."""

import numpy as np
from matplotlib.figure import Figure

from ...calib import Run
from ...calib.methods.diagnose.refits import CLEAR
from ...calib.results.summaries import DiagnosisSummary, summary_of
from ..model_report import chart
from ..wording import capitalised, words
from .style import BLUE, COLOURS, GREY, RED, log_axis, panels, shared_legend, whole_numbers, with_unit

MOST_YEARS = 15


@chart(
    "Retrospective analysis",
    "The model's mean for the observations of each year, as the last years are dropped. Dots that stay on one side of"
    " the black line show that each year's estimate was later revised the same way.",
)
def retrospective(run: Run) -> Figure:
    table, rhos = run.tables["retrospective"], summary_of(run, DiagnosisSummary)["mohns_rho"]
    shown = sorted(table["year"].unique())[-max(MOST_YEARS, 2 * table["peel"].max()) :]
    table = table[table["year"].isin(shown)]
    figure, axes = panels(table["quantity"].nunique(), size=(4, 2.7) if table["quantity"].nunique() > 1 else (6, 3))
    for ax, (quantity, rows) in zip(axes, table.groupby("quantity", sort=False), strict=True):
        for peel, own in rows.groupby("peel"):
            colour = COLOURS[(peel - 1) % 6] if peel else "black"
            label = f"{peel} dropped" if peel else "all the data"
            ax.plot(own["year"], own["predicted"], color=colour, linewidth=1 if peel else 2, label=label)
            ax.plot(own["year"][own["terminal"]], own["predicted"][own["terminal"]], "o", color=colour)
        if 0 < 30 * rows["predicted"].min() < rows["predicted"].max():
            ax.set_yscale("log")
            ax.yaxis.set(major_formatter="{x:g}", minor_formatter="")
        if rows["year"].dtype.kind in "iu":
            whole_numbers(ax)
        rho = "" if rhos.get(str(quantity)) is None else f", Mohn's rho = {rhos[str(quantity)]:.3f}"
        ax.set(title=capitalised(words(quantity, run)) + rho, ylabel=capitalised(with_unit(run, quantity)))
        ax.set_xlabel(capitalised(words(run.record["settings"]["time"] or "year")))
    shared_legend(figure, axes, 6)
    return figure


@chart(
    "Placebos",
    "Each dot is a refit with a wrong series. A driver explains something if all lie right of the band.",
)
def placebos(run: Run) -> Figure:
    table = run.tables["placebos"]
    figure, axes = panels(table["driver"].nunique(), size=(4, 0.9 + 0.2 * table.groupby("driver").size().max()))
    for ax, (driver, rows) in zip(axes, table.groupby("driver", sort=False), strict=True):
        ax.axvspan(-CLEAR, CLEAR, color=GREY, alpha=0.15, linewidth=0)
        ax.axvline(0, color=GREY, linewidth=0.8)
        colours = np.where(rows["rise_in_deviance"] < CLEAR, RED, BLUE)
        ax.scatter(rows["rise_in_deviance"], rows["placebo"], c=colours, zorder=3)
        ax.set(title=capitalised(str(driver)), xlabel="Deviance, less that with the real series")
        ax.invert_yaxis()
    return figure


@chart(
    "Which data pull where",
    "Each source's part of the deviance as one parameter is moved and the others are refitted. A curve that is lowest"
    " far from the dotted line prefers another value.",
)
def pulls(run: Run) -> Figure:
    table = run.tables["pulls"]
    sources = list(table["source"].unique())
    figure, axes = panels(table["name"].nunique(), 3, (max(8 / table["name"].nunique(), 2.9), 2.9))
    for ax, (name, rows) in zip(axes, table.groupby("name", sort=False), strict=True):
        total = rows.groupby("value")["deviance"].sum()
        ax.plot(total.index, total - total.min(), color="black", linewidth=2, label="all")
        for source, own in rows.groupby("source", sort=False):
            place = sources.index(source)
            look = {"color": COLOURS[place % 6], "linestyle": ("-", "--", "-.")[place // 6 % 3], "linewidth": 1.2}
            ax.plot(own["value"], own["deviance"] - own["deviance"].min(), label=source, **look)
        ax.axvline(run.parameters[str(name)], color=GREY, linestyle=":")
        if rows["log"].iloc[0] and rows["value"].max() > 5 * rows["value"].min():
            log_axis(ax, "x")
        else:
            ax.locator_params(axis="x", nbins=4)
        ax.set(xlabel=name, ylabel="Rise in deviance", ylim=(-0.4, min(ax.get_ylim()[1], 25)))
    shared_legend(figure, axes, 4)
    return figure


@chart("Influence of each survey", "The largest move of a well determined parameter when that survey is left out.")
def influence(run: Run) -> Figure:
    table = run.tables["influence"]
    figure, (ax,) = panels(1, size=(7, 0.7 + 0.18 * len(table)))
    sizes = table["shift"].abs()
    bars = ax.barh(table["survey"].astype(str), sizes, color=BLUE)
    ax.bar_label(bars, table["name"].where(sizes > sizes.max() / 2, ""), padding=3, fontsize=8)
    ax.set(xlabel="Standard errors", xlim=(0, 1.35 * sizes.max() or 1), ylim=(len(table) - 0.4, -0.6))
    return figure


CHARTS = (retrospective, placebos, pulls, influence)
