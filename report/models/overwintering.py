"""The overwintering model's results."""

from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from ...calib import Run
from ...observations.errors import counted
from ..charts.style import GREY, ORANGE, line, panels, shared_legend
from ..model_report import Chart, ModelReport, chart

YEAR, MOST_YEARS = 365, 12


@chart("Foraging windows", "Uptake less the cost of swimming, and the window with the greatest fitness.")
def gains(run: Run) -> Figure:
    windows = run.tables["windows"].set_index("year").tail(MOST_YEARS)
    observed = run.tables["residuals"]
    figure, axes = panels(len(windows), 3, (2.9, 2), sharex=True, sharey=True)
    for ax, (year, window) in zip(axes, windows.iterrows(), strict=True):
        rows = run.tables["gains"].query("year == @year")
        line(ax, rows["day"], rows, "gain_kj_day", linewidth=1, label="gain from foraging")
        ax.axhline(0, color=GREY, linewidth=0.8)
        timed = window["viable"] >= 0.5 and window["overwinters"] >= 0.5
        for turn in (0, YEAR) if timed else ():
            ax.axvspan(
                window["emergence_day"] - turn,
                window["burial_day"] - turn,
                color=ORANGE,
                alpha=0.25,
                linewidth=0,
                label="best window",
            )
        for day in observed["observed"][observed["year"] == year]:
            ax.axvline(day, color="black", linestyle=":", linewidth=1, label="observed")
        remark = "" if timed else ", no overwintering" if window["viable"] >= 0.5 else ", not viable"
        ax.set(title=f"{year}{remark}", xlabel="Day of year", ylabel="kJ/day", xlim=(1, YEAR))
        ax.label_outer()
    shared_legend(figure, axes)
    return figure


@chart("Fitness of every window", "The dot is the best. Windows on the white line just break even.")
def surface(run: Run) -> Figure:
    table = run.tables["surface"]
    fitness, surplus = (
        table.pivot(index="foraging_days", columns="emergence_day", values=name)
        for name in ("fitness_kj", "surplus_kj")
    )
    figure, (ax,) = panels(1, size=(7, 4.2))
    figure.colorbar(
        ax.pcolormesh(fitness.columns, fitness.index, fitness.clip(lower=0), cmap="viridis"),
        label="Fitness (kJ over a lifetime)",
    )
    if surplus.min(axis=None) < 0 < surplus.max(axis=None):
        ax.contour(surplus.columns, surplus.index, surplus, [0], colors="white", linewidths=1)
    best = table.loc[table["fitness_kj"].idxmax()]
    ax.plot(best["emergence_day"], best["foraging_days"], "o", color="white", markeredgecolor="black")
    ax.set(title=int(best["year"]), xlabel="Emergence (day of year)", ylabel="Days of foraging")
    return figure


@chart(
    "The best start, and extinction",
    "Left: one more day of foraging adds φ to fitness and costs α, so the best start is where they cross. Right: a"
    " population dies out if its offspring per kJ cannot reach the curve.",
)
def diagrams(run: Run) -> Figure | None:
    table = run.tables["diagrams"]
    if table["feeding_per_day"].isna().all():
        return None
    # Other seasons have curves of their own, which would only distract.
    stretch = table["feeding_per_day"].isna().cumsum()
    table = table[stretch == stretch[table["extinction_per_kj"].idxmin()]].reset_index()
    figure, (crossing, extinction) = panels(2, size=(4, 3.2), sharex=True)
    line(crossing, table["emergence_day"], table, "feeding_per_day", label="feeding, φ")
    line(crossing, table["emergence_day"], table, "mortality_per_day", label="mortality, α")
    line(extinction, table["emergence_day"], table, "extinction_per_kj", color="black")
    crossing.set(
        title=int(table["year"][0]),
        ylabel="Share of fitness per day",
        ylim=(0, 4 * table["mortality_per_day"].median() or None),
    )
    extinction.set(ylabel="Offspring per kJ needed to persist, η", ylim=(0, 5 * table["extinction_per_kj"].min()))
    for ax in (crossing, extinction):
        ax.axvline(table["best_emergence_day"][0], color=GREY, linestyle=":", label="best start")
        ax.set_xlabel("Emergence (day of year)")
    shared_legend(figure, [crossing])
    return figure


def response(name: str, change: str, label: str, run: Run) -> Figure:
    means = run.tables[name].groupby(change).mean()
    figure, (fitness, duration) = panels(2, size=(4, 3))
    line(fitness, means.index, means, "fitness_kj", label="best window")
    line(fitness, means.index, means, "fitness_if_unchanged_kj", linestyle="--", label="old window kept")
    line(duration, means.index, means, "foraging_days")
    fitness.set(xlabel=label, ylabel="Fitness (kJ over a lifetime)")
    duration.set(xlabel=label, ylabel="Best days of foraging")
    for ax in (fitness, duration):
        ax.locator_params(axis="x", nbins=5)
    shared_legend(figure, [fitness])
    return figure


CHARTS = (
    gains,
    surface,
    diagrams,
    Chart(
        "added_mortality",
        "Added fishing",
        "Means over years.",
        "added_mortality",
        partial(response, "added_mortality", "added_per_day", "Added mortality (per foraging day)"),
    ),
    Chart(
        "plankton_shift",
        "A shifted plankton peak",
        "Means over years.",
        "plankton_shift",
        partial(response, "plankton_shift", "delay_days", "Delay of the prey (days)"),
    ),
)


def _windows(table: pd.DataFrame) -> list[str]:
    viable, buried = table["viable"] >= 0.5, table["overwinters"] >= 0.5
    timed, sentences = table[viable & buried], []
    if len(timed):
        sentences.append(
            f"A fish typically does best to forage from day {timed['emergence_day'].median():.0f} to day"
            f" {timed['burial_day'].median():.0f}; {timed['break_even_days'].median():.0f} days would break"
            " even."
        )
    for years, verdict in (
        (~viable, "Not viable, since no window has a surplus"),
        (viable & ~buried, "No overwintering"),
        ((table.filter(["full"]) >= 0.5).any(axis=1), "Years in which the fish buries because it is full"),
    ):
        if years.any():
            sentences.append(f"{verdict}: {', '.join(map(str, table['year'][years]))}.")
    type_2 = (table["type_2"] >= 0.5).sum()
    return [
        *sentences,
        f"Winter foraging loses energy (type 1) in {len(table) - type_2} of {counted(len(table), 'year')}.",
    ]


def _surface(table: pd.DataFrame) -> list[str]:
    best = table.loc[table["fitness_kj"].idxmax()]
    return [
        f"In {best['year']:.0f}, {(table['surplus_kj'] > 0).mean():.0%} of windows leave a surplus. The best on this"
        f" grid starts on day {best['emergence_day']:.0f} and lasts {best['foraging_days']:.0f} days."
    ]


def _added_mortality(table: pd.DataFrame) -> list[str]:
    means = table.groupby("added_per_day").mean()
    first, last = means.iloc[0], means.iloc[-1]
    return [
        f"Adding {means.index[-1]:g} a day to foraging mortality takes the best window from"
        f" {first['foraging_days']:.0f} to {last['foraging_days']:.0f} days, and fitness from {first['fitness_kj']:.3g}"
        f" to {last['fitness_kj']:.3g} kJ."
    ]


def _plankton_shift(table: pd.DataFrame) -> list[str]:
    kept = table.groupby("delay_days")["fitness_if_unchanged_kj"].mean()
    return [
        f"A fish that keeps its window has a fitness of {kept[0]:.3g} kJ; {kept[-30]:.3g} if prey come 30 days early,"
        f" and {kept[30]:.3g} if 30 days late."
    ]


def _diagrams(table: pd.DataFrame) -> list[str]:
    if table["extinction_per_kj"].isna().all():
        return [f"In {table['year'][0]} no window has a surplus."]
    best = table.loc[table["extinction_per_kj"].idxmin()]
    return [
        f"In {best['year']:.0f} the best start is near day {best['emergence_day']:.0f}. The population then persists"
        f" if a kJ of surplus gives over {best['extinction_per_kj']:.2g} offspring."
    ]


WRITERS = {
    "diagrams": _diagrams,
    "windows": _windows,
    "surface": _surface,
    "added_mortality": _added_mortality,
    "plankton_shift": _plankton_shift,
}
REPORT = ModelReport(CHARTS, WRITERS, Path(__file__).with_suffix(".csv"))
