"""What the top of a report says of the parameters and the misses of a fit, a posterior or profiles."""

import numpy as np
import pandas as pd

from ...calib import Run
from ...calib.errors import in_words
from ...calib.results.summaries import ProfileSummary, SampleSummary, summary_of
from ...observations.errors import counted
from ..charts.fit import weighted_rows
from ..groups import without_groups
from ..meanings import meaning_of
from ..model_report import is_exact
from ..rounding import rounded
from ..tables import intervals
from ..wording import unit_of, words

MOST_QUOTED = 3
_MOST_MISSES = 5  # quantities to name


def typical_misses(run: Run) -> list[str]:
    misses = []
    for quantity, rows in weighted_rows(run).dropna(subset="predicted").groupby("quantity", sort=False):
        if rows.filter(["log", "log_ratio"]).any(axis=None):
            positive = rows[(rows["predicted"] > 0) & (rows["observed"] > 0)]
            miss = (
                f"a factor of {rounded(np.exp(np.log(positive['predicted'] / positive['observed']).abs().median()), 2)}"
            )
        else:
            unit = unit_of(run, quantity).replace("day of year", "days")
            miss = f"{rounded((rows['predicted'] - rows['observed']).abs().median(), 2)} {unit}".strip()
        misses.append(f"{words(quantity, run)} by {miss}")
    if len(misses) > _MOST_MISSES:
        return [f"The model typically misses an observation by {_typical_share(run):.0%}."]
    return [f"The model typically misses {in_words(misses)}."] if misses else []


def _typical_share(run: Run) -> float:
    rows = weighted_rows(run)
    return (rows["predicted"] / rows["observed"] - 1).abs().median()


def _quoted(run: Run, table: pd.DataFrame, columns: tuple[str, str, str], level: float, total: int) -> list[str]:
    """`table` has the parameters that the data limit. Many are left to the page's table."""
    if len(table) > MOST_QUOTED or total > 2 * MOST_QUOTED or table.empty:
        return [f"The data put limits on {len(table)} of {counted(total, 'parameter')}."]
    parts = [
        f"{name} is {shown} {meaning_of(run, name).unit}".strip()
        for name, shown in zip(table["name"], intervals(table, *columns), strict=True)
    ]
    rest = [f"The data do not limit the other {total - len(table)}."] if total > len(table) else []
    return [f"With {level:.0%} intervals, {in_words(parts)}.", *rest]


def answer(run: Run) -> list[str]:
    if is_exact(run):
        return []
    if run.command == "fit":
        table = without_groups(run, run.tables["estimates"])
        if (table["no_interval"] == "not estimated").any():
            return typical_misses(run)
        known = _quoted(run, table.dropna(subset="se"), ("value", "ci_lower", "ci_upper"), 0.95, len(table))
    elif run.command == "sample":
        table = without_groups(run, run.tables["posterior"])
        table = table[table["name"].isin(run.parameters)]
        narrowed = table[~table["name"].isin(summary_of(run, SampleSummary)["undetermined"])]
        known = _quoted(run, narrowed, ("median", "q2.5", "q97.5"), 0.95, len(table))
    elif run.command == "profile":
        table, summary = run.tables["intervals"], summary_of(run, ProfileSummary)
        closed = table[~table["name"].isin(summary["open"])]
        known = _quoted(run, closed, ("estimate", "lower", "upper"), summary["level"], len(table))
    else:
        return []
    return known + typical_misses(run)
