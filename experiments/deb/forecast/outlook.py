"""Draws of what is to come, from the parameters, the present state, the drivers and the model's own misses."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ....calib.execution.chunks import OfPoints, one_by_one
from ....calib.methods.derive.spread import ParameterSpread
from ....calib.problem.parameters import Values
from ..cohort_runs import shape_of
from ..inputs.entry_errors import has_entry_errors
from .departures import carried
from .expectations import LEAST_SURVIVAL, Expectations, model_dates, stand_ins
from .futures import Futures
from .known import SEASON_DAYS, WINTER, Known, days_apart
from .simple_rules import by_all_rules

DRAWS = 4000
_SURVEYED = ("length", "weight", "reserve_ratio", "abundance")
SOURCES = ("parameters", "state", "drivers", "model", "survey")
# Like `Evaluator.map`.
Mapper = Callable[[OfPoints, np.ndarray], np.ndarray]


class Outlook(NamedTuple):
    """The arrays are of logarithms. A row that cannot be forecast has NaN."""

    true: np.ndarray  # (draw, row)
    surveyed: np.ndarray
    variances: np.ndarray  # (row, source)
    is_starved: np.ndarray  # the model has that year class die, so its age's usual size stood in
    model_weight: np.ndarray  # the rest is the simple rules'
    lasting: dict[str, float]  # by quantity, as in `Carried`


class Forecaster:
    def __init__(
        self,
        known: Known,
        rows: pd.DataFrame,
        spread: ParameterSpread,
        ensemble: dict[str, pd.DataFrame],
        rng: np.random.Generator,
    ) -> None:
        self._known = known
        self._rows = rows.reset_index(drop=True)
        self._spread = spread
        last = max(model_dates(self._rows, known.timeline).max(), rows["date"].max())
        self.futures = Futures(known.timeline, last + pd.Timedelta(days=SEASON_DAYS * (not ensemble)), ensemble, rng)
        self._all = pd.concat([known.surveyed, self._rows], ignore_index=True)
        expect = partial(Expectations, known, futures=self.futures, judges_entries=has_entry_errors(spread.centre))
        self._of_later = expect(self._rows)
        self._of_all = expect(self._all)
        # What a lean year does depends on the parameters, so a posterior's draws each meet a member of their own.
        self._draws = spread.vectors if spread.mixing is None else []
        self._n_worlds = self.futures.count * max(math.ceil(len(self._draws) / self.futures.count), 1)

    @property
    def cost(self) -> int:
        return self._n_worlds + len(self._spread.vectors) + 1

    def __call__(self, evaluate: Mapper, rng: np.random.Generator) -> Outlook:
        n_past = len(self._known.surveyed)
        n_stand_ins = len(stand_ins(self._known.cohorts))
        worlds = evaluate(partial(one_by_one, self._in_world), np.arange(self._n_worlds)[:, None])
        places = np.arange(-1, len(self._spread.vectors))
        centre, *others = evaluate(partial(one_by_one, self._at_vector), places[:, None])
        changes = np.nan_to_num(np.reshape(others, (-1, len(centre))) - centre)
        shifts = self._spread.shifts(changes, DRAWS, rng)
        if self._draws:  # a draw's own effect is among the shifts
            worlds = worlds - changes[np.arange(len(worlds)) % len(changes), None, n_past:]
        usual = np.where(self._of_all.is_expected, self._usual_sizes(), np.nan)
        is_starved = (np.isnan(worlds).all(axis=1).mean(axis=0) > 0.5) & self._of_later.is_expected
        worlds = _filled(worlds, usual[n_past:])

        by_member = worlds.mean(axis=1) - (mean := worlds.mean(axis=(0, 1)))
        member, stand_in = (rng.permutation(np.arange(DRAWS) % count) for count in worlds.shape[:2])
        of_drivers = _widening(self.futures.n_years, rng) * by_member[member]
        of_recruits = _widening(n_stand_ins, rng) * (worlds[member, stand_in] - mean - by_member[member])
        departures = np.log(self._all["observed"].to_numpy()) - np.where(np.isnan(centre), usual, centre)
        learnt = self._learnt(departures[:n_past], shifts[:, :n_past], rng)
        of_parameters = shifts[:, n_past:] - learnt.following

        # The same normals serve every row, so that a forecast does not depend on what else is asked for.
        normals = [rng.permutation(ndtri((np.arange(DRAWS) + 0.5) / DRAWS))[:, None] for _ in range(2)]
        true = mean + of_drivers + of_recruits + of_parameters + learnt.expected
        true += np.sqrt(learnt.state + learnt.misses) * normals[0]
        true = np.where(self._rows["quantity"] == WINTER, np.clip(true, np.log(LEAST_SURVIVAL), 0), true)
        state = learnt.state.mean(axis=0) + learnt.expected.var(axis=0) + of_recruits.var(axis=0)
        variances = (of_parameters.var(0), state, of_drivers.var(0), learnt.misses.mean(0), learnt.survey.mean(0))
        surveyed = true + np.sqrt(learnt.survey) * normals[1]
        weight, pull = self._blend(surveyed)
        return Outlook(true + pull, surveyed + pull, np.transpose(variances), is_starved, weight, learnt.lasting)

    def _blend(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The model's weight beside the simple rules, each by its precision (Bates & Granger 1969), and their pull.

        Their errors are much alike, so the interval is moved but not narrowed.
        """
        past = self._known.surveyed
        rows = self._rows
        sources = self._sources()
        asked = rows.assign(quantity=[sources[name][0] for name in rows["quantity"]])
        ruled, variance = by_all_rules(past[past["quantity"] != "abundance"], asked)
        rule_weight = np.nan_to_num(draws.var(axis=0) / (draws.var(axis=0) + variance + 0 * ruled), nan=0)
        table = asked.assign(share=rule_weight, pull=np.nan_to_num(rule_weight * (ruled - np.median(draws, axis=0))))
        keys = ["date", "gear", "age", "quantity"]
        found = asked.merge(table[asked["quantity"] == rows["quantity"]].drop_duplicates(keys), "left", keys)
        factors = [sources[name][1] for name in rows["quantity"]]
        return 1 - found["share"].fillna(0).to_numpy(), found["pull"].fillna(0).to_numpy() * factors

    def _sources(self) -> dict[str, tuple[str, float]]:
        """By quantity, the one that it learns from, and by what factor. A size may go by the length-weight relation."""
        exponent = shape_of(self._spread.centre).length_weight_b
        measured = set(self._known.surveyed["quantity"])
        lenders = {"length": ("weight", 1 / exponent), "weight": ("length", exponent)}
        return {
            name: (name, 1.0) if name in measured else lenders.get(name, ("", 0.0)) for name in (*_SURVEYED, WINTER)
        }

    def _in_world(self, index: np.ndarray) -> np.ndarray:
        vectors = self._draws or [self._spread.centre]
        world = int(index[0])
        return self._of_later(vectors[world % len(vectors)], world % self.futures.count)

    def _at_vector(self, index: np.ndarray) -> np.ndarray:
        values: Values = self._spread.centre if index[0] < 0 else self._spread.vectors[int(index[0])]
        return _filled(self._of_all(values, self.futures.middling)[None], np.nan)[0].mean(axis=0)

    def _usual_sizes(self) -> np.ndarray:
        """The mean of what was surveyed at each row's age, in the nearest season."""
        rows = self._all
        past = self._known.surveyed
        alike = np.logical_and(*(rows[key].to_numpy()[:, None] == past[key].to_numpy() for key in ("quantity", "age")))
        weights = alike * np.exp(-((days_apart(rows["date"], past["date"]) / SEASON_DAYS) ** 2))
        with np.errstate(all="ignore"):
            return weights @ np.log(past["observed"].to_numpy()) / weights.sum(axis=1)

    def _learnt(self, departures: np.ndarray, shifts: np.ndarray, rng: np.random.Generator) -> "_Learnt":
        past, rows = (self._with_levels(table) for table in (self._known.surveyed, self._rows))
        expected, following, state, misses, survey = np.zeros((5, DRAWS, len(rows)))
        learnt = _Learnt(expected, following, state, misses, survey, {})
        for quantity, own_rng in zip(_SURVEYED, rng.spawn(len(_SURVEYED)), strict=True):
            source, factor = self._sources()[quantity]
            later = np.flatnonzero(rows["quantity"] == quantity)
            if not source or not len(later):
                expected[:, later] = np.nan if quantity == "abundance" else 0  # it would have no unit
                continue
            earlier = np.flatnonzero((past["quantity"] == source) & np.isfinite(departures))
            asked = rows.iloc[later].assign(quantity=source)
            found = carried(past.iloc[earlier], departures[earlier], asked, self._known.origin, own_rng)
            draw = np.arange(DRAWS) % len(found.weights)
            is_linked = asked["level"].isin(["", *past["level"].iloc[earlier]]).to_numpy()
            means = np.where(is_linked, found.weights @ departures[earlier] + found.level, np.nan)
            expected[:, later] = factor * means[draw]
            following[:, later] = factor * shifts[:, earlier] @ found.weights.mean(axis=0).T
            for variances, found_variances in ((state, found.state), (misses, found.misses), (survey, found.survey)):
                variances[:, later] = factor**2 * found_variances[draw]
            learnt.lasting.update({quantity: found.lasting} if source == quantity else {})
        return learnt

    def _with_levels(self, rows: pd.DataFrame) -> pd.DataFrame:
        series = rows["gear"].astype(str) + (" " + rows["age"].astype(str) if self._known.index_by_age else "")
        return rows.assign(level=series.where(rows["quantity"] == "abundance", ""))


class _Learnt(NamedTuple):
    """From the past departures. Each array is (draw, row)."""

    expected: np.ndarray
    following: np.ndarray  # the part of a parameter's effect that the surveys would have shown, and so take back
    state: np.ndarray
    misses: np.ndarray
    survey: np.ndarray
    lasting: dict[str, float]


def _widening(count: int, rng: np.random.Generator) -> np.ndarray | float:
    """One more year differs from the mean of a few by more than they do themselves, as Student's t has it."""
    if count < 2:
        return 1.0
    freedom = max(count - 1, 3)  # with fewer it has no variance
    return np.sqrt((count + 1) / (count - 1) * freedom / rng.chisquare(freedom, (DRAWS, 1)))


def _filled(worlds: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    """(member, stand-in, row). Sizes are those of fish that live, so where some have none, the rest stand for them."""
    for axes in (1, (0, 1)):
        is_known = np.isfinite(worlds)
        with np.errstate(all="ignore"):
            means = np.where(is_known, worlds, 0).sum(axes, keepdims=True) / is_known.sum(axes, keepdims=True)
        worlds = np.where(is_known, worlds, means)
    return np.where(np.isfinite(worlds), worlds, otherwise)
