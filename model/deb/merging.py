"""Fewer size classes that stand for the same fish.

A fish that enters just fat enough buries at once, while one a little thinner may feed for weeks. No mean of the two
behaves like either. So each run cuts the groups at that threshold before it takes their means.
"""

import numpy as np

from ..compiled import helper
from .physiology import Physiology

GROUPS = 40  # with those that are cut in two, usually 48 lanes
# A class holds fish whose condition is this far either side of its own, so it crosses the threshold gradually.
CONDITION_SPREAD = 0.05
# A merged class is kept this far to its own side of the threshold, as a share, which no rounding can undo.
_CLEARANCE = 1e-5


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


@helper
def merged(p: Physiology, day: float, is_feeding: bool, groups: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """The merged classes of a cohort that enters on this day of the year. Both are (class, 3): number, reserve and
    structure.
    """
    needed = p.winter_intercept - p.winter_slope * day
    may_bury = is_feeding and day > p.burial_after_day
    sums = np.zeros((2 * GROUPS, 3))  # of each group's fish that feed, and then of those that bury
    for i, group in enumerate(groups):
        number = classes[i, 0]
        reserve = classes[i, 1]
        structure = classes[i, 2]
        if not (reserve > 0 and structure > 0 and number > 0):
            continue
        margin = reserve / structure - needed * structure**-p.winter_exponent if may_bury else -np.inf
        # Conditions follow a parabola. These are its area above the threshold, and that area's moment.
        u = min(max(margin / CONDITION_SPREAD, -1.0), 1.0)
        above = 0.5 + u * (3 - u * u) / 4
        fatter = 3 / 16 * (1 - u * u) ** 2 * CONDITION_SPREAD * structure
        for place, share, shift in ((group, 1 - above, -fatter), (GROUPS + group, above, fatter)):
            sums[place, 0] += number * share
            sums[place, 1] += number * (share * reserve + shift)
            sums[place, 2] += number * share * structure

    count = 0
    for place in range(len(sums)):
        number = sums[place, 0]
        if not number > 0:
            continue
        reserve = sums[place, 1] / number
        structure = sums[place, 2] / number
        if may_bury:
            # The threshold is curved, so a mean can fall on its other side.
            limit = needed * structure ** (1 - p.winter_exponent)
            buries = place >= GROUPS
            reserve = max(reserve, limit * (1 + _CLEARANCE)) if buries else min(reserve, limit * (1 - _CLEARANCE))
        sums[count, 0] = number
        sums[count, 1] = reserve
        sums[count, 2] = structure
        count += 1
    return sums[:count]
