"""Average years, and an average cohort to put through them."""

import dataclasses
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ....calib.problem.parameters import Values
from ....model.deb import Drivers, Simulator, Solver
from ....observations import InputError
from ..inputs.cohorts import EntryCohort
from ..inputs.timeline import Timeline
from ..predictor import physiology_of, shape_of

YEAR = 365
FIRST_OF_JULY = 182
AVERAGE_DRIVER = "A driver's average was its mean for each day of the year, over the study's years."
STATES = ("length_cm", "weight_g", "energy_kj", "survival", "biomass_g")


def climatology(timeline: Timeline) -> pd.DataFrame:
    """Each driver's mean by day of the year, from 1 to 365."""
    means = timeline.table.groupby(np.minimum(timeline.table.index.day_of_year, YEAR)).mean()
    if len(means) < YEAR:
        raise InputError(
            f"A climatology needs a whole year of drivers, but they cover {timeline.n_days} days. Extend them."
        )
    return means


def averaged(timeline: Timeline, names: Collection[str]) -> Drivers:
    """The study's drivers, with some replaced by their climatology."""
    drivers = timeline.drivers()
    usual = climatology(timeline).loc[np.minimum(drivers.day_of_year, YEAR)]
    return drivers._replace(**{name: usual[name].to_numpy() for name in names})


def recruits(cohorts: Sequence[EntryCohort]) -> list[EntryCohort]:
    young = [cohort for cohort in cohorts if cohort.age == 0]
    if not young:
        raise InputError("This experiment follows cohorts that enter at age 0, and the study has none. Add one.")
    return young


class AverageCohort:
    """The age-0 cohorts pooled in equal numbers. It enters on the first one's date, and is seen on the next 1 July."""

    def __init__(self, cohorts: Sequence[EntryCohort], timeline: Timeline, solver: Solver) -> None:
        young = recruits(cohorts)
        classes = pd.concat(
            cohort.classes.assign(number=lambda rows: rows["number"] / rows["number"].sum()) for cohort in young
        )
        self.entry_date = young[0].date
        self.n_days = YEAR - self.entry_date.day_of_year + FIRST_OF_JULY + 1
        day = (self.entry_date.day_of_year - 1 + np.arange(self.n_days)) % YEAR + 1
        self.usual_drivers = timeline.drivers_for(day, climatology(timeline).loc[day])
        self.description = (
            f"The average cohort pooled the age-0 cohorts in equal numbers. It entered on {self.entry_date.day}"
            f" {self.entry_date:%B} and was followed to the next 1 July. Its survival counts starvation only."
            f" {AVERAGE_DRIVER}"
        )
        self._number = classes["number"].sum()
        cohort = dataclasses.replace(young[0], classes=classes).entering(0, np.array([self.n_days - 1]))
        self._simulator = Simulator([cohort], self.usual_drivers, solver=solver)

    def state(self, values: Values, drivers: Drivers) -> np.ndarray:
        """STATES at the end. Survival counts starvation only; biomass is per fish that entered."""
        column = self._simulator.run(physiology_of(values), drivers, shape_of(values)).column
        energy = column("reserve") + column("structure") + column("gonad")
        survival = column("number") / self._number
        return np.concatenate(
            [column("length"), column("weight"), energy, survival, survival * np.nan_to_num(column("weight"))]
        )
