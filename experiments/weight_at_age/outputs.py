"""The tables that every run of a weight-at-age study has."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...calib.problem import Tables
from ...calib.problem.parameters import Values
from .errors import Field, Fields
from .levels import Levels


class Outputs:
    """`fields` are by quantity."""

    def __init__(self, surveyed: pd.DataFrame, levels: Levels, fields: Mapping[str, Fields]) -> None:
        self._surveyed = surveyed
        self._levels = levels
        self._fields = fields

    def __call__(self, values: Values) -> Tables:
        rows = self._surveyed
        predicted = self._levels(values)
        smoothed = np.empty(len(rows))
        parts = []
        for quantity, fields in self._fields.items():
            is_of_it = (rows["quantity"] == quantity).to_numpy()
            field = fields.from_rows(np.ones(is_of_it.sum(), bool))
            departures = np.log(rows["observed"].to_numpy() / predicted)[is_of_it]
            states = field.of_states @ np.linalg.solve(field.covariance, departures)
            smoothed[is_of_it] = predicted[is_of_it] * np.exp(states)
            parts += [(quantity, *part) for part in _parts(field)]
        at_age = rows.set_index(["quantity", "date", "gear", "age"])[["season", "observed"]]
        departures_table = pd.DataFrame(parts, columns=["quantity", "part", "size_pct", "lasts_years"])
        return {
            "at_age": at_age.assign(level=self._levels.in_a_usual_year(values), smoothed=smoothed),
            "departures": departures_table.set_index(["quantity", "part"]),
        }


def _parts(field: Field) -> list[tuple[str, float, float]]:
    """Each part's standard deviation, and the years over which its correlation falls to 0.37."""
    sizes = {name: 100 * variance**0.5 for name, variance in field.variances.items()}
    of_errors = np.diag(field.covariance - field.of_states).mean()
    return [
        ("trend", sizes["trend"], np.exp(field.settings["trend_years_squared"] / 2)),
        ("year class", sizes["cohort"], np.exp(field.settings["cohort_years"])),
        ("survey error", 100 * of_errors**0.5, 0.0),
    ]
