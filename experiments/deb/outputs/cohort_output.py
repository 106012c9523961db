"""One cohort's state on one date, as the output of a sensitivity analysis."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ....calib import Output
from ....calib.problem.parameters import Values
from ....model.deb import Solver
from ....observations import InputError
from ....observations.errors import listed
from ..cohort_runs import CohortRuns
from ..inputs.cohorts import EntryCohort
from ..inputs.targets import OPTIONAL
from ..inputs.timeline import Timeline
from .trajectories import state_columns

OUTPUTS = {
    "length": "length_cm",
    "weight": "weight_g",
    "energy": "energy_kj",
    "reserve_ratio": "reserve_ratio",
    "survival": "starvation_survival",
    "abundance": "abundance",
    "energy_density": "energy_density_kj_g",
    "fat": "fat_pct",
    "length_sd": "length_sd_cm",
}


def cohort_output(
    cohorts: Sequence[EntryCohort], timeline: Timeline, solver: Solver, name: str, where: Mapping[str, object]
) -> Output:
    """`where` has a year_class and a date, and an entry_age unless it is the youngest."""
    if name not in OUTPUTS:
        raise InputError(f'There is no cohort output "{name}". Choose from: {", ".join(OUTPUTS)}.')
    try:
        rest = dict(where)
        year_class = int(str(rest.pop("year_class")))
        date = pd.to_datetime(str(rest.pop("date")), format="ISO8601")
        age = rest.pop("entry_age", None)
        if rest:
            raise KeyError
    except (KeyError, ValueError):
        example = f"`year_class={cohorts[0].year_class}, date='{timeline.last:%Y-%m-%d}'`"
        raise InputError(f"A cohort output takes year_class, date and optionally entry_age, as in {example}.") from None
    matching = [
        cohort for cohort in cohorts if cohort.year_class == year_class and str(age) in ("None", str(cohort.age))
    ]
    if not matching:
        raise InputError(f"The study has no such cohort. It has: {listed((cohort.label for cohort in cohorts), 30)}.")
    cohort = matching[0]
    if not cohort.date <= date <= timeline.last:
        raise InputError(
            f"{date:%Y-%m-%d} is outside that cohort's span. Use {cohort.date:%Y-%m-%d} to {timeline.last:%Y-%m-%d}."
        )
    days = [np.array([timeline.day_of(date)])]
    runs = CohortRuns([cohort], days, timeline, solver)

    def value(values: Values) -> float:
        return state_columns(runs(values), [cohort], days, timeline, values)[OUTPUTS[name]][0]

    unit = ({"length": "cm", "weight": "g", "energy": "kJ"} | OPTIONAL).get(name)
    return Output(f"{name}{f' ({unit})' if unit else ''} of {cohort.label} on {date:%Y-%m-%d}", value)
