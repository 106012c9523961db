"""What might be measured next, and what it might give at each draw of a posterior."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...errors import CalibrationError
from ...problem import Problem
from ...problem.objective import Prediction
from ...problem.outputs import Candidates, Measurement
from ...problem.parameters import Values
from ...problem.returned import numbers_from
from ...sensitivity_methods.posterior import REPLICATES

_MOST_REPEATS = 40
_MOST_ROWS = 50
_TIMES = ("date", "year", "day", "time", "age")


class Measurer:
    def __init__(self, problem: Problem, given: Sequence[Measurement] | None, centre: Values) -> None:
        self._problem = problem
        self.calls = len(given or ())
        offered = problem.structure.candidates
        self._sets = [_as_candidates(problem, measurement, centre) for measurement in given or ()]
        self._sets = self._sets or [offered() if offered else _repeats(problem)]
        self._kept = [np.concatenate(list(candidates.places.values())) for candidates in self._sets]
        sizes = [(name, len(places)) for candidates in self._sets for name, places in candidates.places.items()]
        ends = np.cumsum([size for _, size in sizes])
        self.places = {name: np.arange(end - size, end) for (name, size), end in zip(sizes, ends, strict=True)}
        if len(self.places) < len(sizes):
            raise CalibrationError("Two candidates have the same name. Give each its own.")
        self.errors = " ".join(candidates.errors for candidates in self._sets)

    def __call__(self, values: Values, stream: int) -> np.ndarray:
        """(replicate, number), flattened. The `values` include the likelihood's own."""
        problem = self._problem
        rng = np.random.default_rng(stream)
        parts = []
        of_model = {p.name: values[p.name] for p in problem.space}
        read = partial(numbers_from, giver="A candidate")
        for candidates, kept in zip(self._sets, self._kept, strict=True):
            expected = problem.call(candidates.expected, of_model, stream, read=read, instead=lambda: None)
            with np.errstate(all="ignore"):
                parts.append(
                    np.full((REPLICATES, len(kept)), np.nan)
                    if expected is None
                    else [candidates.noisy(values, expected.ravel(), rng)[kept] for _ in range(REPLICATES)]
                )
        return np.hstack(parts).ravel()


def _as_candidates(problem: Problem, measurement: Measurement, centre: Values) -> Candidates:
    if not isinstance(measurement, Measurement) or not 0 <= measurement.sd < np.inf:
        raise CalibrationError("Give each candidate as Measurement(name, function, sd), with an sd of 0 or more.")

    def noisy(values: Values, expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return expected + measurement.sd * (expected if measurement.relative else 1) * rng.standard_normal(
            expected.shape
        )

    size = problem.call(measurement.function, centre, read=partial(numbers_from, giver=measurement.name)).size
    error = f"{100 * measurement.sd:g}%" if measurement.relative else f"{measurement.sd:g}"
    return Candidates(
        {measurement.name: range(size)},
        measurement.function,
        noisy,
        f"For {measurement.name}, the error's sd was {error}.",
    )


def _repeats(problem: Problem) -> Candidates:
    """The latest of the observations, made once more."""
    table = problem.observations[problem.likelihood.share > 0]
    likelihood = problem.likelihood
    if not problem.kind.has_likelihood or not likelihood.simulates or table.empty:
        raise CalibrationError("This problem cannot say what a measurement would give. Name some candidates.")
    time = next((key for name in _TIMES for key in table if str(key).casefold() == name and table[key].count()), None)
    places = {}
    for (when, quantity), rows in list(table.groupby([table[time] if time else table.index + 1, "quantity"]))[
        -_MOST_REPEATS:
    ]:
        label = f"{time or 'observation'} {str(when).removesuffix(' 00:00:00')}"
        places[f"{quantity} at {label} again"] = rows.index[:_MOST_ROWS].tolist()
    errors = f"Each candidate repeated up to {_MOST_ROWS} of the observations, with new errors from the likelihood."
    return Candidates(
        places, problem.predict, lambda values, true, rng: likelihood.noisy(values, Prediction(true), rng), errors
    )
