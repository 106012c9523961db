"""The energy budget's climate projections."""

import pandas as pd
from matplotlib.figure import Figure

from ...calib import Run
from ...calib.errors import in_words
from ...observations.prepare.scenario_names import is_historical
from ..charts.style import GREY, line, panels, shared_legend
from ..model_report import chart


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


def by_decade(table: pd.DataFrame) -> list[str]:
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
