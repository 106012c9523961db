"""Fewer size classes that stand for the same fish.

A fish that enters just fat enough buries at once, while one a little thinner may feed for weeks. No mean of the two
behaves like either. So each run cuts the groups at that threshold before it takes their means.
"""

import numpy as np

from ..compiled import kernel
from ..lanes import WIDTH
from .arrays import Stock

GROUPS = 40  # with those that are cut in two, usually three blocks of lanes
# A class holds fish whose condition is this far either side of its own, so it crosses the threshold gradually.
CONDITION_SPREAD = 0.05


def groups_of(length_cm: np.ndarray, weight_g: np.ndarray, number: np.ndarray) -> np.ndarray:
    """Each class's group, of at most GROUPS that are alike in size and plumpness. They are numbered by size.

    The most varied group is halved, again and again. Rare classes count for more than their numbers, so that the
    thinnest and the fattest fish are not lost in a crowd.
    """
    place, say = np.log([length_cm**3, weight_g / length_cm**3]).T, np.sqrt(number)

    def halved(group: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        offsets = place[group] - np.average(place[group], axis=0, weights=say[group])
        squares = say[group] @ offsets**2
        upper = offsets[:, np.argmax(squares)] > 0
        return (squares.sum() if 0 < upper.sum() < len(group) else 0.0), group[upper], group[~upper]

    groups = [np.flatnonzero(number > 0)]
    splits = [halved(groups[0])]
    while len(groups) < GROUPS and splits[widest := int(np.argmax([split[0] for split in splits]))][0]:
        groups[widest : widest + 1] = halves = splits[widest][1:]
        splits[widest : widest + 1] = map(halved, halves)
    labels = np.zeros(len(number), np.int64)
    for label, group in enumerate(sorted(groups, key=lambda group: tuple(place[group].mean(axis=0)))):
        labels[group] = label
    return labels


@kernel
def merged(
    burial: tuple[float, float, float, float],
    day_of_year: np.ndarray,
    stock: Stock,
    groups: np.ndarray,
    reserves: np.ndarray,
    structures: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of number, reserve and structure, and their `class_edges`. A cohort whose groups are -1 stays as it is.

    `burial` is winter_intercept, winter_slope, winter_exponent and burial_after_day.
    """
    (intercept, slope, exponent, first_day), n_cohorts = burial, len(stock.entry_day)
    rows, edges = np.zeros((3, len(groups) + n_cohorts * (2 * GROUPS + WIDTH))), np.zeros(n_cohorts + 1, np.int64)
    for cohort in range(n_cohorts):
        first, stop, end = stock.class_edges[cohort], stock.class_edges[cohort + 1], edges[cohort]
        if groups[first] < 0:
            for i in range(first, stop):
                rows[0, end], rows[1, end], rows[2, end] = stock.number[i], reserves[i], structures[i]
                end += 1
            edges[cohort + 1] = end
            continue
        day = day_of_year[stock.entry_day[cohort]]
        needed = intercept - slope * day
        may_bury = stock.enters_feeding[cohort] and day > first_day
        sums = np.zeros((2, GROUPS, 3))  # those that feed, and those that bury
        for i in range(first, stop):
            number, reserve, structure = stock.number[i], reserves[i], structures[i]
            if not (reserve > 0 and structure > 0 and number > 0):
                continue
            margin = reserve / structure - needed * structure**-exponent if may_bury else -np.inf
            # Conditions follow a parabola. This is its area above the threshold, and that area's moment.
            u = min(max(margin / CONDITION_SPREAD, -1.0), 1.0)
            above, fatter = 0.5 + u * (3 - u * u) / 4, 3 / 16 * (1 - u * u) ** 2 * CONDITION_SPREAD * structure
            for side in range(2):
                share, shift = (above, fatter) if side else (1 - above, -fatter)
                sums[side, groups[i], 0] += number * share
                sums[side, groups[i], 1] += number * (share * reserve + shift)
                sums[side, groups[i], 2] += number * share * structure
        for side in range(2):
            for group in range(GROUPS):
                number = sums[side, group, 0]
                if number > 0:
                    reserve, structure = sums[side, group, 1] / number, sums[side, group, 2] / number
                    if may_bury:
                        # The threshold is curved, so a mean can fall on its other side.
                        limit = needed * structure ** (1 - exponent)
                        reserve = max(reserve, limit * (1 + 1e-9)) if side else min(reserve, limit * (1 - 1e-9))
                    rows[0, end], rows[1, end], rows[2, end] = number, reserve, structure
                    end += 1
        edges[cohort + 1] = end + -end % WIDTH
    return rows, edges
