"""From a study's parameter values to a run of the model."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from ...calib.problem.parameters import Values
from ...calib.problem.sets import Sets
from ...model.deb import Drivers, LengthWeight, Outcome, Physiology, Simulator, Solver, energy_content
from ...model.deb.simulator import Kernel
from .inputs.cohorts import EntryCohort
from .inputs.entry_errors import EntrySizes
from .inputs.timeline import Timeline, usual_other_prey

_PHYSIOLOGY = itemgetter(*Physiology._fields)


def physiology_of(values: Values | Sets) -> Physiology:
    """The fish's constants. Where other_prey varies by year, it has the usual value that each year's scales."""
    has_a_usual_value = np.all(values.get("other_prey", 0))
    if not has_a_usual_value and any(name.startswith("other_prey[") for name in values):
        return Physiology._make(_PHYSIOLOGY({**values, "other_prey": usual_other_prey(values)}))
    return Physiology._make(_PHYSIOLOGY(values))


def shape_of(values: Values | Sets) -> LengthWeight:
    """The relation of weight to length. A study has its parameters only if some fish enter without one of the two."""
    given: dict[str, Any] = {name: as_column(values[name]) for name in LengthWeight._fields if name in values}
    return LengthWeight(**given)


def as_column(value: Any) -> Any:
    """A parameter's value in each set, in a shape that spreads along rows. One set's stays a number."""
    return value[:, None] if np.ndim(value) else value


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

    def __call__(self, values: Values | Sets, drivers: Drivers | None = None, in_single: bool = False) -> Outcome:
        """Runs the model at one set of values or at many. Any `drivers` stand in for those of the timeline."""
        if drivers is None:
            drivers = self._timeline.drivers_at(values)
        heaviness = self._entry_sizes.heaviness(values)
        return self._simulator.run(physiology_of(values), drivers, shape_of(values), heaviness, in_single)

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
