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
from ...observations import Findings, Layout
from ...observations.errors import at_rows, counted
from ...observations.surveys.seasons import read_events
from ...observations.surveys.tables import DriversLayout
from ..study import Study
from ..study.folder import StudyFolder
from ..study.parameters import POSITIVE, check_ranges, configured, parameters_of, with_likelihood
from ..study.settings import FILE, LikelihoodSettings, Settings, validated
from .inputs import Prey, read_years
from .years import Years, emergence_and_burial

UNITS = {"emergence": "day of year", "burial": "day of year"}
# The lengths of the fish whose stomachs were measured.
MEASURED_CM = (10, 13)
# At the published 1.5 body lengths a second, seeing prey within half a body length.
SEARCH_M3_PER_H = 9.3
# The fattest sandeel hold about this much in all.
MOST_KJ_PER_GRAM = 8.0
RANGES = {
    "length_cm": (SHORTEST_CM, np.inf),
    "baseline_mortality": POSITIVE,
    "max_surplus_kj_per_g": POSITIVE,
    "weight_g": POSITIVE,
    "prey_mass_g": POSITIVE,
    "evacuation_intercept": POSITIVE,
}
# The field of `Years` that holds each driver.
_DRIVERS = {"food": "prey", "temperature": "temp_c"}


class OverwinteringSettings(Settings):
    """The keys of an overwintering study.toml."""

    latitude: float | None = Field(None, ge=-90, le=90)
    peak_encounters_per_h: PositiveFloat | None = None
    prey: Prey | None = None
    likelihood: LikelihoodSettings = LikelihoodSettings()
    drivers: DriversLayout = DriversLayout()
    timing: Layout = Layout()


def default_parameters(search_rate: float = 1.0) -> list[Parameter]:
    """Only the extra mortality, the search rate and the spreads of the dates are fitted by default."""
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
    """The observed emergences and burials, as arrays with an entry for each."""

    year: np.ndarray  # its place among the drivers' years
    is_burial: np.ndarray  # 0 or 1
    observed: np.ndarray  # the day of the year


def _predict_dates(events: _Events, years: Years, values: Values) -> Prediction:
    """The day of each event in its year's best window, and the shortfall of a year that has no such day."""
    days = []
    deficits = []
    for budget in years.budgets(values):
        best = budget.best()
        days.append(emergence_and_burial(best))
        deficits.append(max(-best.surplus_kj / budget.resting_kj, 0))
    predicted = np.array(days)[events.year, events.is_burial]
    # The year is a circle, so take the turn of it nearest the observation.
    residual = (predicted - events.observed + YEAR / 2) % YEAR - YEAR / 2
    # A missing date must cost more than any wrong one. The deficit of energy leads a search back to viable values.
    shortfall = YEAR * (1 + np.array(deficits)[events.year])
    return Prediction(events.observed + residual, shortfall)


def _model_under(events: _Events, years: Years, field: str, series: pd.Series) -> ForwardModel:
    """The model with this daily series in place of one field of `years`."""
    by_year_and_day = series.to_numpy().reshape(-1, YEAR)
    changed = dataclasses.replace(years, **{field: by_year_and_day})
    return ForwardModel(partial(_predict_dates, events, changed), changed)


def _observations(timing: pd.DataFrame) -> pd.DataFrame:
    """A row for each observed date, from a table with a column for each kind of event."""
    days = timing.reindex(columns=["year", "emergence_day", "burial_day"])
    days = days.set_axis(["year", "emergence", "burial"], axis=1)
    observations = days.melt("year", var_name="quantity", value_name="observed")
    return observations.dropna().assign(scale=1.0)


class OverwinteringStudy(Study):
    """Whole years of daily drivers, with any observed dates of emergence and burial."""

    kind = TRUSTED

    def __init__(self, folder: StudyFolder) -> None:
        settings = validated(OverwinteringSettings, folder.content)
        self.settings = settings
        super().__init__(folder, settings)
        findings = folder.findings

        search_rate = 1.0
        with findings.gathering():
            drivers = folder.table("drivers", settings.drivers)
            self.years = read_years(drivers, settings.drivers, settings.latitude, findings, settings.prey)
            if self.years.is_from_energy and not settings.peak_encounters_per_h:
                search_rate = SEARCH_M3_PER_H
        timing = pd.DataFrame({"year": np.empty(0, int)})
        with findings.gathering():
            source = folder.optional_table("timing", settings.timing)
            if source is not None:
                timing = read_events(source, list(UNITS), settings.timing, findings)
        self.parameters = configured(default_parameters(search_rate), settings, findings)
        check_ranges(self.parameters, RANGES, findings)
        findings.raise_problems()

        self._check_years_covered(timing, findings)
        findings.raise_problems()
        self._scale_prey_to_peak()
        self._check_stomach(findings)
        self.observations = _observations(timing)

    def _check_years_covered(self, timing: pd.DataFrame, findings: Findings) -> None:
        """An observed date in a year that the drivers do not wholly cover is a problem."""
        is_outside = ~timing["year"].isin(self.years.years)
        if is_outside.any():
            where = at_rows(timing.attrs["source"], timing.index[is_outside])
            findings.problems.append(
                f"{where}: the drivers do not cover that whole year. Extend them, or remove the row."
            )

    def _scale_prey_to_peak(self) -> None:
        """Scales the prey so that their greatest value is `peak_encounters_per_h`, if the study sets that."""
        peak = self.settings.peak_encounters_per_h
        prey = self.years.prey
        if peak and prey.max() > 0:
            self.years = dataclasses.replace(self.years, prey=prey * peak / prey.max())

    def _check_stomach(self, findings: Findings) -> None:
        """Warns if the published size of the stomach is used for a fish outside the measured lengths."""
        length = self._value_of("length_cm")
        shortest, longest = MEASURED_CM
        is_stomach_given = {"stomach_slope", "stomach_offset"} <= self.settings.parameters.keys()
        if is_stomach_given or shortest <= length <= longest:
            return
        findings.warn(
            "stomach-extrapolated",
            f"{FILE}, key parameters.length_cm: stomachs were measured only on fish of {shortest} to {longest} cm, so"
            f" that of a {length:g} cm fish is extrapolated. Keep to those lengths, or give your own stomach_slope and"
            " stomach_offset under [parameters]: a full stomach holds slope × length - offset, in g.",
        )

    def _value_of(self, name: str) -> float:
        """The value that the study gives a parameter."""
        return next(parameter.value for parameter in self.parameters if parameter.name == name)

    def problem(self) -> Problem:
        observations = self.observations
        objective = Objective(observations)
        parameters, likelihood = with_likelihood(self.parameters, observations, objective, self.settings.likelihood)
        return self.make_problem(
            parameters,
            observations,
            partial(_predict_dates, self._events(), self.years),
            units=UNITS,
            details=self.years,
            objective=objective,
            likelihood=likelihood,
        )

    def _events(self) -> _Events:
        rows = self.observations
        year = np.searchsorted(self.years.years, rows["year"])
        is_burial = rows["quantity"] == "burial"
        return _Events(year, is_burial.to_numpy(int), rows["observed"].to_numpy(float))

    def drivers(self) -> dict[str, Driver]:
        years = self.years
        dates_by_year = [pd.date_range(f"{year}-01-01", periods=YEAR) for year in years.years]
        dates = pd.DatetimeIndex(np.concatenate(dates_by_year))
        drivers = {}
        for name, field in _DRIVERS.items():
            series = pd.Series(getattr(years, field).ravel(), dates)
            model_under = partial(_model_under, self._events(), years, field)
            drivers[name] = Driver.of_model(series, model_under)
        return drivers

    def offers(self) -> Offers:
        return super().offers()._replace(limits=RANGES)

    def methods(self) -> dict[str, str]:
        model = (
            "We used the model of van Deurs et al. (2010), in which a sandeel trades the energy that"
            " it gains by foraging against the added risk of death. For each year we searched every window of"
            " foraging days for the greatest fitness. Unlike theirs, our fish could store a surplus of no more than"
            f" {self._value_of('max_surplus_kj_per_g'):g} kJ for each gram of its weight."
        )
        years = self.years.years
        data = (
            f"It was driven by daily temperature, day length and prey ({self.years.prey_source}) in"
            f" {counted(len(years), 'year')} from {years[0]} to {years[-1]}."
        )
        peak = self.settings.peak_encounters_per_h
        if peak:
            data += f" Prey were scaled to a peak of {peak:g} encounters an hour."
        return {"Model": model, "Data": data}

    def contents(self) -> dict[str, Any]:
        years = self.years.years
        return {
            "whole_years": f"{len(years)}, from {years[0]} to {years[-1]}",
            "observed_dates": len(self.observations),
        }
