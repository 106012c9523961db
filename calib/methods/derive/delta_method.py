"""Intervals from a fit's covariance, with a check that the function stays finite over the values that it allows.

With g the function's gradient on the unit cube, and R a root of the covariance, the delta method gives

    standard error = |gᵀR|

Within t standard errors of the estimates, a linear function is greatest and least at the moves

    ± t R Rᵀg / |gᵀR|

The function itself is taken to those two points, so a quantity and its logarithm get the same interval. It has no limit
if it has a pole on the way, as a ratio has when its divisor may be 0 (Fieller 1954).

R is as small as the bounds make it, which may hide what an undetermined parameter does to the others. So the errors
that they cut off (see `curvature/covariance.py`) are added to the standard error, and to each side, in squares.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from ...problem.parameters import Parameter, ParameterSpace, Values
from ...problem.user_functions import SURVIVABLE
from ...results.run import Run

Numbers = Callable[[Values], pd.Series]

_COMPONENTS = "^(data|bounds)_"  # the columns that hold a fit's independent errors
_CUT = "^cut_"  # and those that the bounds have cut off
_MOSTLY_CUT = 3  # times the rest of an error. So wide an interval would only be a straight line drawn far too far
# The step of a central difference: in standard errors, but within these shares of the position and of the range.
_STEP = 1e-3
_SHORTEST_STEP = 1e-10
_LONGEST_STEP = 1e-5
# An end this many times as far as the slope says may not be the furthest, so the direction is found again there.
_BENT = 1.25
_MOST_TURNS = 4
_SMALLEST_GAIN = 0.001  # of a turn, as a share of half the interval
# Shares of a move at which to look for a pole. The close pairs show which way the function runs at each end.
_ALONG = np.array([-1, -0.999, -0.5, 0, 0.5, 0.999, 1])
_MOST_HALVINGS = 30
_LEVEL_TOP = 0.9  # the least of three neighbouring heights, as a share of the greatest
_POLE_HEIGHT = 1000  # times the range that the function first seemed to have


@np.errstate(all="ignore")
def by_delta_method(run: Run, numbers: Numbers, level: float) -> pd.DataFrame:
    """A row for each of the function's outputs, with its interval or the reason why it has none."""
    values = fitted_values(run)
    estimated = _estimated(run)
    space, root = errors_of(run)
    best = numbers(values)
    region = _Region(space, root, lambda changes: numbers({**values, **changes}), best.index)
    jacobian = region.jacobian(region.centre)

    errors = np.linalg.norm(jacobian @ root, axis=1)
    cut_root = estimated.filter(regex=_CUT).fillna(0).to_numpy(float)
    cut_errors = np.linalg.norm(jacobian @ cut_root, axis=1)
    reasons = _why_no_interval(best, jacobian, root, errors, cut_errors, estimated)
    variance_parts = (jacobian * np.linalg.norm(root, axis=1)) ** 2
    critical_values = _critical_values(run, estimated, level, variance_parts)
    has_interval = estimated["no_interval"].isna().to_numpy()
    rows: list[tuple[float, float, float, str | float]] = []
    for output, reason in enumerate(reasons):
        if reason:
            rows.append((np.nan, np.nan, np.nan, reason))
            continue
        ends = region.ends(output, jacobian[output], critical_values[output], has_interval)
        if ends is None:
            rows.append((np.nan, np.nan, np.nan, "no limit"))
            continue
        lower, upper = _widened(ends, best.iloc[output], critical_values[output] * cut_errors[output])
        rows.append((np.hypot(errors[output], cut_errors[output]), lower, upper, np.nan))
    intervals = pd.DataFrame(rows, best.index, ["se", "ci_lower", "ci_upper", "no_interval"])
    return pd.concat([best.rename("value"), intervals], axis=1)


def _widened(ends: tuple[float, float], value: float, further: float) -> tuple[float, float]:
    """The interval of a value, once it has an independent error that reaches so much further."""
    if not further > 0:
        return ends
    lower, upper = ends
    return value - np.hypot(value - lower, further), value + np.hypot(upper - value, further)


def errors_of(run: Run) -> tuple[ParameterSpace, np.ndarray]:
    """What a fit estimated, and on its unit cube a column for each independent error."""
    values = fitted_values(run)
    estimated = _estimated(run)
    ranges = estimated[["name", "range_lower", "range_upper", "log"]]
    parameters = []
    for name, lower, upper, log in ranges.itertuples(index=False):
        parameters.append(Parameter(name, values[name], lower, upper, log=log))
    root = estimated.filter(regex=_COMPONENTS).fillna(0).to_numpy(float)
    return ParameterSpace(parameters), root


def fitted_values(run: Run) -> dict[str, float]:
    """A fit's values of the model's parameters and of the likelihood's."""
    spreads = dict(run.tables["spreads"].to_numpy().tolist())
    return run.parameters | spreads


def _estimated(run: Run) -> pd.DataFrame:
    """Each estimated parameter and spread, with its range and its errors."""
    components = run.tables["error_components"].drop(columns="name")
    parameters = run.tables["estimates"].join(components)
    spreads = run.tables["spread_components"]
    if not len(spreads):
        return parameters
    return pd.concat([parameters, spreads], ignore_index=True)


def _why_no_interval(
    best: pd.Series,
    jacobian: np.ndarray,
    root: np.ndarray,
    errors: np.ndarray,
    cut_errors: np.ndarray,
    estimated: pd.DataFrame,
) -> list[str]:
    """For each output the first reason that holds, or an empty text."""
    is_unknown = (estimated["no_interval"] == "not estimated").to_numpy()
    rests_on_unknown = (jacobian[:, is_unknown] != 0).any(axis=1)

    is_of_bounds = estimated.filter(regex=_COMPONENTS).columns.str.startswith("bounds")
    error_from_bounds = np.linalg.norm((jacobian @ root)[:, is_of_bounds], axis=1)

    is_on_bound = (estimated["no_interval"] == "on a bound").to_numpy()
    error_from_those_on_bounds = np.linalg.norm(jacobian[:, is_on_bound] @ root[is_on_bound], axis=1)
    conditions = {
        "no value": best.isna(),
        "not estimated": ~(errors > 0) | rests_on_unknown,
        "undetermined": (2 * error_from_bounds**2 > errors**2) | (cut_errors > _MOSTLY_CUT * errors),
        "on a bound": np.isclose(error_from_those_on_bounds, errors, rtol=0.01, atol=0),
    }
    return np.select(list(conditions.values()), list(conditions), "").tolist()


def _critical_values(run: Run, estimated: pd.DataFrame, level: float, variance_parts: np.ndarray) -> np.ndarray:
    """For each output, how many standard errors its interval reaches to each side.

    Where groups are random each parameter has its own number, which counts by its part in that output's variance.
    """
    from scipy.special import stdtrit

    defaults = {"degrees_of_freedom": run.summary["degrees_of_freedom"] or np.inf, "variance_factor": 1.0}
    widening = estimated.reindex(columns=list(defaults)).fillna(defaults)
    freedom, variance_factor = widening.to_numpy(float).T
    by_parameter = stdtrit(freedom, (1 + level) / 2) * np.sqrt(variance_factor)
    weights = np.nan_to_num(variance_parts) + 1e-300
    return weights @ by_parameter / weights.sum(axis=1)


class _Region:
    """A function on the unit cube around a fit. Each column of `root` is an independent error."""

    def __init__(self, space: ParameterSpace, root: np.ndarray, numbers: Numbers, labels: pd.Index) -> None:
        self.centre = space.to_unit()
        self._space = space
        self._root = root
        self._numbers = numbers
        self._labels = labels
        self._cached_outputs = cache(self._outputs)

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """(output, axis), by central differences that stop at the bounds."""
        point = np.clip(point, 0, 1)
        standard_errors = np.linalg.norm(self._root, axis=1)
        lengths = np.clip(_STEP * standard_errors, _SHORTEST_STEP * point + 1e-300, _LONGEST_STEP)
        spans = np.clip(point + lengths, 0, 1) - np.clip(point - lengths, 0, 1)
        differences = [self._at(point + step) - self._at(point - step) for step in np.diag(lengths)]
        return np.array(differences).T / spans

    def ends(
        self, output: int, gradient: np.ndarray, n_errors: float, has_interval: np.ndarray
    ) -> tuple[float, float] | None:
        """One output's interval, or None if it has no limit. `has_interval` marks the parameters that have one."""
        value = self._at(self.centre)[output]
        half_width = n_errors * np.linalg.norm(gradient @ self._root)
        upward = self._steepest_move(gradient, n_errors)

        # A pole is sought along that move, along each parameter's own, and along any other that is tried for an end.
        lines = [upward]
        for unit_vector in np.eye(len(gradient))[has_interval & (gradient != 0)]:
            lines.append(self._steepest_move(unit_vector, n_errors))
        moves = []
        for side in (-1, 1):
            move, turns = self._furthest_move(output, side, side * upward, n_errors, half_width)
            moves.append(move)
            lines += turns
        if any(self._runs_away(output, line) for line in lines):
            return None

        points = self.centre + np.array(moves)
        lower = self._at(points[0])[output]
        upper = self._at(points[1])[output]
        # A curved ridge, or a bound in the way, would make those two meaningless.
        is_within_bounds = np.all((points >= 0) & (points <= 1))
        has_one_parameter = np.count_nonzero(gradient) == 1
        if (is_within_bounds or has_one_parameter) and lower <= value <= upper:
            return lower, upper
        return value - half_width, value + half_width

    def _steepest_move(self, gradient: np.ndarray, n_errors: float) -> np.ndarray:
        """The move of so many standard errors to where a linear function with this gradient is greatest."""
        by_error = np.nan_to_num(gradient) @ self._root
        return n_errors * self._root @ by_error / max(np.linalg.norm(by_error), 1e-300)

    def _furthest_move(
        self, output: int, side: int, move: np.ndarray, n_errors: float, half_width: float
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Turns a move toward the gradient at its end, while the function is bent and that takes it further.

        Returns the best move, and every turn that was tried.
        """
        value = self._at(self.centre)[output]
        turns = []
        for _ in range(_MOST_TURNS):
            end = self._at(self.centre + move)[output]
            is_bent = side * (end - value) > _BENT * half_width
            if not is_bent:
                break
            gradient = self.jacobian(self.centre + move)[output]
            turned = side * self._steepest_move(gradient, n_errors)
            turns.append(turned)
            gain = side * (self._at(self.centre + turned)[output] - end)
            if not gain > _SMALLEST_GAIN * half_width:
                break
            move = turned
        return move, turns

    def _runs_away(self, output: int, move: np.ndarray) -> bool:
        """Whether the output has a pole, or no value, somewhere along this line through the centre."""

        def along(share: float) -> float:
            return self._at(self.centre + np.clip(share, -1, 1) * move)[output]

        seen = np.array([along(share) for share in _ALONG])
        if not np.isfinite(seen).all():
            return True
        rises = np.diff(seen)
        if np.all(rises >= 0) or np.all(rises <= 0):
            return False

        # Closing in on a peak finds a level top. Closing in on a pole does not.
        usual = np.median(seen)
        extreme_share = _ALONG[np.argmax(np.abs(seen - usual))]
        step = 0.5
        for _ in range(_MOST_HALVINGS):
            step /= 2
            shares = extreme_share + np.array([-1, 0, 1]) * step
            heights = np.abs([along(share) - usual for share in shares])
            if not np.isfinite(heights).all():
                return True
            if heights.min() >= _LEVEL_TOP * heights.max():
                return False
            extreme_share = shares[np.argmax(heights)]
        return bool(heights.max() > _POLE_HEIGHT * np.ptp(seen))

    def _at(self, point: np.ndarray) -> np.ndarray:
        """Every output at the nearest point of the cube."""
        return self._cached_outputs(tuple(np.clip(point, 0, 1)))

    def _outputs(self, point: tuple[float, ...]) -> np.ndarray:
        """NaN throughout if the function fails."""
        try:
            natural = self._space.from_unit(np.array(point))
            # With numpy's numbers, a division by 0 in one output does not lose the others.
            values = {name: np.float64(value) for name, value in natural.items()}
            return self._numbers(values).reindex(self._labels).to_numpy()
        except SURVIVABLE:
            return np.full(len(self._labels), np.nan)
