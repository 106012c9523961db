"""Summer density as a predictor of where a survey found mackerel."""

from pathlib import Path

import numpy as np
import pandas as pd

from ....calib.problem import Tables
from ....calib.problem.parameters import Values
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
    predicted = relative_density > THRESHOLDS[:, None]
    found = predicted[:, present].mean(axis=1)
    false_alarms = predicted[:, ~present].mean(axis=1)
    curve = pd.DataFrame(
        {"sensitivity": found, "specificity": 1 - false_alarms}, pd.Index(THRESHOLDS, name="threshold")
    )
    best = curve.iloc[np.argmin(np.hypot(false_alarms, 1 - found))]
    # From ranks, since many stations may lie between two thresholds.
    ranks = pd.Series(relative_density).rank()[present]
    n_present = present.sum()
    auc = (ranks.mean() - (n_present + 1) / 2) / (len(present) - n_present)
    skill = {"auc": auc, "best_threshold": best.name, **best}
    return {"skill": pd.DataFrame([skill], pd.Index([len(present)], name="stations")), "roc": curve}


class Presence:
    """Stations are pooled, and so is the density: over the survey's years, or else over all after spin-up."""

    def __init__(self, study: MackerelStudy, survey: Path) -> None:
        findings = Findings()
        sea = study.environment.sea
        years = study.assessment.years
        distinct = Distinct(measured=["present"], repeats="samples", has_settings=False)
        stations = read_table(survey, _COLUMNS, findings=findings, distinct=distinct)
        x, y = sea.grid.position(stations["lon"].to_numpy(), stations["lat"].to_numpy())
        row = np.clip(y, 0, sea.world.height - 1).astype(int)
        column = np.clip(x, 0, sea.world.width - 1).astype(int)
        stations = stations.assign(cell=row * sea.world.width + column)
        usable = sea.world.cells["sea"][stations["cell"]]
        if "year" in stations:
            usable &= stations["year"].isin(years).to_numpy()
        stations = leaving_out(stations, ~usable, "it is outside the model's sea or years", findings.notes)
        self._study = study
        self.notes = findings.notes
        study.warnings += findings.warnings
        self._cells = stations["cell"].to_numpy()
        self._present = stations["present"].to_numpy() > 0
        self._years = np.isin(years, stations.get("year", years[study.settings.spin_up_years :]))
        if self._present.all() or not self._present.any():
            raise InputError(
                f"{survey.name}: it needs stations in the model's sea both with mackerel and without (present = 0)."
            )
        span = "of the survey" if "year" in stations else "after spin-up"
        self.description = (
            f"We took the model's summer density, averaged over the years {span}, as a predictor of presence at"
            f" {len(stations):,} stations in {survey.name}. The best threshold was the point of the ROC curve nearest"
            " to a perfect prediction."
        )

    def __call__(self, values: Values, rng: np.random.Generator) -> Tables:
        results = self._study.run(values, rng)
        density = results.summer_g[self._years].mean(axis=0)
        mapped = outputs.summer_density(results, self._study.environment.sea, self._years)
        return roc(density[self._cells] / max(density.max(), 1e-300), self._present) | {"summer_density": mapped}
