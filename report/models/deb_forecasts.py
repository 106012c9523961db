"""The energy budget's forecasts, their record, and its climate projections."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ...calib import Run
from ...calib.errors import in_words
from ...experiments.deb.forecast.known import SEASON_DAYS, WINTER, days_apart
from ...experiments.deb.forecast.simple_rules import MODEL, in_a_sentence
from ...observations.prepare.scenario_names import is_historical
from ..charts.style import BLUE, COLOURS, GREY, MARKERS, ORANGE, line, log_axis, panels, shared_legend, with_unit
from ..model_report import Chart, chart
from ..rounding import rounded
from ..wording import capitalised, words

_SOURCES = {
    "parameters_pct": "parameters",
    "state_pct": "present state",
    "drivers_pct": "later food and temperature",
    "model_pct": "the model's misses",
    "survey_pct": "survey error",
}
_UNITS = {"weight": "g", "length": "cm"}
_SHOWN = pd.DateOffset(years=15)


def _main(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["quantity"] == ("weight" if "weight" in set(table["quantity"]) else table["quantity"].iloc[0])]


def _by_age(rows: pd.DataFrame) -> tuple[Figure, list[Any]]:
    return panels(rows["age"].nunique(), 2, (4.2, 2.3), sharex=True)


def _finish(figure: Figure, axes: list[Any], run: Run, quantity: str) -> Figure:
    for ax in axes:
        log_axis(ax, "y") if quantity == "abundance" else ax.set_ylim(bottom=0)
        ax.set_ylabel(capitalised(with_unit(run, quantity)))
        ax.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=7))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator(), show_offset=False))
        ax.tick_params(labelbottom=True)
    shared_legend(figure, axes, 3)
    return figure


def _fan(quantity: str, run: Run) -> Figure | None:
    ahead, past = (
        run.tables[name].query("quantity == @quantity", local_dict={"quantity": quantity})
        for name in ("forecast", "surveys")
    )
    if ahead.empty or past.empty:
        return None
    figure, axes = _by_age(ahead)
    past = past[past["date"] > past["date"].max() - _SHOWN]
    for ax, (age, rows) in zip(axes, ahead.groupby("age"), strict=True):
        seen = past[(past["age"] == age) & (past["gear"].isin(rows["gear"]) | (quantity != "abundance"))]
        is_drawn = np.zeros(len(seen), bool)
        seasons = np.argmax(days_apart(rows["date"], rows["date"]) <= SEASON_DAYS, axis=1)
        for _, own in rows.groupby(seasons):
            month = own["date"].iloc[0]
            order = sorted(set(ahead["date"].dt.month)).index(month.month)
            colour, marker = COLOURS[order % len(COLOURS)], MARKERS[order % len(MARKERS)]
            is_alike = (days_apart(seen["date"], own["date"][:1])[:, 0] <= SEASON_DAYS) & (
                seen["gear"] == own["gear"].iloc[0]
            ).to_numpy()
            alike, is_drawn = seen[is_alike], is_drawn | is_alike
            ax.plot(
                alike["date"],
                alike["observed"],
                marker=marker,
                markersize=3,
                linewidth=0.7,
                color=colour,
                label=f"{month:%B}",
            )
            _spread_out(ax, alike.tail(1), own, colour)
        ax.plot(
            seen["date"][~is_drawn],
            seen["observed"][~is_drawn],
            ".",
            color="#BBBBBB",
            zorder=1,
            label="other surveys" if not is_drawn.all() else None,
        )
        ax.set_title(f"Age {age}")
    return _finish(figure, axes, run, quantity)


def _spread_out(ax: Any, last: pd.DataFrame, rows: pd.DataFrame, colour: str) -> None:
    """From the last survey, if that was lately."""
    last = last[last["date"] > rows["date"].iloc[0] - pd.DateOffset(months=26)]
    dates = [*last["date"], *rows["date"]]
    for ends, alpha in ((("q5", "q95"), 0.18), (("true_q5", "true_q95"), 0.25)):
        ax.fill_between(
            dates, *([*last["observed"], *rows[end]] for end in ends), color=colour, alpha=alpha, linewidth=0
        )
        ax.vlines(rows["date"], rows[ends[0]], rows[ends[1]], color=colour, linewidth=0.7 if ends[0] == "q5" else 2.2)
    ax.plot(dates, [*last["observed"], *rows["median"]], color=colour, linestyle=":")
    ax.plot(rows["date"], rows["median"], "o", markersize=5, markerfacecolor="white", color=colour)


@chart("Where the uncertainty comes from", "Each source's share of the variance, on the last date forecast.")
def sources(run: Run) -> Figure:
    table = run.tables["sources"]
    table = table[
        (table["date"] == table["date"].max()) & table["quantity"].isin([*run.tables["surveys"]["quantity"], WINTER])
    ]
    table = table[
        ~table["quantity"].isin(["reserve_ratio", *(["length"] if "weight" in set(table["quantity"]) else [])])
    ]
    labels = [f"{words(own.quantity, run)}, age {own.age}" for own in table.itertuples()]
    figure, (ax,) = panels(1, size=(7.5, 0.9 + 0.26 * len(table)))
    starts = table[list(_SOURCES)].cumsum(axis=1) - table[list(_SOURCES)]
    for column, label in _SOURCES.items():
        ax.barh(labels, table[column], left=starts[column], label=label)
    ax.set(xlim=(0, 100), xlabel="Share of the variance (%)")
    ax.invert_yaxis()
    shared_legend(figure, [ax], 3)
    return figure


@chart("Past forecasts", "Each was made at the end of the year before. Whiskers are its 90% interval.")
def past_forecasts(run: Run) -> Figure:
    table = _main(run.tables["past_forecasts"])
    own = table[table["method"] == MODEL]
    figure, axes = _by_age(own)
    for ax, (age, rows) in zip(axes, own.groupby("age"), strict=True):
        rule = table[(table["method"] == "five-year mean") & (table["age"] == age)]
        errors = np.abs(rows[["q5", "q95"]].to_numpy().T - rows["median"].to_numpy())
        ax.errorbar(
            rows["date"], rows["median"], errors, fmt="o", markersize=3, linewidth=0.7, color=BLUE, label="forecast"
        )
        ax.plot(rule["date"], rule["median"], "_", color=ORANGE, label="five-year mean")
        ax.plot(rows["date"], rows["observed"], "x", color="black", markersize=4, zorder=3, label="surveyed")
        ax.set_title(f"Age {age}")
    return _finish(figure, axes, run, table["quantity"].iloc[0])


@chart("The model against simple rules", "Each pair is scored on the same past forecasts. Shorter is better.")
def record(run: Run) -> Figure | None:
    groups = run.tables["record"].query("method != @MODEL").groupby("quantity", sort=False)
    if not len(groups):
        return None
    figure, axes = panels(len(groups), 2, (4.0, 2.2))
    for ax, (quantity, rows) in zip(axes, groups, strict=True):
        places = np.arange(len(rows))
        ax.barh(places - 0.2, rows["miss"], 0.4, color=GREY, label="the rule")
        ax.barh(places + 0.2, rows["model_miss"], 0.4, color=BLUE, label="the model")
        ax.set_yticks(places, [f"{own.method} ({own.n})" for own in rows.itertuples()])
        ax.set(title=capitalised(words(quantity, run)), xlabel="Typical miss, in logarithms")
        ax.invert_yaxis()
    shared_legend(figure, axes)
    return figure


@chart("Under each climate model", "The average cohort in its second midsummer, against the baseline period.")
def climate(run: Run) -> Figure:
    columns = {"warming_c": "Surface warming (°C)", "weight_change_pct": "Change in weight (%)"}
    columns["survival_change_pct"] = "Change in survival (%)"
    figure, axes = panels(len(columns), 3, (3.0, 2.8))
    for ax, (column, label) in zip(axes, columns.items(), strict=True):
        for model, rows in run.tables["climate"].groupby("model"):
            middles = rows["period"].str.split("-", expand=True).astype(float).mean(axis=1)
            line(ax, middles, rows, column, marker="o", markersize=3, label=model)
        ax.axhline(0, color=GREY, linewidth=0.6)
        ax.set_ylabel(label)
    shared_legend(figure, axes)
    return figure


_FAN = (
    "Past surveys, then the forecast. Thin whiskers hold 90% of what a survey would find, and thick ones the true mean."
)
_FANS = {"weight": "Weight at age", "length": "Length at age", "abundance": "Abundance"}
CHARTS = (
    *(Chart(f"forecast_{name}", title, _FAN, "forecast", partial(_fan, name)) for name, title in _FANS.items()),
    sources,
    record,
    past_forecasts,
    climate,
)


def _forecast(table: pd.DataFrame) -> list[str]:
    rows = _main(table[table["date"] == table["date"].min()])
    quantity, winter = rows["quantity"].iloc[0], table[table["quantity"] == WINTER].drop_duplicates("year_class")
    each = [
        f"{rounded(own.median, 2)} {_UNITS.get(quantity, '')} at age {own.age}"
        f" ({rounded(own.q5, 2)} to {rounded(own.q95, 2)})"
        for own in rows.itertuples()
    ]
    return [
        f"On {rows['date'].iloc[0]:%Y-%m-%d}, with 90% intervals, a survey should find a mean"
        f" {words(quantity)} of {in_words(each)}.",
        f"The model has {rows['model_weight'].mean():.0%} of the say in that, and the simple rules the rest.",
        *(
            f"Of year class {own.year_class}, {own.median:.0%} ({own.q5:.0%} to {own.q95:.0%}) should escape starvation"
            " in their first winter. No survey checks that."
            for own in winter.head(2).itertuples()
        ),
    ]


def _sources(table: pd.DataFrame) -> list[str]:
    shares = (rows := _main(table))[list(_SOURCES)].mean().sort_values(ascending=False)
    each = in_words(f"{_SOURCES[str(name)]} {share:.0f}%" for name, share in shares.items())
    return [f"The uncertainty in {words(rows['quantity'].iloc[0])} comes from {each}."]


def _lasting(table: pd.DataFrame) -> list[str]:
    return [
        f"About {own.lasting_pct:.0f}% of a survey's departure from the model in {words(own.quantity)} is expected to"
        " last a year."
        for own in (_main(table).itertuples() if len(table) else ())
    ]


def _record(table: pd.DataFrame) -> list[str]:
    sentences = []
    for quantity, rows in table.groupby("quantity", sort=False):
        own, rules = rows[rows["method"] == MODEL].iloc[0], rows[rows["method"] != MODEL]
        is_better = rules["miss"] < rules["model_miss"]
        verdicts = [
            f"{verdict} {in_words(map(in_a_sentence, names))}"
            for verdict, names in (("beat", rules["method"][~is_better]), ("lost to", rules["method"][is_better]))
            if len(names)
        ]
        sentences.append(
            f"Past forecasts of {words(quantity)} ({own['n']}) missed by {own['miss']:.2f} in logarithms, and their 90%"
            f" intervals held {own['coverage_90']:.0%}." + (f" They {', but '.join(verdicts)}." if verdicts else "")
        )
    return sentences


def _climate(table: pd.DataFrame) -> list[str]:
    """A sentence for each scenario, of its last period."""
    scenarios = table.get("scenario", pd.Series("", table.index))
    sentences = []
    for scenario, rows in table.groupby(scenarios, sort=False):
        if is_historical(str(scenario)):
            continue
        last = rows[rows["period"] == rows["period"].max()].round(0)
        each = [
            f"{row.state} by {row.change_pct + 0:+.0f}% ({row.least_pct + 0:+.0f}% to {row.most_pct + 0:+.0f}%)"
            for row in last.itertuples()
        ]
        under = f" under {scenario}" if scenario else ""
        sentences.append(
            f"By {last['period'].iloc[0]}{under}, over the climate models and with their range, the"
            f" average cohort changes in {in_words(each)}."
        )
    return sentences


WRITERS = {
    "forecast": _forecast,
    "sources": _sources,
    "lasting": _lasting,
    "record": _record,
    "climate_by_decade": _climate,
}
_SCORES = (
    "Scores are of logarithms, and smaller is better. The miss is a root mean square, and CRPS judges the whole"
    " interval. A MASE under 1 beats last year's value. The model's own are on that rule's rows."
)
HEADINGS = {
    "forecast": (
        "Forecast",
        "Weights are in g and lengths in cm. The 5% and 95% points are of what a survey would find.",
    ),
    "sources": ("Shares of the variance", ""),
    "lasting": ("How much of a departure lasts a year", ""),
    "record": ("Record of past forecasts", _SCORES),
    "record_by_age": ("Record at each age", ""),
    "weight_g_at_age": ("Median weight (g) at each age", ""),
    "length_cm_at_age": ("Median length (cm) at each age", ""),
    "abundance_at_age": ("Median abundance at each age", ""),
    "climate_by_decade": ("By decade", "The mean, the least and the most over the climate models."),
    "climate": ("For each climate model", ""),
}
LABELS = {"q5": "5%", "q95": "95%", "crps": "CRPS", "mase": "MASE"}
