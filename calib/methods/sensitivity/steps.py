"""From a point of a design to the values that the model is run at, and on to the outputs."""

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
from .candidates import MeasurementSimulator
from .outputs import Conditions, Outputs
from .ranges import RandomGroups
from .refitting import Refitter
from .windows import DriverChanges

_HeldValues = tuple[float, ...]  # the values of all that is not refitted, which together decide a refit


@dataclass(frozen=True)
class StepDecoder:
    """Turns a design's values into the model's.

    A design's values include an amount for each change in the drivers, and hold random groups as z-scores.
    """

    model_space: ParameterSpace
    random_groups: RandomGroups
    drivers: DriverChanges

    def __call__(self, design_values: Values) -> tuple[Conditions, dict[str, float]]:
        """The problem under any changed drivers, and the values with the random groups on their natural scale."""
        values = self.random_groups.from_z_scores(design_values)
        return self.drivers.split(values)

    def model_values(self, values: Values) -> dict[str, float]:
        """Only the model's own parameters, without any of the likelihood's."""
        return {parameter.name: values[parameter.name] for parameter in self.model_space}


class _Step(NamedTuple):
    """All that one evaluation of the outputs needs."""

    conditions: Conditions
    values: dict[str, float]
    seed: int


@dataclass(frozen=True)
class Responder:
    """A design's `response`: the outputs, and any simulated measurements, at each of some sets of values."""

    decoder: StepDecoder
    refitted_names: Sequence[str]
    outputs: Outputs
    measurements: MeasurementSimulator | None

    def __call__(self, value_sets: Sequence[Values], seeds: Sequence[int], refitted: np.ndarray) -> list[np.ndarray]:
        steps = list(map(self._step, value_sets, seeds, refitted))
        with self._running_ahead(steps):
            return [self._response(step) for step in steps]

    def _step(self, design_values: Values, seed: int, refitted: np.ndarray) -> _Step | None:
        """The step at these values, with the refitted ones put in. None if the refit failed."""
        if np.isnan(refitted).any():
            return None
        conditions, values = self.decoder(design_values)
        values.update(zip(self.refitted_names, refitted.tolist(), strict=True))
        return _Step(conditions, values, seed)

    def _running_ahead(self, steps: Sequence[_Step | None]) -> AbstractContextManager[None]:
        """Runs a model that takes batches once for all the steps that leave the drivers unchanged.

        An output is a function of one set of values, and most run the model. They then find its answer ready.
        """
        problem = self.decoder.drivers.unchanged.problem
        batch = [step for step in steps if step is not None and step.conditions.problem is problem]
        if not batch or problem.least_sets == 1:
            return nullcontext()
        sets = sets_of([self.decoder.model_values(step.values) for step in batch])
        seeds = [step.seed for step in batch]
        return problem.running_ahead(sets, seeds)

    def _response(self, step: _Step | None) -> np.ndarray:
        if step is None:
            return np.full(len(self.outputs.keys), np.nan)
        outputs = self.outputs(step.conditions, self.decoder.model_values(step.values), step.seed)
        if self.measurements is None:
            return outputs
        return np.append(outputs, self.measurements(step.values, step.seed))


class RefitCache:
    """A design's `refits`. Each different change is refitted once, however many points or centres share it."""

    def __init__(self, refitter: Refitter, decoder: StepDecoder) -> None:
        self.refitter = refitter
        self.n_unfinished = 0
        self._decoder = decoder
        self._n_uncounted = 0
        self._refitted: dict[_HeldValues, np.ndarray] = {}

    @property
    def n_uncounted(self) -> int:
        """Runs of the model, in all the refits so far, that the evaluator did not see. It counts each refit as one."""
        return self.refitter.n_uncounted + self._n_uncounted

    def __call__(self, space: ParameterSpace, points: np.ndarray, evaluator: Evaluator) -> np.ndarray:
        held_names = [parameter.name for parameter in space if parameter.name not in self.refitter.names]
        held_by_point = []
        for point in points:
            values = space.from_unit(point)
            held_by_point.append(tuple(values[name] for name in held_names))
        new = [held for held in dict.fromkeys(held_by_point) if held not in self._refitted]
        if new:
            self._refit_at_each(held_names, new, evaluator)
        return np.array([self._refitted[held] for held in held_by_point])

    def _refit_at_each(self, held_names: list[str], new: list[_HeldValues], evaluator: Evaluator) -> None:
        """Make a refit with each of the `new` sets of values held, and keep what it finds."""
        refit = partial(_refit, self.refitter, self._decoder, held_names)
        evaluator.stage = "(refits)"
        rows = evaluator.map(partial(one_by_one, refit), np.array(new))
        evaluator.stage = ""
        refitted = rows[:, :-2]
        spent = rows[:, -2]
        is_unfinished = rows[:, -1]
        self._refitted.update(zip(new, refitted, strict=True))
        self._n_uncounted += int(spent.sum()) - len(new)
        self.n_unfinished += int(is_unfinished.sum())


def _refit(refitter: Refitter, decoder: StepDecoder, held_names: list[str], held: np.ndarray) -> np.ndarray:
    """One refit as a row: the refitted values, then how many runs it took, and whether it was left unfinished."""
    held_values = dict(zip(held_names, held.tolist(), strict=True))
    conditions, values = decoder(refitter.first.values | held_values)
    refit = refitter(conditions.problem, decoder.model_values(values))
    refitted = [refit.values.get(name, np.nan) for name in refitter.names]
    return np.array([*refitted, refit.spent, refit.is_unfinished])
