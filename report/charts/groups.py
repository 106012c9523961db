"""Each group's estimate, around its population's."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...calib import Run
from ...calib.problem.families import GROUP_SD
from ..groups import estimates_in, families_of
from ..meanings import meaning_of
from ..model_report import chart
from ..wording import capitalised, words
from .style import BLUE, ORANGE, log_axis, panels, shared_legend, whiskers

MOST_LABELLED, MOST_PANELS = 45, 12


@chart(
    "Each group's estimate",
    "Whiskers are 95% intervals. A random group is drawn towards the mean, the more so the less its own data say.",
    "residuals",
)
def groups(run: Run) -> Figure | None:
    if not (families := dict(list(families_of(run).items())[:MOST_PANELS])):
        return None
    table = estimates_in(run)
    figure, axes = panels(len(families), 1, (8, 2.7))
    for ax, (name, family) in zip(axes, families.items(), strict=True):
        rows = table.reindex(list(family["members"].values())).set_axis(list(family["members"]))
        if is_ranked := len(rows) > MOST_LABELLED:
            rows = rows.sort_values("value")
        look = {"markersize": 1.5, "elinewidth": 0.4} if is_ranked else {"markersize": 4, "elinewidth": 1}
        places = np.arange(1, len(rows) + 1)
        ax.errorbar(places, rows["value"], whiskers(rows, "value"), fmt="o", color=BLUE, label="one group", **look)
        if family["random"]:
            _population(ax, run, table, name, family["log"])
        if not is_ranked:
            ax.set_xticks(places, rows.index, rotation=90 * (rows.index.str.len().max() * len(rows) > 70))
        if family["log"]:
            log_axis(ax, "y")
        else:
            ax.ticklabel_format(axis="y", useOffset=False)
        unit = meaning_of(run, next(iter(family["members"].values()))).unit
        ax.set(xlabel=capitalised(words(family["by"])) + (", in order of its estimate" if is_ranked else ""))
        ax.set(ylabel=f"{name} ({unit})" if unit and len(unit) < 14 else name, xlim=(0.4, len(rows) + 0.6))
    shared_legend(figure, axes)
    return figure


def _population(ax: Any, run: Run, table: pd.DataFrame, name: str, log: bool) -> None:
    mean, sd = (table["value"].get(key, run.parameters[key]) for key in (name, f"{GROUP_SD}[{name}]"))
    reach = 1.96 * sd * np.array([-1, 1])
    ax.axhspan(
        *(mean * np.exp(reach) if log else mean + reach),
        color=ORANGE,
        alpha=0.15,
        linewidth=0,
        label="95% of all groups",
    )
    ax.axhline(mean, color=ORANGE, label="population mean")
    if name in table.index and table.loc[name].notna().all():
        for end, label in zip(table.loc[name].iloc[1:], ("its 95% interval", None), strict=True):
            ax.axhline(end, color=ORANGE, linestyle="--", linewidth=0.8, label=label)
