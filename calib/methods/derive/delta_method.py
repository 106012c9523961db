"""Intervals from a fit's covariance, with a check that the function stays finite over the values that it allows."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from ...problem.parameters import Parameter, ParameterSpace, Values
from ...problem.user_functions import SURVIVABLE
from ...results.run import Run

Numbers = Callable[[Values], pd.Series]
_COMPONENTS = "^(data|bounds)_"
_STEP = 1e-3  # in standard errors
_ALONG = np.array([-1, -0.999, -0.5, 0, 0.5, 0.999, 1])  # the pairs show which way it runs at each end
# An end this many times as far as the slope says may not be the furthest, so the direction is found again there.
_BENT = 1.25
_TURNS = 4


@np.errstate(all="ignore")
def by_delta_method(run: Run, numbers: Numbers, level: float) -> pd.DataFrame:
    values = _values(run)
    table = _estimated(run)
    space, root = errors_of(run)
    components = table.filter(regex=_COMPONENTS)
    best = numbers(values)
    region = _Region(space, root, lambda changes: numbers({**values, **changes}), best.index)
    slopes = region.slopes(region.centre)
    reaches = _reaches(run, table, level, (slopes * np.linalg.norm(region.root, axis=1)) ** 2)
    parts = slopes @ region.root
    is_stopped = (table["no_interval"] == "on a bound").to_numpy()
    errors, from_bounds = (np.linalg.norm(part, axis=1) for part in (parts, parts[:, components.columns.str[0] == "b"]))
    from_stopped = np.linalg.norm(slopes[:, is_stopped] @ region.root[is_stopped], axis=1)
    is_unknown = (table["no_interval"] == "not estimated").to_numpy()
    reasons = {
        "no value": best.isna(),
        "not estimated": ~(errors > 0) | (slopes[:, is_unknown] != 0).any(axis=1),
        "undetermined": 2 * from_bounds**2 > errors**2,
        "on a bound": np.isclose(from_stopped, errors, rtol=0.01, atol=0),
    }
    rows = []
    is_held = table["no_interval"].isna().to_numpy()
    for index, reason in enumerate(np.select(list(reasons.values()), list(reasons), "").tolist()):
        ends = None if reason else region.ends(index, slopes[index], reaches[index], is_held)
        rows.append((errors[index], *ends, np.nan) if ends else (np.nan, np.nan, np.nan, reason or "no limit"))
    found = pd.DataFrame(rows, best.index, ["se", "ci_lower", "ci_upper", "no_interval"])
    return pd.concat([best.rename("value"), found], axis=1)


def errors_of(run: Run) -> tuple[ParameterSpace, np.ndarray]:
    """What a fit estimated, and on its unit cube a column for each independent error."""
    values = _values(run)
    table = _estimated(run)
    ranges = table[["name", "range_lower", "range_upper", "log"]].itertuples(index=False)
    space = ParameterSpace(Parameter(name, values[name], low, high, log=log) for name, low, high, log in ranges)
    return space, table.filter(regex=_COMPONENTS).fillna(0).to_numpy(float)


def _values(run: Run) -> dict[str, float]:
    return run.parameters | dict(run.tables["spreads"].to_numpy().tolist())


def _reaches(run: Run, table: pd.DataFrame, level: float, parts: np.ndarray) -> np.ndarray:
    """In standard errors. Where groups are random each parameter has its own, and counts by its `parts`."""
    from scipy.special import stdtrit

    usual = {"degrees_of_freedom": run.summary["degrees_of_freedom"] or np.inf, "variance_factor": 1.0}
    freedom, factor = table.reindex(columns=list(usual)).fillna(usual).to_numpy(float).T
    parts = np.nan_to_num(parts) + 1e-300
    return parts @ (stdtrit(freedom, (1 + level) / 2) * np.sqrt(factor)) / parts.sum(axis=1)


def _estimated(run: Run) -> pd.DataFrame:
    """Each estimated parameter and spread, with its range and its errors."""
    parameters = run.tables["estimates"].join(run.tables["error_components"].drop(columns="name"))
    spreads = run.tables["spread_components"]
    return pd.concat([parameters, spreads], ignore_index=True) if len(spreads) else parameters


class _Region:
    """A function on the unit cube around a fit. Each column of `root` is an independent error."""

    def __init__(self, space: ParameterSpace, root: np.ndarray, numbers: Numbers, labels: pd.Index) -> None:
        self.centre = space.to_unit()
        self.root = root

        @cache
        def at(point: tuple[float, ...]) -> np.ndarray:
            try:
                # With numpy's numbers, a division by 0 in one output does not lose the others.
                values = {name: np.float64(value) for name, value in space.from_unit(np.array(point)).items()}
                return numbers(values).reindex(labels).to_numpy()
            except SURVIVABLE:
                return np.full(len(labels), np.nan)

        self._at = lambda point: at(tuple(np.clip(point, 0, 1)))

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """(output, axis)."""
        point = np.clip(point, 0, 1)
        steps = np.diag(np.clip(_STEP * np.linalg.norm(self.root, axis=1), 1e-10 * point + 1e-300, 1e-5))
        spans = np.diag(np.clip(point + steps, 0, 1) - np.clip(point - steps, 0, 1))
        return np.array([self._at(point + step) - self._at(point - step) for step in steps]).T / spans

    def ends(self, index: int, slopes: np.ndarray, reach: float, is_held: np.ndarray) -> tuple[float, float] | None:
        """None if it has no limit, as a ratio has none when its divisor may be 0 (Fieller 1954)."""
        value = self._at(self.centre)[index]
        half = reach * np.linalg.norm(slopes @ self.root)
        # The function itself is taken to the two ends, so a quantity and its logarithm get the same interval.
        moves = [side * self._move(slopes, reach) for side in (-1, 1)]
        tried = [moves[1], *(self._move(axis, reach) for axis in np.eye(len(slopes))[is_held & (slopes != 0)])]
        for place, side in enumerate((-1, 1)):
            for _ in range(_TURNS):
                end = self._at(self.centre + moves[place])[index]
                if not side * (end - value) > _BENT * half:
                    break
                turned = side * self._move(self.slopes(self.centre + moves[place])[index], reach)
                tried.append(turned)
                if not side * (self._at(self.centre + turned)[index] - end) > 0.001 * half:
                    break
                moves[place] = turned
        if any(self._runs_away(index, move) for move in tried):
            return None
        points = self.centre + np.array(moves)
        lower, upper = (self._at(point)[index] for point in points)
        # A curved ridge, or a bound in the way, would make that meaningless.
        is_straight = np.all((points >= 0) & (points <= 1)) or np.count_nonzero(slopes) == 1
        return (lower, upper) if is_straight and lower <= value <= upper else (value - half, value + half)

    def _move(self, slopes: np.ndarray, reach: float) -> np.ndarray:
        """To where a function with these slopes is greatest."""
        parts = np.nan_to_num(slopes) @ self.root
        return reach * self.root @ parts / max(np.linalg.norm(parts), 1e-300)

    def _runs_away(self, index: int, move: np.ndarray) -> bool:
        """Whether it has a pole, or no value, somewhere along this line through the centre."""

        def at(share: float) -> float:
            return self._at(self.centre + np.clip(share, -1, 1) * move)[index]

        seen = np.array([at(share) for share in _ALONG])
        if not np.isfinite(seen).all():
            return True
        if np.all(np.diff(seen) >= 0) or np.all(np.diff(seen) <= 0):
            return False
        # Closing in on a peak finds a level top. Closing in on a pole does not.
        usual = np.median(seen)
        share = _ALONG[np.argmax(np.abs(seen - usual))]
        step = 0.5
        for _ in range(30):
            near = share + np.array([-1, 0, 1]) * (step := step / 2)
            sizes = np.abs([at(nudged) - usual for nudged in near])
            if not np.isfinite(sizes).all() or sizes.min() >= 0.9 * sizes.max():
                return not np.isfinite(sizes).all()
            share = near[np.argmax(sizes)]
        return bool(sizes.max() > 1000 * np.ptp(seen))
