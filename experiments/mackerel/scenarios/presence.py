"""Summer density as a predictor of where a survey found mackerel.

Mackerel are predicted wherever the density is above a threshold. The receiver operating characteristic (ROC) has the
sensitivity and specificity of each threshold. The area under it comes from the ranks of the stations' densities, as the
Mann-Whitney statistic does:

    AUC = (mean rank of the stations with mackerel - (their number + 1) / 2) / the number of stations without
"""

from pathlib import Path

import numpy as np
import pandas as pd

from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....model.mackerel import Sea
from ....observations import Column, Findings, InputError, read_table
from ....observations.grids.field import LATITUDE, LONGITUDE
from ....observations.reading.pooling import Distinct
from ....observations.reading.rows import leaving_out
from .. import outputs
from ..study import MackerelStudy

THRESHOLDS = np.linspace(0, 1, 1001).round(3)  # shares of the greatest density
_COLUMNS = (
    LATITUDE,
    LONGITUDE,
    Column("present", aliases=("presence", "catch"), at_least=0),
    Column("year", "whole", optional=True),
)


def roc(relative_density: np.ndarray, present: np.ndarray) -> Tables:
    """The ROC curve, and its skill: the AUC, and the threshold that comes nearest to a perfect prediction."""
    is_predicted = relative_density > THRESHOLDS[:, None]
    true_positive_rate = is_predicted[:, present].mean(axis=1)
    false_positive_rate = is_predicted[:, ~present].mean(axis=1)
    curve = pd.DataFrame(
        {"sensitivity": true_positive_rate, "specificity": 1 - false_positive_rate},
        pd.Index(THRESHOLDS, name="threshold"),
    )
    distance_from_perfect = np.hypot(false_positive_rate, 1 - true_positive_rate)
    best = curve.iloc[np.argmin(distance_from_perfect)]
    skill = {
        "auc": _area_under_curve(relative_density, present),
        "best_threshold": best.name,
        "sensitivity": best["sensitivity"],
        "specificity": best["specificity"],
    }
    return {"skill": pd.DataFrame([skill], pd.Index([len(present)], name="stations")), "roc": curve}


def _area_under_curve(density: np.ndarray, present: np.ndarray) -> float:
    """The AUC, from ranks and not from the curve, since many stations may lie between two thresholds."""
    ranks = pd.Series(density).rank()
    n_present = present.sum()
    n_absent = len(present) - n_present
    return (ranks[present].mean() - (n_present + 1) / 2) / n_absent


class Presence:
    """Scores the model's summer density against a survey's stations.

    Stations are pooled, and so is the density: over the survey's years, or else over all after spin-up.
    """

    def __init__(self, study: MackerelStudy, survey: Path) -> None:
        findings = Findings()
        years = study.assessment.years
        stations = _read_stations(survey, study.environment.sea, years, findings)
        self.notes = findings.notes
        study.warnings += findings.warnings
        self._study = study
        self._cells = stations["cell"].to_numpy()
        self._present = stations["present"].to_numpy() > 0
        if self._present.all() or not self._present.any():
            raise InputError(
                f"{survey.name}: it needs stations in the model's sea both with mackerel and without (present = 0)."
            )

        if "year" in stations:
            pooled_years = stations["year"]
            span = "of the survey"
        else:
            pooled_years = years[study.settings.spin_up_years :]
            span = "after spin-up"
        self._is_pooled_year = np.isin(years, pooled_years)
        self.description = (
            f"We took the model's summer density, averaged over the years {span}, as a predictor of presence at"
            f" {len(stations):,} stations in {survey.name}. The best threshold was the point of the ROC curve nearest"
            " to a perfect prediction."
        )

    def __call__(self, values: Values, rng: np.random.Generator) -> Tables:
        results = self._study.run(values, rng)
        density = results.summer_g[self._is_pooled_year].mean(axis=0)
        greatest = max(density.max(), 1e-300)  # the stock may have died out
        tables = roc(density[self._cells] / greatest, self._present)
        mapped = outputs.summer_density(results, self._study.environment.sea, self._is_pooled_year)
        return tables | {"summer_density": mapped}


def _read_stations(survey: Path, sea: Sea, years: np.ndarray, findings: Findings) -> pd.DataFrame:
    """The survey's stations that lie in the model's sea and years, each with the number of its cell."""
    distinct = Distinct(measured=["present"], repeats="samples", has_settings=False)
    stations = read_table(survey, _COLUMNS, findings=findings, distinct=distinct)
    x, y = sea.grid.position(stations["lon"].to_numpy(), stations["lat"].to_numpy())
    # The grid's edge is land, so a station beyond it is left out too.
    row = np.clip(y, 0, sea.world.height - 1).astype(int)
    column = np.clip(x, 0, sea.world.width - 1).astype(int)
    stations = stations.assign(cell=row * sea.world.width + column)
    is_usable = sea.world.cells["sea"][stations["cell"]]
    if "year" in stations:
        is_usable &= stations["year"].isin(years).to_numpy()
    return leaving_out(stations, ~is_usable, "it is outside the model's sea or years", findings.notes)
