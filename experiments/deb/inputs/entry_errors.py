"""What a cohort enters with was measured, and has errors like any other measurement.

    true weight / sample's weight = entry_size · exp((entry_trust - 1) · departure - entry_bias)

where the departure is that of the sample's log weight from the mean of like samples. Each cohort has an entry_size,
and each gear and age an entry_bias.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....calib import Parameter
from ....calib.problem.parameters import Values
from ....calib.problem.sets import Sets
from .cohorts import EntryCohort


def entry_parameters(cohorts: Sequence[EntryCohort]) -> list[Parameter]:
    """The three kinds of parameter, at the values with which the samples are taken as they are."""
    parameters = [Parameter("entry_trust", 1.0)]
    for kind in sorted({cohort.kind for cohort in cohorts}):
        parameters.append(Parameter(f"entry_bias[{kind}]", 0.0))
    for label in dict.fromkeys(cohort.short_label for cohort in cohorts):
        parameters.append(Parameter(f"entry_size[{label}]", 1.0, 0.25, 4.0, log=True, fixed=True))
    return parameters


def has_entry_errors(values: Values) -> bool:
    return any(name.startswith("entry_") for name in values)


class EntrySizes:
    """How the parameters correct the weights that these cohorts enter with."""

    def __init__(self, cohorts: Sequence[EntryCohort]) -> None:
        self._departures = np.array([cohort.departure for cohort in cohorts])
        self._bias_names = [f"entry_bias[{cohort.kind}]" for cohort in cohorts]
        self._size_names = [f"entry_size[{cohort.short_label}]" for cohort in cohorts]

    def heaviness(self, values: Values | Sets) -> np.ndarray | None:
        """(..., cohort): the true weight over the sample's. None where the study takes them as exact."""
        is_corrected = "entry_trust" in values or self._bias_names[0] in values or self._size_names[0] in values
        if not is_corrected:
            return None
        shrinkage = np.multiply.outer(values.get("entry_trust", 1.0) - 1, self._departures)
        biases = np.array([values.get(name, 0.0) for name in self._bias_names]).T
        sizes = np.array([values.get(name, 1.0) for name in self._size_names]).T
        return np.exp(shrinkage - biases) * sizes


def first_counts(observations: pd.DataFrame) -> np.ndarray:
    """Which rows are the abundances from which the cohorts take their numbers."""
    counts = observations[observations["quantity"] == "abundance"]
    is_index = "series" in counts
    first_date = counts.groupby("year_class")["date"].transform("min") if is_index else counts["entry_date"]
    first_rows = counts.index[counts["date"] == first_date]
    return observations.index.isin(first_rows)


def used_twice(
    observations: pd.DataFrame, cohorts: Sequence[EntryCohort], parameters: Sequence[Parameter], random: Sequence[str]
) -> np.ndarray:
    """Which rows are counts that set their cohort's number, and so would count twice if they were compared as well.

    A recruit_scale that is wholly free sets a cohort's number by all its counts. One that is fixed, has a prior or is
    among the `random` parameters leans on the first.
    """
    leaning_year_classes = []
    for parameter in parameters:
        if parameter.family != "recruit_scale" or not parameter.label:
            continue
        if not parameter.free or parameter.prior or parameter.name in random:
            leaning_year_classes.append(int(parameter.label))
    is_leaning = observations["year_class"].isin(leaning_year_classes)
    first = observations[first_counts(observations) & is_leaning]

    # Where two gears counted on that day, only one set the number: an index's first series, or else the cohort's gear.
    if "series" in first:
        rank = first["series"]
    else:
        entry_gears = [cohorts[index].gear for index in first["cohort"]]
        rank = first["gear"] != entry_gears
    in_order = first.loc[rank.sort_values(kind="stable").index]
    return observations.index.isin(in_order.drop_duplicates("cohort").index)
