"""What might be measured next, and what it might give at each draw of a posterior."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ...errors import CalibrationError
from ...problem import Problem
from ...problem.objective import Prediction
from ...problem.outputs import Candidates, Measurement
from ...problem.parameters import Values
from ...problem.returned import numbers_from
from ...sensitivity_methods.posterior import REPLICATES

# Where the observations themselves are the candidates: how many are ranked, and the most rows in one of them.
_MOST_REPEATS = 40
_MOST_ROWS = 50
_TIME_COLUMNS = ("date", "year", "day", "time", "age")  # in order of preference


class MeasurementSimulator:
    """Simulates every candidate measurement, with its errors, at one set of values.

    The candidates come in sets, each of which needs one run of the model.

    Attributes:
        positions: By a candidate's name, where its numbers lie within one replicate.
        errors: What was assumed of their errors, for a report's Methods.
        n_trial_calls: The evaluations that it took to learn the candidates' sizes.
    """

    def __init__(self, problem: Problem, given: Sequence[Measurement] | None, centre: Values) -> None:
        self._problem = problem
        self._sets = _candidate_sets(problem, given, centre)
        # For each set, which of the numbers that it gives are measured.
        self._measured = [np.concatenate(list(candidates.places.values())) for candidates in self._sets]
        self.positions = _positions_by_name(self._sets)
        self.errors = " ".join(candidates.errors for candidates in self._sets)
        self.n_trial_calls = len(given or ())

    def __call__(self, values: Values, seed: int) -> np.ndarray:
        """The simulated numbers, as (replicate, number) flattened. The `values` include the likelihood's own."""
        problem = self._problem
        rng = np.random.default_rng(seed)
        model_values = {parameter.name: values[parameter.name] for parameter in problem.space}
        read = partial(numbers_from, giver="A candidate")
        by_set = []
        for candidates, measured in zip(self._sets, self._measured, strict=True):
            expected = problem.call(candidates.expected, model_values, seed, read=read, instead=lambda: None)
            if expected is None:
                by_set.append(np.full((REPLICATES, len(measured)), np.nan))
                continue
            with np.errstate(all="ignore"):
                replicates = [candidates.noisy(values, expected.ravel(), rng)[measured] for _ in range(REPLICATES)]
            by_set.append(np.array(replicates))
        return np.hstack(by_set).ravel()


def _candidate_sets(problem: Problem, given: Sequence[Measurement] | None, centre: Values) -> list[Candidates]:
    """The user's candidates, or else those that the problem offers, or else its observations made again."""
    if given:
        return [_as_candidates(problem, measurement, centre) for measurement in given]
    if problem.structure.candidates:
        return [problem.structure.candidates()]
    return [_repeated_observations(problem)]


def _positions_by_name(sets: Sequence[Candidates]) -> dict[str, np.ndarray]:
    """Where each candidate's numbers lie, once those of all the sets are put end to end."""
    positions = {}
    start = 0
    for candidates in sets:
        for name, places in candidates.places.items():
            if name in positions:
                raise CalibrationError("Two candidates have the same name. Give each its own.")
            positions[name] = np.arange(start, start + len(places))
            start += len(places)
    return positions


def _as_candidates(problem: Problem, measurement: Measurement, centre: Values) -> Candidates:
    """A user's measurement, as a set of one with normal errors. It is tried at the `centre`, to learn its size."""
    if not isinstance(measurement, Measurement) or not 0 <= measurement.sd < np.inf:
        raise CalibrationError("Give each candidate as Measurement(name, function, sd), with an sd of 0 or more.")

    def noisy(values: Values, expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        sd = measurement.sd * expected if measurement.relative else measurement.sd
        return expected + sd * rng.standard_normal(expected.shape)

    at_centre = problem.call(measurement.function, centre, read=partial(numbers_from, giver=measurement.name))
    sd_text = f"{100 * measurement.sd:g}%" if measurement.relative else f"{measurement.sd:g}"
    return Candidates(
        places={measurement.name: range(at_centre.size)},
        expected=measurement.function,
        noisy=noisy,
        errors=f"For {measurement.name}, the error's sd was {sd_text}.",
    )


def _repeated_observations(problem: Problem) -> Candidates:
    """The latest of the observations, made once more. Each candidate is one quantity at one time."""
    likelihood = problem.likelihood
    observations = problem.observations[likelihood.share > 0]
    if not problem.kind.has_likelihood or not likelihood.simulates or observations.empty:
        raise CalibrationError("This problem cannot say what a measurement would give. Name some candidates.")

    time_column = _time_column(observations)
    times = observations[time_column] if time_column else observations.index + 1
    occasions = list(observations.groupby([times, "quantity"]))
    places = {}
    for (time, quantity), rows in occasions[-_MOST_REPEATS:]:
        when = str(time).removesuffix(" 00:00:00")
        name = f"{quantity} at {time_column or 'observation'} {when} again"
        places[name] = rows.index[:_MOST_ROWS].tolist()

    def noisy(values: Values, expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return likelihood.noisy(values, Prediction(expected), rng)

    errors = f"Each candidate repeated up to {_MOST_ROWS} of the observations, with new errors from the likelihood."
    return Candidates(places, problem.predict, noisy, errors)


def _time_column(observations: pd.DataFrame) -> Hashable | None:
    """The column that says when each observation was made, if there is one that is not blank."""
    for name in _TIME_COLUMNS:
        for column in observations:
            if str(column).casefold() == name and observations[column].count():
                return column
    return None
