"""Figures of sensitivity."""

import calendar
import textwrap
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...calib import Run
from ..effects import SIDES, comparable_effects, has_several, leading_part, reasons_apart, step_of, strength_of
from ..model_report import chart
from .style import GREY, MARKERS, panels, shared_legend, whiskers, whole_numbers

MOST_BARS, MOST_LINES, MOST_PANELS = 20, 6, 4
_KINDS = ("month", "year")
_STRENGTHS = {"ST": "Total share of the variance", "share": "Share of the variance", "narrowing": "Expected narrowing"}


def _is_of_drivers(run: Run) -> bool:
    """Whether it has the months or years for a map."""
    table = run.tables["sensitivity"]
    kinds = set(table.get("kind", ()))
    return run.summary["method"] == "oat" and bool(kinds & set(_KINDS)) and kinds <= {*_KINDS, "whole"}


def _bars(run: Run, method: str, series: dict[str, str], label: str) -> Figure | None:
    if run.summary["method"] != method or _is_of_drivers(run):
        return None
    run = leading_part(run)
    table = (comparable_effects(run) if method == "oat" else run.tables["sensitivity"]).head(MOST_BARS)
    figure, (ax,) = panels(1, size=(7.5, 1 + 0.28 * len(table)))
    height = 0.8 / len(series)
    for index, (column, name) in enumerate(series.items()):
        errors = table.get(f"{column}_conf", whiskers(table, column))
        place = np.arange(len(table)) - 0.4 + (index + 0.5) * height
        ax.barh(place, table[column], height, xerr=errors, label=name, error_kw={"linewidth": 0.8})
        reasons = reasons_apart(run)[SIDES[index]][table.index] if method == "oat" else ()
        for own, reason in zip(place, reasons, strict=False):
            ax.annotate(reason, (0, own), (4, 0), textcoords="offset points", va="center", size=7)
    ax.set_yticks(range(len(table)), table["name"])
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set(xlabel=textwrap.fill(label.format(run.summary["output"]), 80), ylim=(len(table) - 0.5, -0.5))
    shared_legend(figure, [ax])
    return figure


@chart(
    "One at a time",
    "The strongest effects. A change that leaves no prediction, as when a cohort starves out, or that dwarfs"
    " all the others, gets words and no bar. Any"
    " whiskers hold 95% of posterior draws.",
    "sensitivity",
)
def tornado(run: Run) -> Figure | None:
    return _bars(run, "oat", {"change_low": "parameter lowered", "change_high": "parameter raised"}, "Change in {}")


@chart(
    "Morris screening",
    "A large spread means that the effect depends on other values. Whiskers are 95% intervals.",
    "sensitivity",
)
def morris(run: Run) -> Figure | None:
    return _bars(
        run,
        "morris",
        {"mu_star": "mean absolute effect (μ*)", "sigma": "its spread (σ)"},
        "Effect over the whole range on {}",
    )


@chart("Sobol indices", "Whiskers are 95% intervals.", "sensitivity")
def sobol(run: Run) -> Figure | None:
    return _bars(run, "sobol", {"ST": "total, with interactions", "S1": "alone"}, "Share of the variance of {}")


@chart(
    "Shares over the posterior",
    "What would go if each were known exactly. They need not add up. Whiskers are 95% intervals.",
    "sensitivity",
)
def shares(run: Run) -> Figure | None:
    return _bars(run, "posterior", {"share": "share"}, "Share of the posterior variance of {}")


@chart("What to measure next", "On average over what might be found. Whiskers are 95% intervals.", "sensitivity")
def measurements(run: Run) -> Figure | None:
    return _bars(run, "measurements", {"narrowing": "narrowing"}, "Share taken off the standard deviation of {}")


def _in_order(rows: pd.DataFrame, kind: str) -> list[str]:
    windows = set(rows["window"].astype(str))
    return [name for name in calendar.month_name if name in windows] if kind == "month" else sorted(windows)


def _by_kind(run: Run) -> list[tuple[str, pd.DataFrame]]:
    table = leading_part(run).tables["sensitivity"] if _is_of_drivers(run) else pd.DataFrame(columns=["kind"])
    parts = [(kind, table[table["kind"] == kind]) for kind in _KINDS]
    return [(kind, rows.assign(window=rows["window"].astype(str))) for kind, rows in parts if len(rows)]


@chart(
    "Which month and year mattered",
    "The change when a driver is raised in that month of every year, or through that year.",
    "sensitivity",
)
def driver_map(run: Run) -> Figure | None:
    if not (parts := _by_kind(run)):
        return None
    figure, axes = panels(len(parts), 1, (8, 0.7 + 0.45 * parts[0][1]["driver"].nunique()))
    for ax, (kind, rows) in zip(axes, parts, strict=True):
        labels = rows["driver"] + " +" + rows.apply(step_of, axis=1)
        cells = rows.assign(driver=labels).pivot(index="driver", columns="window", values="change_high")
        cells = cells[_in_order(rows, kind)]
        most = np.nan_to_num(cells.abs().to_numpy()).max() or 1
        drawn = ax.imshow(cells, cmap="PuOr", vmin=-most, vmax=most, aspect="auto")
        ax.set_yticks(range(len(cells)), cells.index)
        _label_windows(ax, list(cells), kind)
        figure.colorbar(drawn, ax=ax, aspect=6, pad=0.02)
    axes[0].set_title(textwrap.fill(f"Change in {leading_part(run).summary['output']}", 80))
    return figure


def _label_windows(ax: Any, windows: list[str], kind: str) -> None:
    stride = len(windows) // 13 + 1
    ax.set_xticks(range(0, len(windows), stride), [own[:3] if kind == "month" else own for own in windows[::stride]])


@chart("Each driver, raised and lowered", "Any whiskers hold 95% of posterior draws.", "sensitivity")
def driver_effects(run: Run) -> Figure | None:
    if not (parts := _by_kind(run)):
        return None
    drivers = sorted(parts[0][1]["driver"].unique())
    figure, axes = panels(len(drivers) * len(parts), len(parts), (9 / len(parts), 2.3))
    for ax, (driver, (kind, rows)) in zip(axes, product(drivers, parts), strict=True):
        own = rows[rows["driver"] == driver].set_index("window").reindex(windows := _in_order(rows, kind))
        for shift, column, label in ((-0.2, "change_low", "lowered"), (0.2, "change_high", "raised")):
            ax.bar(
                np.arange(len(own)) + shift,
                own[column],
                0.4,
                yerr=whiskers(own, column),
                label=label,
                error_kw={"linewidth": 0.8},
            )
        ax.axhline(0, color=GREY, linewidth=0.8)
        _label_windows(ax, windows, kind)
        ax.tick_params("x", labelsize=7)
        ax.set(title=f"{driver} ±{step_of(rows[rows['driver'] == driver].iloc[0])}, by {kind}")
    figure.supylabel(textwrap.fill(f"Change in {leading_part(run).summary['output']}", 30 * len(drivers)), size=9)
    shared_legend(figure, axes)
    return figure


def _strongest(rows: pd.DataFrame, column: str, count: int) -> pd.Index:
    return rows.groupby("name", sort=False)[column].mean().nlargest(count).index


@chart("Importance along the series", f"The {MOST_LINES} that matter most on average.", "sensitivity")
def importance(run: Run) -> Figure | None:
    table, column = run.tables["sensitivity"], strength_of(run)
    if not has_several(run) or "at" not in table:
        return None
    series = list(table.dropna(subset="at").groupby("result", sort=False))[:MOST_PANELS]
    figure, axes = panels(len(series), 1, (8, 3))
    for ax, (result, rows) in zip(axes, series, strict=True):
        dates = pd.to_datetime(rows["at"].astype(str), format="ISO8601", errors="coerce")
        is_dated = dates.notna().all() and rows["at"].astype(str).str.contains("-").all()
        rows = rows.assign(at=dates) if is_dated else rows
        for place, name in enumerate(_strongest(rows, column, MOST_LINES)):
            own = rows[rows["name"] == name]
            ax.plot(
                own["at"], own[column], marker=MARKERS[place], markersize=3, markevery=len(own) // 24 + 1, label=name
            )
        along = rows["along"].iloc[0] if "along" in rows else None
        ax.set(title=result, ylabel=_STRENGTHS.get(column, "Size of the effect"))
        ax.set_xlabel(along.replace("_", " ").capitalize() if isinstance(along, str) else "Place in the series")
        if pd.api.types.is_integer_dtype(rows["at"]):
            whole_numbers(ax)
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


@chart("Importance for each result", "Each is set against the strongest for that result.", "sensitivity")
def results(run: Run) -> Figure | None:
    table, column = run.tables["sensitivity"], strength_of(run)
    if not has_several(run) or (rows := table[table["at"].isna()] if "at" in table else table).empty:
        return None
    real = rows[column].mask(rows[column] < 1e-9 * np.abs(rows.get("output", 0)), 0)  # and not mere rounding
    rows = rows.assign(relative=real / real.groupby(rows["result"]).transform("max"))
    cells = rows.pivot(index="result", columns="name", values="relative")
    cells = cells.loc[rows["result"].unique()[:MOST_BARS], _strongest(rows, "relative", 12)]
    figure, (ax,) = panels(1, size=(8, 1.6 + 0.3 * len(cells)))
    figure.colorbar(ax.imshow(cells, cmap="Blues", vmin=0, vmax=1, aspect="auto"), ax=ax, label="Relative importance")
    ax.set_yticks(range(len(cells)), [textwrap.fill(str(own), 40) for own in cells.index], size=8)
    ax.set_xticks(range(cells.shape[1]), cells.columns, rotation=35, ha="right")
    return figure


CHARTS = (importance, results, driver_map, driver_effects, tornado, morris, sobol, shares, measurements)
