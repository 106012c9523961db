"""Which simulations to keep, and how far the intervals that they give can be trusted."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...errors import Doubt
from ..extension import how_to_extend
from ..mcmc.sampler import usual_budget
from ..sampler import Draws
from ..target import Target
from .adjustment import adjusted

SMALLEST_ESS = 100
AMPLE_ESS = 2000
WIDTH_ALLOWANCE = 0.1
# The standard error of an interquartile range is about this share of it, over the root of the number of draws.
_CHANCE = 1.2
_LEFT_BY_STRETCHING = 2.0


class Bank(NamedTuple):
    """Simulations, the closest first."""

    points: np.ndarray
    predictions: np.ndarray
    misses: np.ndarray  # simulated less observed
    distances: np.ndarray
    weight: np.ndarray  # prior density over the density that they were drawn from

    @classmethod
    def sorted(cls, *parts: np.ndarray, most: int | None = None) -> "Bank":
        distances = parts[cls._fields.index("distances")]
        order = np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()][:most]
        return cls(*(part[order] for part in parts))

    def closest(self, count: int) -> "Bank":
        kept = Bank(*(part[:count] for part in self))
        return kept._replace(weight=kept.weight / kept.weight.sum())


class Choice(NamedTuple):
    kept: Bank
    ess: float
    bias: np.ndarray  # per axis: the log of its width over what a tolerance of 0 would give
    adjusted: bool  # so the predictions are no longer those of the points
    extrapolated: np.ndarray  # per axis: if any is, regression can neither adjust the draws nor judge their widths

    @property
    def chance(self) -> float:
        """What the worst of the widths stays within, 49 times in 50."""
        return -ndtri(0.01 / len(self.bias)) * _CHANCE / np.sqrt(self.ess)

    @property
    def doubt(self) -> float:
        """How far out a width may be, as a log ratio."""
        return np.abs(self.bias).max() + self.chance


def count_for(weight: np.ndarray, ess: float) -> int:
    """The fewest of the first simulations that are worth `ess` draws, or else as many as are worth the most."""
    worth = np.cumsum(weight) ** 2 / np.cumsum(weight**2)
    return int(np.argmax(np.minimum(worth, ess - 1e-6))) + 1


def best_choice(bank: Bank, most: float, adjust: bool) -> Choice:
    """Fewer draws lie closer to the data, but leave more to chance."""
    sizes = np.geomspace(most, min(SMALLEST_ESS, most), 7)
    counts = dict.fromkeys(count_for(bank.weight, ess) for ess in sizes)
    return min((choice_of(bank, count, adjust) for count in counts), key=lambda choice: choice.doubt)


def choice_of(bank: Bank, count: int, adjust: bool) -> Choice:
    kept = bank.closest(count)
    moved, stretch, extrapolated = adjusted(kept.points, kept.misses, kept.weight)
    ess = 1 / np.sum(kept.weight**2)
    if extrapolated.any():
        return Choice(kept, ess, _trend_with_distance(kept.points, kept), False, extrapolated)
    bias = _trend_with_distance(moved, kept)
    if adjust:
        # A scatter that changes across the tolerance seldom does so along a straight line. With an unknown spread, the
        # regression made up only about a third to a half of what was needed.
        bias = np.copysign(np.abs(bias) + _LEFT_BY_STRETCHING * np.abs(stretch), bias - stretch)
        return Choice(kept._replace(points=moved), ess, bias, True, extrapolated)
    bias += np.log(_width(kept.points, kept.weight) / _width(moved, kept.weight))
    return Choice(kept, ess, bias, False, extrapolated)


def _width(points: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Like an interquartile range, but averaged over the nearby quantiles so as to be steadier."""
    shares = np.linspace(0.1, 0.4, 7)
    low, high = np.split(
        np.quantile(points, [*shares, *(1 - shares)], axis=0, weights=weight, method="inverted_cdf"), 2
    )
    return (high - low).mean(axis=0) + 1e-300


def _trend_with_distance(points: np.ndarray, kept: Bank) -> np.ndarray:
    """What a straight regression misses shows as draws that scatter more, or less, the further they are from the data.

    Only as much of it counts as chance cannot explain.
    """
    weight = kept.weight
    squares = kept.distances**2
    if not np.ptp(squares) > 0:
        return np.zeros(points.shape[1])
    gaps = np.abs(points - weight @ points)
    gaps = gaps / np.maximum(weight @ gaps, 1e-300) - 1
    centred = squares - weight @ squares
    levers = weight * centred / (weight @ centred**2) * (weight @ squares)
    trend = levers @ gaps
    chance = np.sqrt(levers**2 @ gaps**2)
    return np.sign(trend) * np.maximum(np.abs(trend) - 2 * chance, 0)


def as_draws(target: Target, choice: Choice, most: int, rng: np.random.Generator) -> Draws:
    """Equally weighted, and in no order. Uneven weights become at most `most` draws."""
    kept = choice.kept
    count = len(choice.kept.weight)
    drawn = np.arange(count)
    if np.ptp(kept.weight):
        # Systematic resampling adds the least noise.
        count = min(count, most)
        drawn = np.searchsorted(np.cumsum(kept.weight)[:-1], (rng.random() + np.arange(count)) / count)
    drawn = rng.permutation(drawn)
    per_axis = np.ones(target.n_axes)
    width_error = np.nan if choice.extrapolated.any() else np.expm1(choice.doubt)
    summary = {"tolerance": kept.distances[-1], "width_error": width_error}
    points, predictions, merit = (part[drawn][None] for part in (kept.points, kept.predictions, -kept.distances))
    return Draws(points, predictions, merit, min(choice.ess, count) * per_axis, np.nan * per_axis, [], summary)


def failed_checks(target: Target, draws: Draws, budget: int) -> list[str]:
    doubts = []
    ess = draws.ess[0]
    if ess < SMALLEST_ESS - 0.5:
        more = max(4, math.ceil(SMALLEST_ESS / ess)) * budget
        doubts.append(
            f"The effective sample size is {ess:.0f}, and should be at least {SMALLEST_ESS}. {how_to_extend(more)}"
        )
    if target.problem.kind.has_likelihood:
        fits = target.of_predictions(draws.points[0], draws.predictions[0])
        # In the exact posterior, the median draw lies about n/2 below the best.
        gap = np.max(fits) - np.median(fits)
        if gap > target.n_axes + 2:
            doubts.append(
                f"The tolerance is too wide: the median draw's log likelihood is {gap:.0f} below the best one's, where"
                f" the exact posterior would give about {target.n_axes / 2:.0f}. Use"
                f" `method='mcmc', budget={usual_budget(target)}` in place of ABC and its settings."
            )
    return doubts


def width_doubts(target: Target, choice: Choice, budget: int) -> list[Doubt]:
    if choice.extrapolated.any():
        names = ", ".join(np.array(target.space.names)[choice.extrapolated])
        text = (
            f"The data lie beyond all the closest simulations in what they say of {names}, so regression cannot adjust"
            " the draws. The intervals show only where the model comes closest, and their widths depend on the"
            " tolerance. Look at the residuals, and at the bounds of those parameters."
        )
        if target.problem.structure.offers.is_users_model:
            text += " The model may miss a pattern in the data, or lack their sampling error."
        return [Doubt("beyond-simulations", text)]
    if choice.doubt <= np.log1p(WIDTH_ALLOWANCE):
        return []
    worst = np.argmax(np.abs(choice.bias))
    chance = choice.chance
    causes = f"with {choice.ess:.0f} effective draws, chance can move a width by {chance:.0%}"
    bias = choice.bias[worst]
    if abs(bias) > 0.02:
        how = f"{np.expm1(bias):.0%} too wide" if bias > 0 else f"{-np.expm1(bias):.0%} too narrow"
        how = f"{np.exp(bias):.1f} times too wide" if bias > np.log(2) else how
        causes = f"the tolerance makes that of {target.space.names[worst]} about {how}, and {causes}"
    advice = how_to_extend(4 * budget)
    if not choice.adjusted and abs(bias) > 0.02:
        advice += " Adding `adjust=True` corrects for the tolerance."
    text = f"The intervals' widths may be out by more than {WIDTH_ALLOWANCE:.0%}: {causes}. {advice}"
    return [Doubt("widths", text)]
