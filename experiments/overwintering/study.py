"""The overwintering model bound to daily drivers and, if there are any, to observed dates."""

import dataclasses
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from ...calib import Driver, Objective, Parameter, Prediction, Problem
from ...calib.problem.error_models.spreads import spread_parameter
from ...calib.problem.kind import TRUSTED
from ...calib.problem.parameters import Values
from ...calib.problem.problem import ForwardModel
from ...calib.problem.structure import Offers
from ...model.overwintering import SHORTEST_CM, YEAR, Forager
from ...observations import Layout
from ...observations.errors import at_rows, counted
from ...observations.surveys.seasons import read_events
from ...observations.surveys.tables import DriversLayout
from ..study import Study
from ..study.folder import StudyFolder
from ..study.parameters import POSITIVE, check_ranges, configured, parameters_of, with_likelihood
from ..study.settings import FILE, LikelihoodSettings, Settings, validated
from .inputs import Prey, Years, read_years

UNITS = {"emergence": "day of year", "burial": "day of year"}
MEASURED_CM = (10, 13)
# At the published 1.5 body lengths a second, seeing prey within half a body length.
SEARCH_M3_PER_H = 9.3
# The fattest sandeel hold about this much in all.
MOST_KJ_PER_GRAM = 8.0
RANGES = {"length_cm": (SHORTEST_CM, np.inf)} | dict.fromkeys(
    ("baseline_mortality", "max_surplus_kj_per_g", "weight_g", "prey_mass_g", "evacuation_intercept"), POSITIVE
)


class OverwinteringSettings(Settings):
    latitude: float | None = Field(None, ge=-90, le=90)
    peak_encounters_per_h: PositiveFloat | None = None
    prey: Prey | None = None
    likelihood: LikelihoodSettings = LikelihoodSettings()
    drivers: DriversLayout = DriversLayout()
    timing: Layout = Layout()


def default_parameters(search_rate: float = 1.0) -> list[Parameter]:
    return [
        Parameter("extra_mortality", 0.006, 1e-4, 0.1, log=True),
        Parameter("search_rate", search_rate, 0.02, 50.0, log=True),
        Parameter("baseline_mortality", 0.2),
        Parameter("max_offspring_per_kj", 1.0),
        Parameter("max_surplus_kj_per_g", MOST_KJ_PER_GRAM),
        *parameters_of(Forager()),
        *(spread_parameter(quantity, 0.1, 200.0) for quantity in UNITS),
    ]


class _Events(NamedTuple):
    year: np.ndarray  # its place among the drivers' years
    is_burial: np.ndarray  # 0 or 1
    observed: np.ndarray


def _timing(events: _Events, years: Years, values: Values) -> Prediction:
    year, is_burial, observed = events
    budgets = years.budgets(values)
    windows = [budget.best() for budget in budgets]
    days = np.array([(w.start_day, w.end_day) if w.viable and w.overwinters else (np.nan, np.nan) for w in windows])
    deficit = np.array([max(-w.surplus_kj / budget.resting_kj, 0) for w, budget in zip(windows, budgets, strict=True)])
    # The year is a circle, so take the turn of it nearest the observation.
    miss = (days[year, is_burial] - observed + YEAR / 2) % YEAR - YEAR / 2
    # A missing date must cost more than any wrong one.
    return Prediction(observed + miss, YEAR * (1 + deficit[year]))


def _model_under(events: _Events, years: Years, field: str, series: pd.Series) -> ForwardModel:
    changed = dataclasses.replace(years, **{field: series.to_numpy().reshape(-1, YEAR)})
    return ForwardModel(partial(_timing, events, changed), changed)


class OverwinteringStudy(Study):
    kind = TRUSTED

    def __init__(self, folder: StudyFolder) -> None:
        self.settings = settings = validated(OverwinteringSettings, folder.content)
        super().__init__(folder, settings)
        findings = folder.findings
        timing = pd.DataFrame({"year": np.empty(0, int)})
        with findings.gathering():
            self.years = read_years(
                folder.table("drivers", settings.drivers),
                settings.drivers,
                settings.latitude,
                findings,
                settings.prey,
            )
        with findings.gathering():
            source = folder.optional_table("timing", settings.timing)
            if source is not None:
                timing = read_events(source, list(UNITS), settings.timing, findings)
        is_density = hasattr(self, "years") and self.years.is_from_energy and not settings.peak_encounters_per_h
        rate = SEARCH_M3_PER_H if is_density else 1.0
        self.parameters = configured(default_parameters(rate), settings, findings)
        check_ranges(self.parameters, RANGES, findings)
        findings.raise_problems()

        outside = ~timing["year"].isin(self.years.years)
        if outside.any():
            where = at_rows(timing.attrs["source"], timing.index[outside])
            findings.problems.append(
                f"{where}: the drivers do not cover that whole year. Extend them, or remove the row."
            )
        findings.raise_problems()
        if settings.peak_encounters_per_h and self.years.prey.max() > 0:
            self.years = dataclasses.replace(
                self.years, prey=self.years.prey * settings.peak_encounters_per_h / self.years.prey.max()
            )
        length = next(p.value for p in self.parameters if p.name == "length_cm")
        has_stomach = {"stomach_slope", "stomach_offset"} <= settings.parameters.keys()
        if not (has_stomach or MEASURED_CM[0] <= length <= MEASURED_CM[1]):
            findings.warn(
                "stomach-extrapolated",
                f"{FILE}, key parameters.length_cm: stomachs were measured only on fish of 10 to 13 cm, so that of a"
                f" {length:g} cm fish is extrapolated. Keep to those lengths, or give your own stomach_slope and"
                " stomach_offset under [parameters]: a full stomach holds slope × length - offset, in g.",
            )
        days = timing.reindex(columns=["year", *(f"{event}_day" for event in UNITS)]).set_axis(["year", *UNITS], axis=1)
        self.observations = days.melt("year", var_name="quantity", value_name="observed").dropna().assign(scale=1.0)

    def problem(self) -> Problem:
        years = self.years
        observations = self.observations
        objective = Objective(observations)
        parameters, likelihood = with_likelihood(self.parameters, observations, objective, self.settings.likelihood)
        predict = partial(_timing, self._events(), years)
        return self.make_problem(
            parameters, observations, predict, units=UNITS, details=years, objective=objective, likelihood=likelihood
        )

    def _events(self) -> _Events:
        rows = self.observations
        year = np.searchsorted(self.years.years, rows["year"])
        is_burial = rows["quantity"] == "burial"
        return _Events(year, is_burial.to_numpy(int), rows["observed"].to_numpy(float))

    def drivers(self) -> dict[str, Driver]:
        years = self.years
        dates = pd.DatetimeIndex(np.concatenate([pd.date_range(f"{year}-01-01", periods=YEAR) for year in years.years]))
        return {
            name: Driver.of_model(
                pd.Series(getattr(years, field).ravel(), dates), partial(_model_under, self._events(), years, field)
            )
            for name, field in (("food", "prey"), ("temperature", "temp_c"))
        }

    def offers(self) -> Offers:
        return super().offers()._replace(limits=RANGES)

    def methods(self) -> dict[str, str]:
        years = self.years.years
        peak = self.settings.peak_encounters_per_h
        most = next(p.value for p in self.parameters if p.name == "max_surplus_kj_per_g")
        return {
            "Model": "We used the model of van Deurs et al. (2010), in which a sandeel trades the energy that"
            " it gains by foraging against the added risk of death. For each year we searched every window of"
            " foraging days for the greatest fitness. Unlike theirs, our fish could store a surplus of no more than"
            f" {most:g} kJ for each gram of its weight.",
            "Data": f"It was driven by daily temperature, day length and prey ({self.years.prey_source}) in"
            f" {counted(len(years), 'year')} from {years[0]} to {years[-1]}."
            + (f" Prey were scaled to a peak of {peak:g} encounters an hour." if peak else ""),
        }

    def contents(self) -> dict[str, Any]:
        years = self.years.years
        return {
            "whole_years": f"{len(years)}, from {years[0]} to {years[-1]}",
            "observed_dates": len(self.observations),
        }
