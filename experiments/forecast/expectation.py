"""What a model expects beyond the plain curve, in two parts. Each is believed as far as the past surveys bear it out.

    usual course  = the model's mean in the row's cell - the plain curve
    ups and downs = what the model expects of the row - that mean

A cell is the rows that differ only in their year. So a model may be right about how fish grow through the seasons, and
yet know nothing of why one year differs from another. A cell with fewer than two past years has no mean. Its ups and
downs are those of the same fish at their nearest survey, so that a forecast does not jump from season to season.
"""

from typing import NamedTuple

import numpy as np

from .departures.coefficients import Regressor, belief_in
from .departures.terms import Places
from .worlds import Worlds

# The prior chances that none of a part is true, and that all of it is. A model is fitted to its usual course.
_OF_USUAL_COURSE = (0.1, 0.6)
_OF_UPS_AND_DOWNS = (1 / 3, 1 / 3)


class ModelParts(NamedTuple):
    usual_course: Regressor
    ups_and_downs: Regressor
    is_used: np.ndarray  # (row,): whether the model has any part in it
    has_years: np.ndarray  # (row,): whether its cell has several past years, and so any ups and downs

    def weights(self, beliefs: np.ndarray) -> np.ndarray:
        """For each row, the belief in the part that makes it differ from the forecast without the model."""
        return np.where(self.has_years, beliefs[1], beliefs[0]) * self.is_used

    def unexplained_levels(self, places: Places) -> np.ndarray:
        """(row, cell): 1 for the rows of each past cell in which the model has no part, and so gives no level."""
        cells = places.cells()
        unexplained = np.unique(cells[: places.n_past][~self.is_used[: places.n_past]])
        return (cells[:, None] == unexplained).astype(float)


def parts_of(worlds: Worlds, places: Places, curve: np.ndarray, units: np.ndarray, is_number: bool) -> ModelParts:
    n_past = places.n_past
    cells = places.cells()
    beyond = worlds.expected - curve
    is_expected = ~worlds.is_missing
    in_cell = cells[:, None] == cells[:n_past]
    expected_in_cell = in_cell & is_expected[:n_past]
    n_expected = expected_in_cell.sum(axis=1)

    # The model says nothing of a sample that it starts from, so it must say nothing of the later ones like it.
    is_used = np.where(in_cell.any(axis=1), n_expected > 0, is_expected)
    if is_number:
        beyond = beyond - _offsets(beyond, is_expected, units, n_past)
        is_used &= np.isfinite(beyond).all(axis=0) | ~is_expected
    beyond = np.nan_to_num(beyond)
    cell_means = beyond[:, :n_past] @ expected_in_cell.T / np.maximum(n_expected, 1)
    beyond = np.where(is_expected, beyond, cell_means) * is_used

    has_years = np.zeros(len(cells), bool)
    if places.share_of_year is not None:
        years = np.floor(places.time[:n_past])
        first_year = np.where(expected_in_cell, years, np.inf).min(axis=1)
        last_year = np.where(expected_in_cell, years, -np.inf).max(axis=1)
        has_years = last_year > first_year
    ups_and_downs = np.where(has_years, beyond - cell_means, 0)
    if has_years[:n_past].any():
        ups_and_downs += _borrowed(ups_and_downs, places, has_years) * is_used
    return ModelParts(
        usual_course=belief_in(beyond - ups_and_downs, *_OF_USUAL_COURSE),
        ups_and_downs=belief_in(ups_and_downs, *_OF_UPS_AND_DOWNS),
        is_used=is_used,
        has_years=has_years,
    )


def _borrowed(ups_and_downs: np.ndarray, places: Places, has_years: np.ndarray) -> np.ndarray:
    """(world, row): for each row whose cell has no mean, the ups and downs of the same fish at their nearest survey."""
    n_past = places.n_past
    is_same_fish = places.group[:, None] == places.group[:n_past]
    if places.age is not None:
        cohort = np.floor(places.time) - places.age
        is_same_fish &= cohort[:, None] == cohort[:n_past]
    can_lend = is_same_fish & has_years[:n_past] & ~has_years[:, None]
    gaps = np.where(can_lend, np.abs(places.time[:, None] - places.time[:n_past]), np.inf)
    return ups_and_downs[:, gaps.argmin(axis=1)] * can_lend.any(axis=1)


def _offsets(beyond: np.ndarray, is_expected: np.ndarray, units: np.ndarray, n_past: int) -> np.ndarray:
    """(world, row): the past mean in each row's unit. A model's numbers need not be in the unit of any gear."""
    counted = units[:n_past] * is_expected[:n_past, None]
    n_counted = counted.sum(axis=0)
    means = np.nan_to_num(beyond[:, :n_past]) @ counted / np.maximum(n_counted, 1)
    return np.where(units @ n_counted > 0, means @ units.T, np.nan)
