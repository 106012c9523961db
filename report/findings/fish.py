"""A first sentence about the fish, for a model that has none of its own to give."""

import pandas as pd

from ...calib import Run
from ...calib.problem.observations import label_of, row_weights
from ...experiments.forecast.record import MODEL
from ..rounding import rounded
from ..wording import unit_of, words

_LEADING = ("weight", "length")  # the quantities that say most of a fish, if the run has them
# Columns that the method adds or that describe a row's error, and so say nothing of what the row is of.
_NOT_OF_THE_FISH = (
    "observed|predicted.*|residual|sd|scale|error_weight|observation|n_fish|count|naive.*|chance_lost|.*_error"
    "|q5|q95|crps|interval_score|miss"
)
_CLEAR_TREND = 0.8  # a rank correlation with the predictions. Chosen by hand: it decides only the wording
IN_THE_MODEL = "In the model"


def predictions_in_words(run: Run) -> list[str]:
    """What the model gives for its leading quantity, from the youngest fish to the oldest, beside the data."""
    rows, subject = _predictions_of(run)
    if rows is None:
        return []
    rows = rows[row_weights(rows) > 0].dropna(subset=["predicted", "observed"])
    if rows.empty:
        return []
    quantities = rows["quantity"].unique()
    quantity = next((name for name in _LEADING if name in quantities), quantities[0])
    rows = rows[rows["quantity"] == quantity]
    unit = unit_of(run, quantity).replace("day of year", "")

    def shown(value: float) -> str:
        return f"{rounded(value)} {unit}".strip()

    opening = f"{subject}, {words(quantity, run)}"
    axis = _axis_of(rows)
    if axis is None:
        lowest = shown(rows["predicted"].min())
        highest = shown(rows["predicted"].max())
        span = f"is {lowest}" if lowest == highest else f"runs from {lowest} to {highest}"
        return [f"{opening} {span}, where the data average {shown(rows['observed'].mean())}."]
    means = rows.groupby(axis)[["predicted", "observed"]].mean()
    first = means.iloc[0]
    last = means.iloc[-1]
    return [
        f"{opening} goes from {shown(first['predicted'])} at {words(axis)} {label_of(first.name)} to"
        f" {shown(last['predicted'])} at {words(axis)} {label_of(last.name)}, where the data average"
        f" {shown(first['observed'])} and {shown(last['observed'])}."
    ]


def _predictions_of(run: Run) -> tuple[pd.DataFrame | None, str]:
    """The rows that set predictions beside observations, and what to call them."""
    if run.command != "validate":
        return run.tables.get("residuals"), IN_THE_MODEL
    if "held_out" in run.tables:
        return run.tables["held_out"], "As predicted for the data that were left out"
    if "past_forecasts" not in run.tables:  # as for one member's part of a joint record
        return None, ""
    forecasts = run.tables["past_forecasts"].rename(columns={"median": "predicted"})
    forecasts = forecasts[forecasts["method"] == MODEL]
    if "study" not in forecasts:
        return forecasts, "As forecast in past years"
    first_study = forecasts["study"].iloc[0]
    return forecasts[forecasts["study"] == first_study], f"As forecast for {first_study} in past years"


def _axis_of(rows: pd.DataFrame) -> str | None:
    """The age, or else the column of numbers that the predictions follow most closely, if they clearly follow one."""
    numbers = rows.select_dtypes("number")
    numbers = numbers.loc[:, ~numbers.columns.astype(str).str.fullmatch(_NOT_OF_THE_FISH)]
    numbers = numbers.loc[:, numbers.nunique() > 1]
    if "age" in numbers:
        return "age"
    if numbers.empty or rows["predicted"].nunique() == 1:
        return None
    closeness = numbers.rank().corrwith(rows["predicted"].rank()).abs()
    return closeness.idxmax() if closeness.max() >= _CLEAR_TREND else None
