"""How well predictions match observations."""

import textwrap
from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...calib import Run
from ...calib.problem.observations import row_weights
from ..model_report import Chart, chart
from ..wording import words
from .style import COLOURS, GREY, MARKERS, RED, log_axis, panels, shared_legend, whole_numbers, with_unit


def weighted_rows(run: Run) -> pd.DataFrame:
    """A row of no weight may hold any code for a missing value."""
    return run.tables["residuals"][row_weights(run.tables["residuals"]) > 0]


def as_compared(amounts: pd.DataFrame, residuals: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """On the scale on which these `residuals` were taken, and whether that is logarithmic."""
    if "log_ratio" in residuals and residuals["log_ratio"].any():
        return np.log10(amounts.where(amounts > 0)), True
    return (np.log10(amounts + 1), True) if residuals["log"].any() else (amounts, False)


def _r_squared(run: Run, quantity: str, rows: pd.DataFrame) -> str:
    value = run.summary["r_squared"].get(quantity)
    return "" if value is None else f", R² = {value:.2f}"


def observed_against_predicted(run: Run, skill: Callable[[Run, str, pd.DataFrame], str] = _r_squared) -> Figure:
    table = weighted_rows(run)
    table = table.assign(gear=table["gear"].astype(object).fillna("") if "gear" in table else "")
    gears = list(table["gear"].unique())
    figure, axes = panels(table["quantity"].nunique())
    for ax, (quantity, rows) in zip(axes, table.groupby("quantity", sort=False), strict=True):
        shown, log = as_compared(rows[["predicted", "observed"]], rows)
        for gear, own in shown.groupby(rows["gear"]):
            index = gears.index(gear)
            look = {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}
            ax.scatter(own["predicted"], own["observed"], s=16, alpha=0.7, linewidths=0, label=gear, **look)
        ends = [np.nanmin(shown), np.nanmax(shown)]
        ax.plot(ends, ends, color=GREY, linewidth=0.8, zorder=0)
        title, label = (
            words(quantity, run).capitalize() + skill(run, str(quantity), rows),
            with_unit(run, quantity, log),
        )
        ax.set(title=title, xlabel=f"Predicted {label}", ylabel=f"Observed {label}")
        ax.locator_params(nbins=5)  # room for six-figure labels
    shared_legend(figure, axes)
    return figure


def residuals(run: Run) -> Figure | None:
    table = weighted_rows(run)
    if "date" in table:
        year = pd.to_datetime(table["date"].astype(str).str[:10], format="%Y-%m-%d", errors="coerce").dt.year
        table = table.assign(year=year) if year.notna().any() else table
    keys = [key for key in ("age", "year", "gear") if key in table and table[key].nunique() > (key == "year")]
    if not keys:
        return None
    quantities = table.groupby("quantity", sort=False)
    pairs = [(pair, key) for pair, key in product(quantities, keys) if pair[1][key].notna().any()]
    # Panels share their axes only if they make a full grid.
    is_grid = len(pairs) == len(quantities) * len(keys)
    columns, shared = (len(keys), {"sharey": "row", "sharex": "col"}) if is_grid else (3, {})
    figure, axes = panels(len(pairs), columns, (8 / columns, 1.8 if is_grid else 2.4), **shared)
    levels = {key: sorted(table[key].dropna().unique()) for key in keys}
    for ax, ((quantity, rows), key) in zip(axes, pairs, strict=True):
        named = not pd.api.types.is_numeric_dtype(rows[key])
        place = rows[key].map({level: index for index, level in enumerate(levels[key])}) if named else rows[key]
        # A fixed fan, so that points at one level do not hide each other.
        ax.scatter(
            place + (np.arange(len(rows)) * 0.618 % 1 - 0.5) * 0.35, rows["residual"], s=8, alpha=0.5, linewidths=0
        )
        means = rows["residual"].groupby(place).mean()
        ax.plot(means.index, means, "_", color=RED, markersize=12, markeredgewidth=2)
        ax.axhline(0, color=GREY, linewidth=0.8)
        if named:
            labels = [textwrap.fill(str(level), 12) for level in levels[key]] if len(levels[key]) <= 3 else levels[key]
            ax.set_xticks(range(len(levels[key])), labels, rotation=60 * (len(levels[key]) > 3))
        else:
            whole_numbers(ax)
        ax.set(
            xlabel="Age (years)" if key == "age" else key.capitalize(),
            ylabel=textwrap.fill(f"{words(quantity, run).capitalize()} residual", 18),
        )
        if is_grid:
            ax.label_outer()
    return figure


@chart("Convergence", "Searches are laid end to end. Large gains near the end call for a larger budget.")
def convergence(run: Run) -> Figure:
    table = run.tables["convergence"]
    figure, (ax,) = panels(1, size=(7, 2.8))
    ax.step(table["evaluations"], table["error"], where="post")
    by_likelihood = run.summary["criterion"] in ("likelihood", "posterior")
    if by_likelihood:
        ax.set_ylim(table["error"].min() - 1, min(table["error"].max(), table["error"].min() + 50) + 1)
    elif table["error"].min() > 0:
        ax.set_ylim(table["error"].min() * 0.98, min(table["error"].max(), 1.5 * table["error"].min()) * 1.02)
    ax.set(xlabel="Evaluations", ylabel="Least −2 × log likelihood" if by_likelihood else "Least error so far")
    return figure


@chart(
    "Forecasts",
    "Further left is a better forecast. Lost observations, as of a cohort that starved out, count for neither mark.",
)
def validation(run: Run) -> Figure:
    table = run.tables["validation"]
    figure, axes = panels(table["quantity"].nunique(), size=(4, 1.3 + 0.3 * table["fold"].nunique()))
    for ax, (quantity, rows) in zip(axes, table.groupby("quantity", sort=False), strict=True):
        place = np.arange(len(rows))
        lost = rows["n_lost"]
        model = rows["model_error_of_rest"].where(lost < rows["n"])
        naive = rows["naive_error_of_rest"].where(lost < rows["n"])
        ax.hlines(place, model, naive, color=GREY, linewidth=0.8)
        ax.plot(model, place, "o", label="model")
        ax.plot(naive, place, "s", label="mean of the kept data")
        if (model > 0).any():
            log_axis(ax, "x")
        ax.set_yticks(place, rows["fold"].astype(str) + np.where(lost, " (" + lost.astype(str) + " lost)", ""))
        ax.set(
            title=words(quantity, run).capitalize(), xlabel="Error on what was left out", ylim=(len(rows) - 0.5, -0.5)
        )
    shared_legend(figure, axes)
    return figure


MATCH = Chart(
    "observed_predicted",
    "Observed against predicted",
    "Points on the line are matched exactly. R² is the squared correlation: it overlooks bias, and is high"
    " whenever fish of very different sizes are compared.",
    "residuals",
    observed_against_predicted,
)
RESIDUALS = Chart(
    "residuals",
    "Residuals",
    "Predicted less observed, as the error scales it. Bars mark means; a pattern in them is something that the"
    " model misses.",
    "residuals",
    residuals,
)
