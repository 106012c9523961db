"""From a point of a design to the values that the model is run at, and on to the outputs."""

from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...execution.chunks import one_by_one
from ...execution.evaluator import Evaluator
from ...problem.parameters import ParameterSpace, Values
from ...problem.sets import sets_of
from .candidates import Measurer
from .ranges import Populations
from .refitting import Refitter
from .results import Results, Setting
from .windows import DriverChanges

Cause = tuple[float, ...]  # the values of all that is not refitted, which together decide a refit


@dataclass(frozen=True)
class Stepper:
    space: ParameterSpace  # the model's
    populations: Populations
    changes: DriverChanges

    def __call__(self, given: Values) -> tuple[Setting, dict[str, float]]:
        """The problem under any changed drivers, and the values with the random groups in their places."""
        return self.changes.split(self.populations.placed(given))

    def of_model(self, values: Values) -> dict[str, float]:
        return {p.name: values[p.name] for p in self.space}


class _Step(NamedTuple):
    setting: Setting
    values: dict[str, float]
    seed: int


@dataclass(frozen=True)
class Responder:
    """A design's `response`."""

    stepper: Stepper
    refitted: Sequence[str]
    results: Results
    measurer: Measurer | None

    def __call__(self, each: Sequence[Values], seeds: Sequence[int], fitted: np.ndarray) -> list[np.ndarray]:
        steps = list(map(self._step, each, seeds, fitted))
        with self._running_ahead(steps):
            return [self._outputs(step) for step in steps]

    def _step(self, given: Values, seed: int, fitted: np.ndarray) -> _Step | None:
        """None where the refit failed."""
        if np.isnan(fitted).any():
            return None
        setting, values = self.stepper(given)
        values |= zip(self.refitted, fitted.tolist(), strict=True)
        return _Step(setting, values, seed)

    def _running_ahead(self, steps: Sequence[_Step | None]) -> AbstractContextManager[None]:
        """An output is a function of one set of values, and most run the model."""
        problem = self.stepper.changes.unchanged.problem
        usual = [step for step in steps if step and step.setting.problem is problem]
        if not usual or problem.least_sets == 1:
            return nullcontext()
        sets = sets_of([self.stepper.of_model(step.values) for step in usual])
        return problem.running_ahead(sets, [step.seed for step in usual])

    def _outputs(self, step: _Step | None) -> np.ndarray:
        if step is None:
            return np.full(len(self.results.keys), np.nan)
        outputs = self.results(step.setting, self.stepper.of_model(step.values), step.seed)
        return np.append(outputs, self.measurer(step.values, step.seed)) if self.measurer else outputs


class Refits:
    """A design's `refits`. Each different change is refitted once, however many points or centres share it."""

    def __init__(self, refitter: Refitter, stepper: Stepper) -> None:
        self.tally = Counter[str]()  # runs of the model that are "uncounted", and refits "unfinished"
        self._refitter = refitter
        self._stepper = stepper
        self._known: dict[Cause, np.ndarray] = {}

    def __call__(self, space: ParameterSpace, points: np.ndarray, evaluator: Evaluator) -> np.ndarray:
        others = [p.name for p in space if p.name not in self._refitter.names]
        causes = [tuple(step[name] for name in others) for step in map(space.from_unit, points)]
        new = [cause for cause in dict.fromkeys(causes) if cause not in self._known]
        if new:
            evaluator.stage = "(refits)"
            refit = partial(_refit, self._refitter, self._stepper, others)
            rows = evaluator.map(partial(one_by_one, refit), np.array(new))
            evaluator.stage = ""
            self._known |= zip(new, rows[:, :-2], strict=True)
            self.tally.update(uncounted=int(rows[:, -2].sum()) - len(new), unfinished=int(rows[:, -1].sum()))
        return np.array([self._known[cause] for cause in causes])


def _refit(refitter: Refitter, stepper: Stepper, names: list[str], cause: np.ndarray) -> np.ndarray:
    """The refitted values, then how many runs that took, and whether it was left unfinished."""
    setting, values = stepper(refitter.first.values | dict(zip(names, cause.tolist(), strict=True)))
    found = refitter(setting.problem, stepper.of_model(values))
    return np.array([*(found.values.get(name, np.nan) for name in refitter.names), found.spent, found.is_unfinished])
