"""From a study's parameter values to a run of the model."""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from ...calib.problem.parameters import Values
from ...model.deb import Drivers, LengthWeight, Outcome, Physiology, Simulator, Solver, energy_content
from ...model.deb.simulator import Kernel
from .inputs.cohorts import EntryCohort
from .inputs.entry_errors import EntrySizes
from .inputs.timeline import Timeline, usual_other_prey

_PHYSIOLOGY = itemgetter(*Physiology._fields)


def physiology_of(values: Values) -> Physiology:
    is_plain = values.get("other_prey") or not any(name.startswith("other_prey[") for name in values)
    return Physiology._make(_PHYSIOLOGY(values if is_plain else {**values, "other_prey": usual_other_prey(values)}))


def shape_of(values: Values) -> LengthWeight:
    """A study has these parameters only if some of its fish enter without a length or a weight."""
    return LengthWeight(**{name: values[name] for name in LengthWeight._fields if name in values})


class CohortRuns:
    """Cohorts, each seen on its own `days`. They enter on their dates, or else on the `entry_days`."""

    def __init__(
        self,
        cohorts: Sequence[EntryCohort],
        days: Sequence[np.ndarray],
        timeline: Timeline,
        solver: Solver,
        kernel: Kernel = "fast",
        entry_days: Sequence[int] | None = None,
    ) -> None:
        entry_days = [timeline.day_of(cohort.date) for cohort in cohorts] if entry_days is None else entry_days
        self._entering = [
            cohort.entering(day, seen) for cohort, day, seen in zip(cohorts, entry_days, days, strict=True)
        ]
        self._timeline = timeline
        self._sizes = EntrySizes(cohorts)
        self._simulator = Simulator(self._entering, timeline.drivers(), kernel, solver)

    def __call__(self, values: Values, drivers: Drivers | None = None) -> Outcome:
        """`drivers` stand in for those of the timeline."""
        drivers = drivers or self._timeline.drivers_at(values)
        changed = None if drivers is self._timeline.drivers() else drivers
        return self._simulator.run(physiology_of(values), changed, shape_of(values), self._sizes.heaviness(values))

    def alive_at_entry(self, values: Values) -> list[np.ndarray]:
        """For each cohort, which classes are heavy enough for their length to have a reserve."""
        p = physiology_of(values)
        shape = shape_of(values)
        heaviness = self._sizes.heaviness(values)
        factors = np.ones(len(self._entering)) if heaviness is None else heaviness
        sizes = (shape.resized(*entering.sizes(shape), x) for entering, x in zip(self._entering, factors, strict=True))
        return [energy_content(p, *size)[0] > 0 for size in sizes]
