"""What a cohort enters with was measured, and has errors like any other measurement."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....calib import Parameter
from ....calib.problem.parameters import Values
from .cohorts import EntryCohort


def entry_parameters(cohorts: Sequence[EntryCohort]) -> list[Parameter]:
    """At these values the samples are taken as they are."""
    kinds, each = (dict.fromkeys(getattr(cohort, key) for cohort in cohorts) for key in ("kind", "short_label"))
    return [
        Parameter("entry_trust", 1.0),
        *(Parameter(f"entry_bias[{kind}]", 0.0) for kind in sorted(kinds)),
        *(Parameter(f"entry_size[{label}]", 1.0, 0.25, 4.0, log=True, fixed=True) for label in each),
    ]


def has_entry_errors(values: Values) -> bool:
    return any(name.startswith("entry_") for name in values)


class EntrySizes:
    def __init__(self, cohorts: Sequence[EntryCohort]) -> None:
        self._departures = np.array([cohort.departure for cohort in cohorts])
        self._biases = [f"entry_bias[{cohort.kind}]" for cohort in cohorts]
        self._own = [f"entry_size[{cohort.short_label}]" for cohort in cohorts]

    def heaviness(self, values: Values) -> np.ndarray | None:
        """Each cohort's true weight over its sample's. None where the study takes them as exact."""
        if not ("entry_trust" in values or self._biases[0] in values or self._own[0] in values):
            return None
        drawn_in = (values.get("entry_trust", 1.0) - 1) * self._departures
        biases = np.array([values.get(name, 0.0) for name in self._biases])
        return np.exp(drawn_in - biases) * [values.get(name, 1.0) for name in self._own]


def first_counts(observations: pd.DataFrame) -> np.ndarray:
    """The abundances from which the cohorts take their numbers."""
    counts = observations[observations["quantity"] == "abundance"]
    first = counts.groupby("year_class")["date"].transform("min") if "series" in counts else counts["entry_date"]
    return observations.index.isin(counts.index[counts["date"] == first])


def used_twice(
    observations: pd.DataFrame, cohorts: Sequence[EntryCohort], parameters: Sequence[Parameter], random: Sequence[str]
) -> np.ndarray:
    """A recruit_scale that is free sets a cohort's number by all its counts. Any other leans on the first."""
    leaning = [
        int(str(p.label))
        for p in parameters
        if p.family == "recruit_scale" and p.label and (not p.free or p.prior or p.name in random)
    ]
    first = observations[first_counts(observations) & observations["year_class"].isin(leaning)]
    # Where two gears counted on that day, only one of them set the number.
    rank = first["series"] if "series" in first else first["gear"] != [cohorts[i].gear for i in first["cohort"]]
    return observations.index.isin(first.loc[rank.sort_values(kind="stable").index].drop_duplicates("cohort").index)
