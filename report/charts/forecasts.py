"""A forecast beside the past surveys and the simple rules, and the record of past forecasts."""

import re
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...calib import Run
from ...experiments.forecast.record import MODEL
from ...experiments.forecast.simple_rules import OF_WORKING_GROUPS
from ...experiments.forecast.time_axis import TimeAxis
from ..findings.forecasts import SOURCES
from ..forecast_rows import Topic, leading_topics, lines_of, named, time_column, topics_in, with_labels
from ..model_report import Chart, chart
from ..wording import capitalised
from .style import BLUE, COLOURS, GREY, MARKERS, log_axis, panels, shared_legend

_MOST_PANELS = 16
_MOST_BARS = 40
_SHOWN_YEARS = 15
_JOINED_YEARS = 2.2  # a forecast fans out from its season's last survey, if that was no longer ago
_FAN = (
    "Past surveys, then the forecast. Thin whiskers hold 90% of what a survey would find, and thick ones the true mean."
    " Black marks are simple rules."
)
_PAST = "Each was made from only what was known before it. Whiskers are its 90% interval."


def charts_of(run: Run) -> list[Chart]:
    charts = []
    if "forecast" in run.tables:
        for topic in topics_in(run.tables["surveys"]):
            if topic.quantity != "reserve_ratio" and len(topic.rows_in(run.tables["forecast"])):
                title = capitalised(topic.in_words(run))
                charts.append(Chart(_name("forecast", topic), title, _FAN, "forecast", partial(_fan, topic)))
        charts.append(sources)
    if "record" in run.tables:
        charts.append(record)
    if "past_forecasts" in run.tables:
        for topic in leading_topics(run.tables["past_forecasts"]):
            name = _name("past_forecasts", topic._replace(quantity=""))
            title = f"Past forecasts of {topic.in_words(run)}"
            charts.append(Chart(name, title, _PAST, "past_forecasts", partial(_past_forecasts, topic)))
    return charts


def _name(stem: str, topic: Topic) -> str:
    return re.sub(r"[^\w-]", "_", "_".join(filter(None, [topic.study, stem, topic.quantity])))


def _panels_for(rows: pd.DataFrame) -> tuple[Figure, list[tuple[Any, dict[str, object], pd.DataFrame]]]:
    """A panel for each line, with that line's labels and rows."""
    lines = list(islice(lines_of(rows), _MOST_PANELS))
    figure, axes = panels(len(lines), 2, (4.2, 2.3) if len(lines) > 1 else (7.0, 3.2), sharex=True)
    for ax, (labels, _) in zip(axes, lines, strict=True):
        ax.set_title(capitalised(named(labels)))
    return figure, [(ax, *line) for ax, line in zip(axes, lines, strict=True)]


def _finish(figure: Figure, axes: list[Any], run: Run, topic: Topic, times: pd.Series) -> Figure:
    unit = topic.unit(run)
    label = capitalised(topic._replace(study="").in_words(run)) + (f" ({unit})" if unit else "")
    for ax in axes:
        if topic.quantity == "abundance":
            log_axis(ax, "y")
        ax.set_ylabel(label)
        if times.dtype.kind == "M":
            ax.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=7))
            ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator(), show_offset=False))
        else:
            ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
            ax.set_xlabel(capitalised(str(times.name)))
        ax.tick_params(labelbottom=True)
    shared_legend(figure, axes, 4)
    return figure


def _fan(topic: Topic, run: Run) -> Figure:
    ahead = topic.rows_in(run.tables["forecast"])
    past = topic.rows_in(run.tables["surveys"])
    rules = topic.rows_in(run.tables["rules"]) if "rules" in run.tables else ahead.iloc[:0].assign(method="")
    time = time_column(ahead)
    axis = TimeAxis(time, is_dated=ahead[time].dtype.kind == "M", is_yearly="year_class" in ahead)
    if axis.is_yearly:
        years = axis.years(past[time])
        past = past[years > years.max() - _SHOWN_YEARS]
    seasons = axis.seasons(pd.concat([ahead[time], past[time]]), len(ahead))
    ahead = ahead.assign(season=seasons[: len(ahead)])
    past = past.assign(season=seasons[len(ahead) :])

    figure, lines = _panels_for(ahead)
    for ax, labels, rows in lines:
        seen = with_labels(past, labels)
        is_drawn = pd.Series(False, seen.index)
        for season, of_season in rows.groupby("season"):
            is_alike = seen["season"] == season
            if "gear" in seen:
                is_alike &= seen["gear"] == of_season["gear"].iloc[0]
            is_drawn |= is_alike
            label = f"{of_season[time].iloc[0]:%B}" if axis.is_dated and axis.is_yearly else "surveyed"
            _draw_season(ax, axis, seen[is_alike], of_season, int(season), label)
        others = seen[~is_drawn]
        if len(others) and topic.quantity != "abundance":  # another gear's numbers are in another unit
            ax.plot(others[time], others["observed"], ".", color="#BBBBBB", zorder=1, label="other surveys")
        _draw_rules(ax, with_labels(rules, labels), time)
    return _finish(figure, [ax for ax, _, _ in lines], run, topic, ahead[time])


def _draw_season(ax: Any, axis: TimeAxis, past: pd.DataFrame, ahead: pd.DataFrame, season: int, label: str) -> None:
    time = axis.column
    colour = COLOURS[season % len(COLOURS)]
    marker = MARKERS[season % len(MARKERS)]
    ax.plot(past[time], past["observed"], marker=marker, markersize=3, linewidth=0.7, color=colour, label=label)
    last = past.tail(1)
    if axis.is_yearly:
        last = last[axis.as_numbers(last[time]) > axis.as_numbers(ahead[time])[0] - _JOINED_YEARS]
    times = [*last[time], *ahead[time]]
    for lower, upper, alpha, width in (("q5", "q95", 0.18, 0.7), ("true_q5", "true_q95", 0.25, 2.2)):
        ends = ([*last["observed"], *ahead[end]] for end in (lower, upper))
        ax.fill_between(times, *ends, color=colour, alpha=alpha, linewidth=0)
        ax.vlines(ahead[time], ahead[lower], ahead[upper], color=colour, linewidth=width)
    ax.plot(times, [*last["observed"], *ahead["median"]], color=colour, linestyle=":")
    ax.plot(ahead[time], ahead["median"], "o", markersize=5, markerfacecolor="white", color=colour)


def _draw_rules(ax: Any, forecasts: pd.DataFrame, time: str, colour: str = "black") -> None:
    """Those that working groups use."""
    for method, rows in forecasts[forecasts["method"].isin(OF_WORKING_GROUPS)].groupby("method"):
        marker = "+" if method == "mean increment" else "_"
        ax.plot(rows[time], rows["median"], marker, color=colour, markersize=8, zorder=4, label=method)


@chart("Where the uncertainty comes from", "Each source's share of the variance, at the last time that is forecast.")
def sources(run: Run) -> Figure:
    topics = [topic for topic in topics_in(run.tables["sources"]) if _is_shown(topic, run)]
    labels = []
    shares = []
    for topic in topics:
        rows = topic.rows_in(run.tables["sources"])
        rows = rows[rows[time_column(rows)] == rows[time_column(rows)].max()]
        for of_line, row in lines_of(rows):
            labels.append(", ".join(filter(None, [topic.in_words(run), named(of_line)])))
            shares.append(row[list(SOURCES)].iloc[0].to_numpy(float))
    widths = np.array(shares[:_MOST_BARS])
    starts = np.cumsum(widths, axis=1) - widths
    figure, (ax,) = panels(1, size=(7.5, 1.1 + 0.26 * len(widths)))
    for place, source in enumerate(SOURCES.values()):
        if widths[:, place].any():
            colour = COLOURS[place % len(COLOURS)]
            ax.barh(labels[:_MOST_BARS], widths[:, place], left=starts[:, place], color=colour, label=source)
    ax.set(xlim=(0, 100), xlabel="Share of the variance (%)")
    ax.invert_yaxis()
    shared_legend(figure, [ax], 3)
    return figure


def _is_shown(topic: Topic, run: Run) -> bool:
    """Other sizes would only repeat what the weights show."""
    has_weights = len(topic._replace(quantity="weight").rows_in(run.tables["surveys"])) > 0
    if topic.quantity == "weight":
        return has_weights
    return topic.quantity != "reserve_ratio" and not (topic.quantity == "length" and has_weights)


def _past_forecasts(topic: Topic, run: Run) -> Figure | None:
    table = topic.rows_in(run.tables["past_forecasts"])
    time = time_column(table)
    of_model = table[table["method"] == MODEL]
    if of_model.empty:
        return None
    figure, lines = _panels_for(of_model)
    for ax, labels, rows in lines:
        errors = np.abs(rows[["q5", "q95"]].to_numpy().T - rows["median"].to_numpy())
        ax.errorbar(
            rows[time], rows["median"], errors, fmt="o", markersize=3, linewidth=0.7, color=BLUE, label="forecast"
        )
        _draw_rules(ax, with_labels(table, labels), time, COLOURS[1])
        ax.plot(rows[time], rows["observed"], "x", color="black", markersize=4, zorder=5, label="surveyed")
    return _finish(figure, [ax for ax, _, _ in lines], run, topic, table[time])


@chart("The forecast against simpler ones", "Each pair is scored on the same past forecasts. Shorter is better.")
def record(run: Run) -> Figure | None:
    table = run.tables["record"]
    table = table[table["method"] != MODEL]
    topics = topics_in(table)
    if not topics:
        return None
    figure, axes = panels(len(topics), 2, (4.2 if len(topics) > 1 else 6.5, 2.8))
    for ax, topic in zip(axes, topics, strict=True):
        rows = topic.rows_in(table)
        places = np.arange(len(rows))
        ax.barh(places - 0.2, rows["miss"], 0.4, color=GREY, label="the simpler method")
        ax.barh(places + 0.2, rows["model_miss"], 0.4, color=BLUE, label="the forecast")
        ax.set_yticks(places, [f"{row.method} ({row.n})" for row in rows.itertuples()])
        ax.set(title=capitalised(topic.in_words(run)), xlabel="Typical miss")
        ax.invert_yaxis()
    shared_legend(figure, axes)
    return figure
