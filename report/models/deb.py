"""The energy-budget model's experiments."""

import calendar
import math
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...calib import Run
from ...experiments.deb.forecast.expectations import WINTER
from ..charts import cohorts
from ..charts.style import BLUE, GREY, ORANGE, line, panels, shared_legend, whiskers, whole_numbers
from ..model_report import Chart, ModelReport, chart
from ..wording import words
from . import deb_climate

STATES = {
    "weight_g": "Weight (g)",
    "survival": "Share escaping starvation",
    "biomass_g": "Biomass (g per fish at entry)",
}
MOST_YEAR_CLASSES = 12


@chart("First-year mortality", "Shares of the fish alive at entry. Any whiskers are 95% intervals.")
def mortality(run: Run) -> Figure:
    groups = run.tables["mortality"].groupby("drivers", sort=False)
    figure, axes = panels(len(groups), 3, (2.9, 3), sharey=True)
    for ax, (drivers, rows) in zip(axes, groups, strict=True):
        ax.bar(
            rows["cohort"],
            rows["starvation_pct"],
            color=ORANGE,
            label="starvation",
            yerr=whiskers(rows, "starvation_pct"),
        )
        ax.bar(
            rows["cohort"],
            rows["total_pct"] - rows["starvation_pct"],
            bottom=rows["starvation_pct"],
            color=BLUE,
            label="background",
        )
        if (errors := whiskers(rows, "total_pct")) is not None:
            ax.errorbar(rows["cohort"] + 0.2, rows["total_pct"], errors, fmt="none", color=GREY)
        ax.set(title=words(drivers).capitalize(), xlabel="Year class", ylim=(0, 100))
        whole_numbers(ax)
    axes[0].set_ylabel("Dead by spring (%)")
    shared_legend(figure, axes)
    return figure


def drivers(run: Run) -> Figure:
    table = run.tables["drivers"].query("drivers != 'observed'")
    years = table["year_class"].unique()[-MOST_YEAR_CLASSES:]
    figure, axes = panels(len(years), 2, (4.2, 2), sharey=True)
    for index, (ax, year) in enumerate(zip(axes, years, strict=True)):
        for name, rows in table[table["year_class"] == year].groupby("drivers", sort=False):
            line(ax, rows["date"], rows, "energy_change_pct", label=words(name))
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.set(title=f"Born {year}", ylabel="" if index % 2 else "Change in energy (%)")
    shared_legend(figure, axes)
    return figure


@chart(
    "Warming and food",
    "The average cohort in its second midsummer. Along the white line it does as well as today (the dot).",
)
def projection(run: Run) -> Figure:
    table = run.tables["projection"]
    figure, axes = panels(2 * len(STATES), 2, (4, 2.6), sharex=True, sharey=True)
    for index, (ax, (state, copepods)) in enumerate(zip(axes, product(STATES, ("large", "small")), strict=True)):
        grid = table[table["copepods"] == copepods].pivot(index="warming_c", columns="food_change_pct", values=state)
        mesh = ax.pcolormesh(
            grid.columns, grid.index, grid, cmap="viridis", vmin=table[state].min(), vmax=table[state].max()
        )
        if np.isfinite(grid.loc[0, 0]):
            ax.contour(grid.columns, grid.index, grid, [grid.loc[0, 0]], colors="white", linewidths=1)
        ax.plot(0, 0, "o", color="white", markeredgecolor="black")
        ax.set(xlabel=f"Change in {copepods} copepods (%)", ylabel="" if index % 2 else "Warming (°C)")
        if index % 2:
            figure.colorbar(mesh, ax=axes[index - 1 : index + 1], label=STATES[state])
    return figure


@chart("Diet", "Means over all years, for a fish that is not hungry.", "diet_by_month")
def diet(run: Run) -> Figure:
    figure, axes = panels(2, size=(4, 3))
    for ax, column, label in zip(
        axes, ("intake_kj_day", "share_pct"), ("Intake (kJ/day)", "Mean daily share (%)"), strict=True
    ):
        for index, (prey, rows) in enumerate(run.tables["diet_by_month"].groupby("prey", sort=False)):
            name = f"{prey} {'prey' if prey == 'other' else 'copepods'}"
            places = np.arange(len(rows))
            ax.bar(places + (index - 1) * 0.27, rows[column], 0.27, yerr=whiskers(rows, column), label=name)
        ax.set_xticks(places, [calendar.month_abbr[month] for month in rows["month"]])
        ax.set_ylabel(label)
    shared_legend(figure, axes)
    return figure


@chart(
    "Your drivers",
    "The average cohort in its second midsummer, against the study's drivers. Survival counts starvation only.",
)
def scenario(run: Run) -> Figure:
    table = run.tables["scenario"]
    figure, axes = panels(len(STATES), 3, (2.9, 2.8))
    for ax, state in zip(axes, STATES, strict=True):
        name = state.split("_")[0]
        line(ax, table["year_class"], table, f"{name}_change_pct", marker="o", markersize=3)
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.set(xlabel="Year class", ylabel=f"Change in {name} (%)")
        whole_numbers(ax)
    return figure


CHARTS = (
    mortality,
    Chart(
        "drivers",
        "The part each driver played",
        "Energy per fish with one driver averaged over the years, against the observed drivers.",
        "drivers",
        drivers,
    ),
    projection,
    diet,
    scenario,
    deb_climate.climate,
)


def _mortality(table: pd.DataFrame) -> list[str]:
    observed = table[table["drivers"] == "observed"]
    means = table.groupby("drivers")["starvation_pct"].mean()
    return [
        f"Between {observed['total_pct'].min():.1f}% and {observed['total_pct'].max():.1f}% of each cohort died by"
        " the end of its first winter.",
        f"Starvation took {means['observed']:.0f}% on average. With average temperatures it would have taken "
        f"{means['mean_temperature']:.0f}%, and with average food {means['mean_food']:.0f}%.",
    ]


def _drivers(table: pd.DataFrame) -> list[str]:
    effects = (
        table["energy_change_pct"].abs().groupby(table["drivers"]).mean().drop("observed").sort_values(ascending=False)
    )
    parts = ", ".join(
        f"{name.removeprefix('mean_').replace('_', ' ')} {effect:.1f}%" for name, effect in effects.items()
    )
    return [f"Averaging one driver over the years changes a fish's energy, on average, by: {parts}."]


def _projection(table: pd.DataFrame) -> list[str]:
    grid = table.set_index(["copepods", "warming_c", "food_change_pct"])
    return [
        f"{when}, the average cohort reaches {row['length_cm']:.1f} cm and {row['weight_g']:.1f} g by its second"
        f" midsummer, and {row['survival']:.0%} escape starvation."
        for when, row in (("With the study's drivers", grid.loc["large", 0, 0]), ("At +5 °C", grid.loc["large", 5, 0]))
    ]


def _offsets(table: pd.DataFrame) -> list[str]:
    sentences = []
    for row in table.query("warming_c == 1").itertuples():
        extra = row.to_keep_survival_pct
        amount = f"{extra:.0f}%" if math.isfinite(extra) else "not even 300%"
        sentences.append(f"At +1 °C, {amount} more {row.copepods} copepods would keep survival as it is now.")
    return sentences


def _diet(table: pd.DataFrame) -> list[str]:
    share, half = (table.set_index("prey")[name] for name in ("share_pct", "half_saturation_g_m3"))
    return [
        f"In the feeding season the diet is {share['large']:.0f}% large copepods, {share['small']:.0f}% small ones and"
        f" {share['other']:.0f}% other prey.",
        f"Intake is half its greatest at {half['large']:.3f} g/m³ of large copepods, or {half['small']:.3f} g/m³ of"
        " small ones.",
    ]


def _scenario(table: pd.DataFrame) -> list[str]:
    return [f"The average cohort entered in years {table['year_class'].min()} to {table['year_class'].max()}."]


def _scenario_overall(table: pd.DataFrame) -> list[str]:
    change = table.set_index("state")["change_pct"].round() + 0.0
    return [
        f"Over all those years, and against the study's drivers, weight in the second midsummer changes by"
        f" {change['weight_g']:+.0f}%, the share that escapes starvation by {change['survival']:+.0f}%, and biomass by"
        f" {change['biomass_g']:+.0f}%."
    ]


def _first_winters(forecast: pd.DataFrame) -> list[str]:
    winters = forecast[forecast["quantity"] == WINTER].drop_duplicates("year_class")
    return [
        f"Of year class {row.year_class}, {row.median:.0%} ({row.q5:.0%} to {row.q95:.0%}) should escape starvation"
        " in their first winter. No survey checks that."
        for row in winters.head(2).itertuples()
    ]


WRITERS = {
    "mortality": _mortality,
    "drivers": _drivers,
    "projection": _projection,
    "offsets": _offsets,
    "diet": _diet,
    "scenario": _scenario,
    "scenario_overall": _scenario_overall,
    "forecast": _first_winters,
    "climate_by_decade": deb_climate.by_decade,
}
REPORT = ModelReport(
    CHARTS,
    WRITERS,
    Path(__file__).with_suffix(".csv"),
    fit_charts=cohorts.CHARTS,
    headings={
        "offsets": (
            "Extra food that makes up for warming",
            "∞ means that even 300% more is not enough.",
        ),
        "scenario_overall": ("Over all years", "Sizes are means over the survivors of every year."),
        "climate_by_decade": ("By decade", "The mean, the least and the most over the climate models."),
        "climate": ("For each climate model", ""),
    },
    tidy=lambda table: table.assign(drivers=table["drivers"].map(words)) if "drivers" in table else table,
)
