"""A standard DEB fish: each set against its curve, its traits, and what temperature and food would do."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from ...calib import Run
from ...calib.errors import in_words
from ...experiments.standard_deb.quantities import QUANTITIES, quantity_of
from ..charts.fit import weighted_rows
from ..charts.style import BLUE, COLOURS, GREY, MARKERS, line, panels
from ..model_report import ModelReport, chart
from ..rounding import rounded
from ..wording import capitalised

_MOST_SETS = len(COLOURS)
# By how much the data narrow a prior. The findings of any posterior name those that are not even narrowed.
_DETERMINED = 0.5
_NARROWED = 0.25
_MOST_DRAWS = 0.975  # of a posterior must reach puberty, for its age to have an interval
_LOOSE = 10  # the ratio between the ends of an interval
_RESPONSES = {
    "growth_rate_per_year": "Von Bertalanffy rate (per year)",
    "ultimate_length_cm": "Ultimate length (cm)",
    "age_at_puberty_years": "Age at puberty (years)",
    "eggs_a_year": "Eggs a year, at full size",
}
_LEVELS = {"temp_c": "Temperature (°C)", "food": "Food level"}


@chart(
    "The data against the model",
    "Points are data, and lines the model. Each single value is shown as a multiple of its prediction.",
    needs="residuals",
)
def sets_and_curves(run: Run) -> Figure:
    table = weighted_rows(run)
    has_x = table["quantity"].map(lambda name: bool(quantity_of(name).x)).astype(bool)
    of_curves = list(table[has_x].groupby("quantity", sort=False))
    count = len(of_curves) + bool((~has_x).any())
    figure, axes = panels(count, 2, (4.2, 3.1) if count > 1 else (7, 3.6))
    for ax, (quantity, rows) in zip(axes, of_curves, strict=False):
        _draw_sets(ax, str(quantity), rows, run.tables.get("curves"))
    if not has_x.all():
        _draw_singles(axes[-1], table[~has_x])
    return figure


def _draw_sets(ax: Any, name: str, rows: pd.DataFrame, curves: pd.DataFrame | None) -> None:
    quantity = quantity_of(name)
    is_at_age = quantity.x.startswith("days")
    in_years = is_at_age and rows["x"].max() > 2 * 365
    unit = 365 if in_years else 1
    sets = list(rows.groupby("set", sort=False))[:_MOST_SETS]
    for number, (label, points) in enumerate(sets):
        look = {"color": COLOURS[number], "markersize": 3, "alpha": 0.6, "markeredgewidth": 0}
        ax.plot(points["x"] / unit, points["observed"], MARKERS[number], label=label, **look)
        smooth = pd.DataFrame() if curves is None else curves[(curves["quantity"] == name) & (curves["set"] == label)]
        if len(smooth):
            lines = smooth.groupby("curve")
        else:  # under drivers, each year class has its own course
            in_order = points.sort_values("x")
            lines = in_order.groupby(in_order["year_class"].fillna(0) if "year_class" in in_order else "set")
        for _, curve in lines:
            line(ax, curve["x"] / unit, curve, "predicted", color=COLOURS[number], linewidth=1.2 / len(lines) ** 0.3)
    measured = "Eggs a year" if quantity.unit.startswith("eggs") else f"{quantity.name.split()[0]} ({quantity.unit})"
    ax.set(xlabel="Years since birth" if in_years else capitalised(quantity.x), ylabel=capitalised(measured))
    if len(sets) > 1:
        ax.legend(fontsize=8)


def _draw_singles(ax: Any, rows: pd.DataFrame) -> None:
    places = np.arange(len(rows))
    ratios = rows["observed"] / rows["predicted"]
    ax.axvline(1, color=GREY, linewidth=0.8)
    ax.plot(ratios, places, "o", color=BLUE, markersize=4)
    names = rows["quantity"].map(lambda name: QUANTITIES[name].name)
    ax.set_yticks(places, names.where(~names.duplicated(keep=False), names + ", " + rows["set"].astype(str)))
    widest = max(1.25, 1.1 * np.exp(np.abs(np.log(ratios[ratios > 0])).max()))
    ax.set(xlim=(1 / widest, widest), ylim=(len(rows) - 0.5, -0.5), xlabel="Observed ÷ predicted")
    ax.set_xscale("log")
    ticks = [float(f"{widest**power:.2g}") for power in (-0.8, -0.4, 0, 0.4, 0.8)]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.minorticks_off()


@chart(
    "Life at other levels", "Each is of a female that lives at one level throughout. Puberty is shown where it is sure."
)
def response(run: Run) -> Figure:
    table = run.tables["response"]
    varied = table.columns[0]
    figure, axes = panels(len(_RESPONSES), 2, (4, 2.5), sharex=True)
    for ax, (column, label) in zip(axes, _RESPONSES.items(), strict=True):
        rows = table[table["reaches_puberty"] >= _MOST_DRAWS] if "puberty" in column else table
        line(ax, rows[varied], rows, column, marker="o", markersize=3)
        ax.set(xlabel=_LEVELS[varied], ylabel=label)
        ax.tick_params(labelbottom=True)
        ax.set_ylim(bottom=0, top=1.05 * ax.get_ylim()[1])
    return figure


@chart("Growth at other levels", "Any bands are of the lowest and the highest.")
def growth(run: Run) -> Figure:
    table = run.tables["growth"]
    varied = table.columns[0]
    levels = list(table.groupby(varied))
    figure, axes = panels(2)
    for ax, (column, label) in zip(axes, {"length_cm": "Length (cm)", "weight_g": "Weight (g)"}.items(), strict=True):
        for number, (level, rows) in enumerate(levels):
            shown = rows if number in (0, len(levels) - 1) else rows[["age_years", column]]
            colour = colormaps["viridis"](0.9 * number / len(levels))
            line(ax, rows["age_years"], shown, column, color=colour, linewidth=1, label=f"{level:g}")
        ax.set(xlabel="Years since birth", ylabel=label)
    figure.legend(*axes[0].get_legend_handles_labels(), title=_LEVELS[varied], loc="outside right center")
    return figure


def _with_interval(row: pd.Series, unit: str, divisor: float = 1) -> str:
    text = f"{rounded(row['value'] / divisor)} {unit}"
    if "value_lower" in row:
        text += f" ({rounded(row['value_lower'] / divisor)} to {rounded(row['value_upper'] / divisor)})"
    return text


def _life_history(run: Run) -> list[str]:
    if "traits" not in run.tables:
        return []
    traits = run.tables["traits"].set_index("trait")
    if traits["value"].isna().all():
        return []
    level = run.parameters.get("f", 1)
    food = "With plenty of food" if level == 1 else f"At a food level of about {rounded(level, 2)}"
    return [
        f"{food}, at {traits['temp_c'].iloc[0]:g} °C, a female matures after"
        f" {_with_interval(traits.loc['age at puberty'], 'years', 365)} at"
        f" {_with_interval(traits.loc['length at puberty'], 'cm')}, and grows towards"
        f" {_with_interval(traits.loc['ultimate length'], 'cm')}."
    ]


def _what_the_data_determine(table: pd.DataFrame) -> list[str]:
    table = table[~table["name"].str.contains("[", regex=False)]
    is_determined = (table["narrowing"] >= _DETERMINED) & (table["q97.5"] < _LOOSE * table["q2.5"])
    is_narrowed = table["narrowing"] >= _NARROWED
    phrases = {
        "The data determine {}.": is_determined,
        "The data say only a little of {}.": is_narrowed & ~is_determined,
    }
    return [phrase.format(in_words(table["name"][rows])) for phrase, rows in phrases.items() if rows.any()]


def _responses(table: pd.DataFrame) -> list[str]:
    varied = table.columns[0]
    adults = table[table["reaches_puberty"] >= _MOST_DRAWS]
    if adults.empty:
        return ["At none of these levels is the fish sure to reach puberty."]
    first, last = adults.iloc[0], adults.iloc[-1]
    span = (
        f"From {first[varied]:g} to {last[varied]:g} °C"
        if varied == "temp_c"
        else f"From a food level of {first[varied]:g} to {last[varied]:g}"
    )
    return [
        f"{span}, the age at puberty goes from {rounded(first['age_at_puberty_years'])} to"
        f" {rounded(last['age_at_puberty_years'])} years, and a full-grown female's eggs from"
        f" {rounded(first['eggs_a_year'])} to {rounded(last['eggs_a_year'])} a year."
    ]


REPORT = ModelReport(
    charts=[response, growth],
    writers={"posterior": _what_the_data_determine, "response": _responses},
    meanings=Path(__file__).with_suffix(".csv"),
    match=sets_and_curves,
    headings={
        "traits": (
            "Implied traits",
            "At the food level f, where 1 is plenty. A run of `sample` gives each its 95% interval.",
        ),
        "curves": ("The curves", ""),
        "response": ("Life at other levels", ""),
    },
    words={short: quantity.name for short, quantity in QUANTITIES.items()},
    labels={"temp_c": "°C"},
    main_table="traits",
    opening=_life_history,
)
