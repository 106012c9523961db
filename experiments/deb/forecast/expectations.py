"""What the energy budget alone expects of each year class, whether or not a survey has seen it."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....calib.errors import Doubt, in_words
from ....calib.problem.parameters import Values
from ....model.deb import OUTPUTS, Solver
from ....observations import Findings
from ....observations.errors import listed
from ...forecast.mechanism import Expectation, Loan, Mechanism
from ..cohort_runs import CohortRuns, shape_of
from ..inputs.cohorts import EntryCohort
from ..inputs.targets import SIZES
from ..inputs.timeline import Timeline
from ..parameters import TYPICAL_SURVIVAL
from .futures import Futures, read_futures

WINTER = "first_winter_survival"
_MOST_STAND_INS = 12
# A stand-in's entry may be so many days after a survey, and still give the sizes that the survey would find.
_SEASON_DAYS = 30
# Below this, a cohort hangs on its few fattest fish, and the number means nothing.
_LEAST_SURVIVAL = 1e-4


class EnergyBudget(Mechanism):
    def __init__(
        self,
        cohorts: Sequence[EntryCohort],
        surveyed: pd.DataFrame,
        timeline: Timeline,
        solver: Solver,
        plus_group: float,
    ) -> None:
        """The model says nothing of the ages from `plus_group` on, and `surveyed` has none of them."""
        self.plus_group = plus_group
        self.cohorts = cohorts
        self.surveyed = surveyed
        self.timeline = timeline
        self.solver = solver
        self._unmeasured = [name for name in SIZES if name not in set(surveyed["quantity"])]
        if self._unmeasured:
            missing = in_words(name.replace("_", " ") for name in self._unmeasured)
            self.notes = [
                f"No survey gives the {missing}, so those forecasts are unchecked. A size follows from the other by"
                " the length-weight relation, and the reserve ratio's interval leaves out the model's misses."
            ]

    def unmeasured_rows(self, wanted: pd.DataFrame) -> pd.DataFrame:
        """The other sizes, and the survival of each year class of age 1 through its first winter."""
        is_measured_size = wanted["quantity"] == next(name for name in SIZES if name not in self._unmeasured)
        sized = wanted[is_measured_size]
        parts = [sized.assign(quantity=name) for name in self._unmeasured]
        dates = sized.drop_duplicates("date")
        year_class = dates["year_class"] + dates["age"] - 1
        return pd.concat([*parts, dates.assign(age=1, year_class=year_class, gear="", quantity=WINTER)])

    def expectation(
        self, rows: pd.DataFrame, values: Values, files: Sequence[Path], findings: Findings, rng: np.random.Generator
    ) -> Expectation:
        self.timeline.real_years()  # refuses drivers of less than a year
        last = max(_model_dates(rows, self.timeline).max(), rows["date"].max())
        ensemble = read_futures(files, findings)
        if not ensemble:
            last += pd.Timedelta(days=_SEASON_DAYS)
        return _OfCohorts(self, rows, Futures(self.timeline, last, ensemble, rng))


def _model_dates(rows: pd.DataFrame, timeline: Timeline) -> pd.Series:
    winters = [timeline.hemisphere.first_winters_end(year) for year in rows["year_class"]]
    return rows["date"].mask(rows["quantity"] == WINTER, pd.Series(winters, rows.index))


def _stand_ins(cohorts: Sequence[EntryCohort]) -> list[EntryCohort]:
    """The latest samples of the youngest age, lightest first, as what an unseen year class may enter with."""
    youngest = min(cohort.age for cohort in cohorts)
    latest = [cohort for cohort in cohorts if cohort.age == youngest][-_MOST_STAND_INS:]
    return sorted(latest, key=lambda cohort: cohort.departure)


class _Followed(NamedTuple):
    cohort: EntryCohort
    variants: Sequence[int]  # those that it is part of
    first_day: int  # on which it gives sizes, counted from its entry
    is_youngest: bool = True  # of its year class, so that it gives the numbers


class _OfCohorts(Expectation):
    """A year class that entered twice gets the geometric mean of both runs. Numbers are for each recruit.

    Each past survey is expected as a forecast of it would have been. So a cohort says nothing of the sample that it
    started from, and numbers use neither its fitted recruitment nor its own survival.
    """

    def __init__(self, model: EnergyBudget, rows: pd.DataFrame, futures: Futures) -> None:
        self.n_futures = futures.count
        self.n_past_years = futures.n_years
        self.description = (
            f"{futures.description} A year class that no survey had seen entered as each of the latest youngest samples"
            " in turn."
        )
        self._futures = futures
        self._stand_ins = _stand_ins(model.cohorts)
        self._year_class = rows["year_class"].to_numpy()
        self._is_later = rows["observed"].isna().to_numpy()
        quantity = rows["quantity"].to_numpy()
        self._column = np.array([OUTPUTS.index(name) if name in OUTPUTS else 0 for name in quantity], int)
        born = pd.to_datetime(rows["year_class"].astype(str), format="%Y")
        self._days_lived = (rows["date"] - born).dt.days.to_numpy() * (quantity == "abundance")
        counted = model.surveyed["year_class"][model.surveyed["quantity"] == "abundance"]
        self._survivals = [f"survival[{year}]" for year in counted.unique()]
        self._plan_runs(model, rows)

    def _plan_runs(self, model: EnergyBudget, rows: pd.DataFrame) -> None:
        """Chooses the cohorts to run and the days to see them on, and notes which outputs make each row."""
        timeline = self._futures.timeline
        day = timeline.days_of(_model_dates(rows, timeline))
        is_count = (rows["quantity"] == "abundance").to_numpy()
        is_winter = (rows["quantity"] == WINTER).to_numpy()
        is_plus_group = (rows["age"] >= model.plus_group).to_numpy() & ~is_winter
        cohorts = []
        days = []
        links = [np.empty((0, 3), int)]  # a variant, a row, and an output of the runs
        n_outputs = 0
        for cohort, variants, first_day, is_youngest in self._followed(model):
            entry = timeline.day_of(cohort.date)
            has_entered = day >= entry + first_day
            is_counted = is_youngest & (~self._is_later | (day >= entry - _SEASON_DAYS))
            is_given = np.select([is_count, is_winter], [is_counted, is_youngest and cohort.age == 0], has_entered)
            its_rows = np.flatnonzero((self._year_class == cohort.year_class) & is_given & ~is_plus_group)
            if not len(its_rows) or not 0 <= entry < timeline.n_days:
                continue
            seen, place = np.unique(np.maximum(day[its_rows], entry), return_inverse=True)
            for variant in variants:
                links.append(np.column_stack([np.full(len(its_rows), variant), its_rows, n_outputs + place]))
            cohorts.append(cohort)
            days.append(seen)
            n_outputs += len(seen)
        self._variant, self._row, self._output = np.concatenate(links).T
        self._runs = CohortRuns(cohorts, days, timeline, model.solver) if cohorts else None
        self._entered = np.repeat([cohort.classes["number"].sum() for cohort in cohorts], list(map(len, days)))

    def _followed(self, model: EnergyBudget) -> Iterator[_Followed]:
        every = range(len(self._stand_ins))
        middling = self._stand_ins[len(self._stand_ins) // 2]
        measured = set(model.surveyed["year_class"][model.surveyed["quantity"] != "abundance"])
        for year in np.unique(self._year_class).tolist():
            entered = [cohort for cohort in model.cohorts if cohort.year_class == year]
            for cohort in entered:
                yield _Followed(cohort, every, first_day=1, is_youngest=cohort is entered[0])
            if entered:
                continue
            if year in measured:  # its own surveys will say how it differs from a middling one
                yield _Followed(_moved(middling, year), every, first_day=_SEASON_DAYS)
            else:
                for variant, stand_in in enumerate(self._stand_ins):
                    yield _Followed(_moved(stand_in, year), [variant], first_day=-_SEASON_DAYS)

    def __call__(self, values: Values, future: int, rng: np.random.Generator) -> np.ndarray:
        """There is a variant for each stand-in. A row has NaN where the fish have not entered, or have all died."""
        shape = (len(self._stand_ins), len(self._column))
        if self._runs is None:
            return np.full(shape, np.nan)
        means = self._runs(values, self._futures.drivers(values, future)).means
        means[:, 0] = np.maximum(means[:, 0] / self._entered, _LEAST_SURVIVAL)
        daily = np.mean(np.log([values[name] for name in self._survivals if name in values] or [TYPICAL_SURVIVAL]))
        with np.errstate(all="ignore"):
            logs = np.log(means[self._output, self._column[self._row]])
            is_alive = np.isfinite(logs)
            place = (self._variant * shape[1] + self._row)[is_alive]
            sums = np.bincount(place, logs[is_alive], np.prod(shape))
            counts = np.bincount(place, minlength=np.prod(shape))
            return np.exp((sums / counts).reshape(shape) + daily * self._days_lived)

    def loans(self, values: Values) -> Mapping[str, Loan]:
        exponent = shape_of(values).length_weight_b
        return {"length": Loan("weight", 1 / exponent), "weight": Loan("length", exponent)}

    def doubts(self, is_missing: np.ndarray) -> list[Doubt]:
        is_run = np.isin(np.arange(len(is_missing)), self._row)
        starved = np.unique(self._year_class[is_missing & is_run & self._is_later])
        if not len(starved):
            return super().doubts(is_missing)
        text = (
            f"The model starves out year class {listed(starved)}, so its forecast is from the surveys alone. Correct"
            " any mistake in the fish that it entered with. If they are right, expect a poor year class."
        )
        return [Doubt("starved-year-class", text), *super().doubts(is_missing)]


def _moved(cohort: EntryCohort, year_class: int) -> EntryCohort:
    return dataclasses.replace(cohort, date=cohort.date + pd.DateOffset(years=year_class - cohort.year_class))
