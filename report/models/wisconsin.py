"""The Wisconsin model's results."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...calib import Run
from ...observations.errors import counted
from ..charts.style import BLUE, COLOURS, GREEN, GREY, ORANGE, PINK, SKY, line, panels, shared_legend, whiskers
from ..model_report import ModelReport, chart
from ..rounding import cell_with_interval, rounded

MOST_RUNS = 12
_FIRST = f"Up to the first {MOST_RUNS} runs are drawn."
_COSTS = {"respiration": BLUE, "digestion": SKY, "excretion": PINK, "egestion": ORANGE}


def _by_run(table: pd.DataFrame, label: str) -> tuple[Figure, list[tuple[Any, str, pd.DataFrame]]]:
    runs = list(table.groupby(table["run"].astype(str), sort=False))[:MOST_RUNS]
    figure, axes = panels(len(runs), 3, (7, 3.4) if len(runs) == 1 else (3.1, 2.3))
    for place, (ax, (name, _)) in enumerate(zip(axes, runs, strict=True)):
        ax.set(title=name[:36], xlabel="" if "date" in table else "Day", ylabel="" if place % 3 else label)
    return figure, [(ax, name, rows) for ax, (name, rows) in zip(axes, runs, strict=True)]


def _times(rows: pd.DataFrame) -> pd.Series:
    return pd.to_datetime(rows["date"]) if "date" in rows else rows["day"]


@chart("Growth", f"The model's weight, and the weighings after the first. {_FIRST}", "daily")
def growth(run: Run) -> Figure:
    figure, each = _by_run(run.tables["daily"], "Weight (g)")
    weighed = run.tables.get("residuals", pd.DataFrame(columns=["run", "quantity", "day", "observed"]))
    for ax, name, rows in each:
        line(ax, _times(rows), rows, "weight_g", label="model", marker="." if len(rows) < 3 else "")
        if len(own := weighed[(weighed["run"].astype(str) == name) & (weighed["quantity"] == "weight")]):
            ax.plot(_times(own), own["observed"], "o", color="black", markersize=4, label="weighed")
    shared_legend(figure, [ax for ax, *_ in each])
    return figure


@chart(
    "Energy budget",
    "The fish gains what is left between its costs and the line, and loses any costs above it. Ticks mark spawning."
    f" {_FIRST}",
    "daily",
)
def energy_budget(run: Run) -> Figure:
    figure, each = _by_run(run.tables["daily"], "kJ a day")
    for ax, _, rows in each:
        times, costs = _times(rows), rows[[f"{name}_kj" for name in _COSTS]]
        ax.stackplot(times, costs.T, labels=_COSTS, colors=_COSTS.values(), linewidth=0)
        gain = np.maximum(rows["intake_kj"], costs.sum(axis=1))
        ax.fill_between(times, costs.sum(axis=1), gain, color=GREEN, linewidth=0, label="gain")
        ax.plot(times, rows["intake_kj"], color="black", linewidth=1, label="eaten")
        if len(spawned := times[rows["spawning_kj"] > 0]):
            ax.plot(spawned, np.zeros(len(spawned)), "|", color="black", markersize=14)
    shared_legend(figure, [ax for ax, *_ in each], 6)
    return figure


@chart("Consumption by prey", f"By one fish. {_FIRST}", "prey_by_day")
def consumption(run: Run) -> Figure:
    table = run.tables["prey_by_day"]
    figure, each = _by_run(table, "Grams a day")
    looks = {
        prey: {"color": COLOURS[at % len(COLOURS)], "linestyle": ("-", "--", ":")[at // len(COLOURS) % 3]}
        for at, prey in enumerate(run.tables["prey"]["prey"].astype(str).unique())
    }
    for ax, _, rows in each:
        for prey, look in looks.items():
            if rows[f"{prey}_g"].any():
                line(ax, _times(rows), rows, f"{prey}_g", label=prey, **look)
    shared_legend(figure, [ax for ax, *_ in each])
    return figure


@chart("A change of temperature", f"Against the temperatures as given. {_FIRST}")
def warming(run: Run) -> Figure:
    table = run.tables["warming"]
    names = table["run"].unique()[:MOST_RUNS]
    figure, axes = panels(2, size=(4.5, 1.2 + 0.3 * len(names)), sharey=True)
    for ax, what in zip(axes, ("consumption", "weight"), strict=True):
        for shift, case in ((-0.2, "same p"), (0.2, "same consumption")):
            rows, column = table[(table["case"] == case) & table["run"].isin(names)], f"{what}_change_pct"
            ax.barh(np.arange(len(rows)) + shift, rows[column], 0.4, xerr=whiskers(rows, column), label=case)
        ax.axvline(0, color=GREY, linewidth=0.8)
        ax.set_xlabel(f"Change in {'final weight' if what == 'weight' else what} (%)")
        for place, is_lacking in enumerate(rows[column].isna()):
            if is_lacking:
                ax.text(0.5, place + 0.2, "no result", transform=ax.get_yaxis_transform(), ha="center", va="center")
    axes[0].set(yticks=range(len(names)), yticklabels=[str(name)[:36] for name in names], ylim=(len(names) - 0.5, -0.5))
    shared_legend(figure, axes)
    return figure


@chart("Growth against temperature", "At the run's starting weight, and with its average diet.")
def growth_by_temperature(run: Run) -> Figure:
    table = run.tables["growth_by_temperature"]
    figure, (gain, ration) = panels(2, sharex=True)
    line(gain, table["temperature_c"], table, "most_growth_pct", label="at a p of 1")
    line(gain, table["temperature_c"], table, "growth_pct", label="at its own p", linestyle="--")
    line(ration, table["temperature_c"], table, "most_ration_pct")
    line(
        ration,
        table["temperature_c"],
        table,
        "maintenance_ration_pct",
        label="to keep its weight",
        color=GREEN,
        linestyle=":",
    )
    gain.axhline(0, color=GREY, linewidth=0.8)
    gain.set(xlabel="Temperature (°C)", ylabel="Growth (% of weight a day)")
    ration.set(xlabel="Temperature (°C)", ylabel="Ration (% of weight a day)")
    shared_legend(figure, [gain, ration])
    return figure


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(map(rounded, (values.min(), values.max()))))


def _totals(table: pd.DataFrame) -> list[str]:
    if len(table) > 1:
        known = table.dropna(subset="consumption_g")
        runs, eaten, p = counted(len(known), "run"), _span(known["consumption_g"]), _span(known["p"])
        lacking = f" There is no result for {len(table) - len(known):,} more." if len(known) < len(table) else ""
        return [f"In {runs}, one fish eats {eaten} g, at a p of {p}.{lacking}"]
    eaten, p, weight, together = (
        cell_with_interval(table.iloc[0], key)
        for key in ("consumption_g", "p", "final_weight_g", "population_consumption_g")
    )
    sentence = f"One fish eats {eaten} g, at a p of {p}, and ends at {weight} g."
    return [sentence] if table["final_number"].iloc[0] in (0, 1) else [sentence, f"Together they eat {together} g."]


def _warming(table: pd.DataFrame) -> list[str]:
    def changes(case: str, what: str) -> str:
        rows, column = table[table["case"] == case], f"{what}_change_pct"
        return f"{cell_with_interval(rows.iloc[0], column) if len(rows) == 1 else _span(rows[column])}%"

    warmed = table[table["case"] == "same p"]
    n_lacking = warmed["final_weight_g"].isna().sum()
    lacking = [f"The equations do not allow that temperature in {counted(n_lacking, 'run')}."] if n_lacking else []
    if n_lacking == len(warmed):
        return lacking
    return [
        f"At the same p, consumption changes by {changes('same p', 'consumption')}, and the final weight by"
        f" {changes('same p', 'weight')}. At the same consumption, that weight changes by"
        f" {changes('same consumption', 'weight')}.",
        *lacking,
    ]


def _maintenance(table: pd.DataFrame) -> list[str]:
    if (known := table.dropna(subset="p")).empty:
        return ["No p keeps the fish at its weight."]
    p, ration = (
        cell_with_interval(known.iloc[0], key) if len(known) == 1 else _span(known[key])
        for key in ("p", "daily_ration_pct")
    )
    return [f"To keep its weight, a fish needs a p of {p}, which is {ration}% of its weight a day."]


def _growth_by_temperature(table: pd.DataFrame) -> list[str]:
    sentences = []
    for column, words in (("growth_pct", "At its own p"), ("most_growth_pct", "At a p of 1")):
        row = table.loc[table[column].idxmax()]
        edge = ", the warmest that was tried" if row.name == table.index[-1] else ""
        gain = cell_with_interval(row, column)
        sentences.append(f"{words}, the fish does best at {row['temperature_c']:g} °C{edge}, gaining {gain}% a day.")
    return sentences


REPORT = ModelReport(
    (growth, energy_budget, consumption, warming, growth_by_temperature),
    {
        "totals": _totals,
        "population": lambda table: [
            f"All the runs together eat {cell_with_interval(table.iloc[-1], 'population_consumption_g')} g."
        ],
        "warming": _warming,
        "maintenance": _maintenance,
        "growth_by_temperature": _growth_by_temperature,
    },
    Path(__file__).with_suffix(".csv"),
    headings={
        "totals": ("Totals", "Where p changes from day to day, this is its mean."),
        "totals_by_season": ("Totals by season", "For one fish of each run."),
        "totals_by_group": ("Totals by group", "Means are for one fish, over the runs that have a result."),
        "prey": ("Consumption of each prey", ""),
        "population": ("Consumption by all runs together", ""),
        "maintenance": ("Maintenance ration", "The last column sets it beside what the fish really eats."),
    },
    labels={"p": "p"},
    main_table="totals",
)
