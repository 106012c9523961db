"""The states of a user's differential equations through time, against the data."""

from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...calib import Run
from ...calib.problem.families import as_label
from ..charts.style import COLOURS, MARKERS, line, log_axis, panels, shared_legend, with_unit
from ..model_report import ModelReport, chart
from ..rounding import rounded
from ..wording import capitalised, unit_of

_MOST_PANELS = 12
_MOST_RUNS = len(COLOURS)
_RANGE_FOR_LOGARITHMS = 300  # observations that span more than this ratio


def _keys(run: Run) -> list[str]:
    """The columns of `states` that name a row: any labels, and then the time. No state has an observation's header."""
    headers = run.tables["residuals"].columns
    return list(takewhile(lambda column: column in headers, run.tables["states"].columns))


def _names_of_runs(table: pd.DataFrame, labels: list[str]) -> pd.Series:
    names = pd.Series("", table.index)
    for label in labels:
        names += f", {label} " + table[label].map(as_label)
    return names.str.removeprefix(", ")


def _quantities(run: Run) -> list[str]:
    """The columns that were observed, and then the others."""
    states = run.tables["states"]
    bands = [f"{column}_{end}" for column in states for end in ("lower", "upper")]
    columns = [column for column in states if column not in (*_keys(run), *bands)]
    observed = set(run.tables["residuals"]["quantity"])
    return sorted(columns, key=lambda column: column not in observed)


@chart(
    "Through time",
    f"Lines are the model, and points the observations. Of more than {_MOST_RUNS} runs, an even spread is drawn.",
    needs="states",
)
def states(run: Run) -> Figure:
    *labels, time = _keys(run)
    table = run.tables["states"]
    observations = run.tables["residuals"]
    names = _names_of_runs(table, labels)
    names_of_observed = _names_of_runs(observations, labels)
    every_name = names.unique()
    shown = every_name[np.unique(np.linspace(0, len(every_name) - 1, _MOST_RUNS).round().astype(int))]

    quantities = _quantities(run)[:_MOST_PANELS]
    figure, axes = panels(len(quantities), 2, (4.2, 2.9) if len(quantities) > 1 else (7, 3.6))
    for ax, quantity in zip(axes, quantities, strict=True):
        of_quantity = observations[observations["quantity"] == quantity]
        for number, name in enumerate(shown):
            rows = table[names == name]
            line(ax, _times(rows[time]), rows, quantity, color=COLOURS[number], linewidth=1.2, label=name)
            points = of_quantity[names_of_observed[of_quantity.index] == name]
            look = {"color": COLOURS[number], "markersize": 3, "alpha": 0.7, "markeredgewidth": 0}
            ax.plot(_times(points[time]), points["observed"], MARKERS[number], **look)
        _use_logarithms_if_wide(ax, of_quantity["observed"])
        ax.set(xlabel=capitalised(time), ylabel=capitalised(with_unit(run, quantity)))
    shared_legend(figure, axes, 4 if len(labels) > 1 else 5)
    return figure


def _times(column: pd.Series) -> pd.Series:
    return column if column.dtype.kind in "iufM" else pd.to_datetime(column, format="ISO8601")


def _use_logarithms_if_wide(ax: Any, observed: pd.Series) -> None:
    if observed.max() > _RANGE_FOR_LOGARITHMS * observed.min() > 0:
        ax.set_ylim(observed.min() / 3, observed.max() * 3)
        log_axis(ax, "y")


def _course(run: Run) -> list[str]:
    """What the first observed quantity does, in the runs in which it ends lowest and highest."""
    if "states" not in run.tables or "residuals" not in run.tables:
        return []
    *labels, _ = _keys(run)
    quantity = _quantities(run)[0]
    table = run.tables["states"].dropna(subset=quantity)
    if table.empty:
        return []
    by_run = table[quantity].groupby(_names_of_runs(table, labels), sort=False).agg(["first", "last", "max"])
    unit = unit_of(run, quantity)
    courses = []
    for name in dict.fromkeys([by_run["last"].idxmin(), by_run["last"].idxmax()]):
        first, last, most = (f"{rounded(value, 3)} {unit}".strip() for value in by_run.loc[name])
        peak = f" by way of {most}" if most not in (first, last) else ""
        courses.append(f"from {first}{peak} to {last}" + (f" in {name}" if name else ""))
    return [f"In the model, {quantity.replace('_', ' ')} goes {', and '.join(courses)}."]


REPORT = ModelReport(
    opening=_course,
    match=states,
    headings={
        "states": ("The states through time", ""),
        "thresholds": ("Thresholds", "When each was first passed, as t in the equations. A blank is never."),
    },
)
