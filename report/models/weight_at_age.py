"""A stock's sizes at age through the years."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...calib import Run
from ..charts.style import COLOURS, MARKERS, panels, shared_legend, with_unit
from ..model_report import ModelReport, chart
from ..wording import capitalised

_MOST_AGES = 16


def _main_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Those of weight, if it has any."""
    is_weight = table["quantity"] == "weight"
    return table[is_weight] if is_weight.any() else table


@chart(
    "Size at each age",
    "Points are the surveys. The solid line leaves out their errors, and the dashed one is the long-run level.",
    needs="at_age",
)
def sizes_at_age(run: Run) -> Figure:
    table = _main_rows(run.tables["at_age"])
    series = table.groupby(["season", "gear"]).ngroup()
    ages = np.unique(table["age"])[:_MOST_AGES]
    figure, axes = panels(len(ages), 2, (4.2, 2.2), sharex=True)
    for ax, age in zip(axes, ages, strict=True):
        for number, rows in table[table["age"] == age].groupby(series):
            colour = COLOURS[number % len(COLOURS)]
            years = rows["date"].dt.year + rows["date"].dt.day_of_year / 366
            label = rows["season"].iloc[0] + (f", {rows['gear'].iloc[0]}" if table["gear"].nunique() > 1 else "")
            ax.plot(years, rows["observed"], MARKERS[number % len(MARKERS)], markersize=2.5, color=colour, label=label)
            ax.plot(years, rows["smoothed"], color=colour, linewidth=1)
            ax.plot(years, rows["level"], "--", color=colour, linewidth=0.7)
        ax.set(title=f"Age {age}", ylabel=capitalised(with_unit(run, table["quantity"].iloc[0])))
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        ax.tick_params(labelbottom=True)
    if series.max() > 0:
        shared_legend(figure, axes, 4)
    return figure


def _latest(table: pd.DataFrame) -> list[str]:
    rows = _main_rows(table)
    rows = rows[rows["date"] == rows["date"].max()]
    departure = np.expm1(np.log(rows["smoothed"] / rows["level"]).mean())
    return [
        f"On {rows['date'].iloc[0]:%Y-%m-%d}, {rows['quantity'].iloc[0]} at age was {abs(departure):.0%}"
        f" {'above' if departure > 0 else 'below'} its long-run level, once the survey's error is left out."
    ]


def _departures(table: pd.DataFrame) -> list[str]:
    parts = _main_rows(table).set_index("part")
    size = parts["size_pct"]
    return [
        f"Year classes differ by about {size['year class']:.0f}%, and keep a third of that after"
        f" {parts['lasts_years']['year class']:.1f} years. Slow changes in the whole stock are of about"
        f" {size['trend']:.0f}%, and a survey's error is about {size['survey error']:.0f}%."
    ]


REPORT = ModelReport(
    writers={"at_age": _latest, "departures": _departures},
    meanings=Path(__file__).with_suffix(".csv"),
    match=sizes_at_age,
    headings={
        "at_age": ("Each survey's sizes", ""),
        "departures": (
            "Departures from the levels",
            "A size is a standard deviation. A part lasts until a third is left.",
        ),
    },
)
