"""Fitness away from the best window, and how that window answers fishing and a shifted plankton peak."""

import numpy as np
import pandas as pd

from ...calib.errors import check_choice
from ...calib.problem import Tables
from ...calib.problem.parameters import Values
from ...model.overwintering import YEAR, Budget, Window
from .study import OverwinteringStudy
from .years import emergence_and_burial

SURFACE_STEP_DAYS = 5
ADDED_MORTALITY = np.linspace(0, 0.02, 11).round(3)  # per day of foraging
DELAYS = range(-60, 61, 10)  # of the prey's season, in days


class _OfOneYear:
    """An experiment on one year of the drivers: the last, unless another is chosen."""

    def __init__(self, study: OverwinteringStudy, year: int | None = None) -> None:
        self._years = study.years
        available = study.years.years
        year = year or available[-1]
        check_choice("whole year of drivers", str(year), [str(each) for each in available])
        self._year = year

    def _budget(self, values: Values) -> Budget:
        position = self._years.years.index(self._year)
        return self._years.budgets(values)[position]


class Surface(_OfOneYear):
    """The fitness and the surplus of every start and duration of the foraging window."""

    @property
    def description(self) -> str:
        return (
            f"For {self._year}, we computed the energy surplus and the fitness of every start and"
            f" length of the foraging window, in steps of {SURFACE_STEP_DAYS} days."
        )

    def __call__(self, values: Values) -> Tables:
        steps = np.arange(SURFACE_STEP_DAYS, YEAR + 1, SURFACE_STEP_DAYS)
        grid = pd.MultiIndex.from_product(
            [[self._year], steps, steps], names=["year", "emergence_day", "foraging_days"]
        )
        start = grid.get_level_values("emergence_day").to_numpy()
        end = start + grid.get_level_values("foraging_days").to_numpy()
        budget = self._budget(values)
        columns = {"fitness_kj": budget.fitness(start, end), "surplus_kj": budget.surplus(start, end)}
        return {"surface": pd.DataFrame(columns, grid)}


class Diagrams(_OfOneYear):
    """The curves in the supplement of van Deurs et al. (2010), against the day on which foraging starts.

    Each window ends where the daily gain g is back to its first day's. With the window's surplus S, the year's
    survival P and the extra mortality m of a day's foraging:

        feeding_per_day     g / S              what one more day adds to log fitness
        mortality_per_day   m / (1 - P)        what its risk takes away. The best window is where the two cross
        extinction_per_kj   (1 - P) / (S·P)    the offspring per kJ below which the population dies out
    """

    @property
    def description(self) -> str:
        return (
            f"For {self._year}, we let foraging start on each day, and end when the daily gain had"
            " fallen back to that day's. For each such window we computed the gain and the risk of one more day, and"
            " the offspring per kJ of surplus that the population would need to persist."
        )

    def __call__(self, values: Values) -> Tables:
        budget = self._budget(values)
        best = budget.best()
        starts = np.arange(1.0, YEAR + 1)
        ends, is_window = _ends_at_equal_gain(budget.gain, starts, best)
        with np.errstate(all="ignore"):
            surplus = budget.surplus(starts, ends)
            survival = np.exp(-budget.baseline - budget.extra * (ends - starts))
        is_viable = is_window & (surplus > 0)
        ends = np.where(is_viable, ends, np.nan)
        surplus = np.where(is_viable, surplus, np.nan)
        survival = np.where(is_viable, survival, np.nan)

        best_emergence_day, _ = emergence_and_burial(best)
        columns = {
            "burial_day": ends,
            "feeding_per_day": np.where(budget.is_full(surplus), 0, budget.gain / surplus),
            "mortality_per_day": budget.extra / (1 - survival),
            "extinction_per_kj": (1 - survival) / (surplus * survival),
            "best_emergence_day": best_emergence_day,
        }
        index = pd.MultiIndex.from_product([[self._year], starts], names=["year", "emergence_day"])
        return {"diagrams": pd.DataFrame(columns, index)}


def _ends_at_equal_gain(gain: np.ndarray, starts: np.ndarray, best: Window) -> tuple[np.ndarray, np.ndarray]:
    """For a start on each day of the year, returns when the gain falls back to that day's, and whether it does.

    Only a day on which the gain is rising starts a window. For any other, the end is the start itself.
    """
    # A window may run into the next year, which is the same again.
    two_years = np.tile(gain, 2)
    days = np.arange(1.0, 2 * YEAR)
    gain_today = two_years[:-1]
    gain_tomorrow = two_years[1:]

    # These have a row for each start, and a column for each day.
    gain_at_start = gain[:, None]
    is_after_start = days > starts[:, None]
    is_crossing = (gain_today >= gain_at_start) & (gain_tomorrow < gain_at_start) & is_after_start

    # Real years have several peaks, so the crossing nearest the best window's end is taken.
    years_from_best = np.round((starts - best.start_day) / YEAR)
    best_end = best.end_day + YEAR * years_from_best
    distance = np.abs(days - best_end[:, None])
    crossing = np.where(is_crossing, distance, np.inf).argmin(axis=1)

    with np.errstate(all="ignore"):
        share_of_day = (gain_today[crossing] - gain) / (gain_today[crossing] - gain_tomorrow[crossing])
        ends = days[crossing] + share_of_day
        is_rising = np.gradient(gain) > 0
        is_window = is_crossing.any(axis=1) & is_rising & (ends - starts < YEAR)
    return np.where(is_window, ends, starts), is_window


def _responses(name: str, years: list[int], usual: list[Budget], changed: dict[float, list[Budget]]) -> pd.DataFrame:
    """For each change and year, the new best window and the fitness of keeping to the old one.

    `changed` has every year's budget for each size of the change, and `name` heads the column of those sizes.
    """
    old_windows = [budget.best() for budget in usual]
    keys = []
    rows = []
    for change, budgets in changed.items():
        for year, budget, old in zip(years, budgets, old_windows, strict=True):
            best = budget.best()
            fitness_if_unchanged = budget.fitness(np.array([old.start_day]), np.array([old.end_day]))
            keys.append((change, year))
            rows.append(
                {
                    "emergence_day": best.start_day if best.viable else np.nan,
                    "foraging_days": best.end_day - best.start_day if best.viable else np.nan,
                    "fitness_kj": best.fitness,
                    "fitness_if_unchanged_kj": fitness_if_unchanged[0],
                }
            )
    return pd.DataFrame(rows, pd.MultiIndex.from_tuples(keys, names=[name, "year"]))


class Fishing:
    """How each year's best window answers a further mortality on foraging days."""

    description = (
        f"We added up to {ADDED_MORTALITY[-1]:g} to the mortality rate of each foraging day, as a fishery would. For"
        " each year we found the new best window, and the fitness of keeping to the old one."
    )

    def __init__(self, study: OverwinteringStudy) -> None:
        self._years = study.years

    def __call__(self, values: Values) -> Tables:
        years = self._years
        changed = {added: years.budgets(values, added_mortality=added) for added in ADDED_MORTALITY}
        return {"added_mortality": _responses("added_per_day", years.years, years.budgets(values), changed)}


class PlanktonShift:
    """How each year's best window answers an earlier or a later season of prey."""

    description = (
        f"We moved the prey's season by up to {DELAYS[-1]} days each way, in steps of {DELAYS.step}. For each year we"
        " found the new best window, and the fitness of keeping to the old one."
    )

    def __init__(self, study: OverwinteringStudy) -> None:
        self._years = study.years

    def __call__(self, values: Values) -> Tables:
        years = self._years
        changed = {float(delay): years.budgets(values, prey_delay_days=delay) for delay in DELAYS}
        return {"plankton_shift": _responses("delay_days", years.years, years.budgets(values), changed)}


EXPERIMENTS = {"surface": Surface, "diagrams": Diagrams, "fishing": Fishing, "plankton-shift": PlanktonShift}
