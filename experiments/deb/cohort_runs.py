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
    """The fish's constants. Where other_prey varies by year, it has the usual value that each year's scales."""
    has_a_usual_value = bool(values.get("other_prey"))
    if not has_a_usual_value and any(name.startswith("other_prey[") for name in values):
        values = {**values, "other_prey": usual_other_prey(values)}
    return Physiology._make(_PHYSIOLOGY(values))


def shape_of(values: Values) -> LengthWeight:
    """The relation of weight to length. A study has its parameters only if some fish enter without one of the two."""
    given = {name: values[name] for name in LengthWeight._fields if name in values}
    return LengthWeight(**given)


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
        if entry_days is None:
            entry_days = [timeline.day_of(cohort.date) for cohort in cohorts]
        self._entering = []
        for cohort, entry_day, seen_days in zip(cohorts, entry_days, days, strict=True):
            self._entering.append(cohort.entering(entry_day, seen_days))
        self._timeline = timeline
        self._entry_sizes = EntrySizes(cohorts)
        self._simulator = Simulator(self._entering, timeline.drivers(), kernel, solver)

    def __call__(self, values: Values, drivers: Drivers | None = None) -> Outcome:
        """Runs the model at these values. Any `drivers` stand in for those of the timeline."""
        if drivers is None:
            drivers = self._timeline.drivers_at(values)
        if drivers is self._timeline.drivers():
            drivers = None  # the simulator has those ready
        heaviness = self._entry_sizes.heaviness(values)
        return self._simulator.run(physiology_of(values), drivers, shape_of(values), heaviness)

    def alive_at_entry(self, values: Values) -> list[np.ndarray]:
        """For each cohort, which classes are heavy enough for their length to have a reserve."""
        physiology = physiology_of(values)
        shape = shape_of(values)
        heaviness = self._entry_sizes.heaviness(values)
        if heaviness is None:
            heaviness = np.ones(len(self._entering))
        alive = []
        for cohort, factor in zip(self._entering, heaviness, strict=True):
            length, weight = shape.resized(*cohort.sizes(shape), factor)
            reserve, _ = energy_content(physiology, length, weight)
            alive.append(reserve > 0)
        return alive
