"""Which modes are separate, and which are only places along one ridge or plateau.

Draws are linked to their nearest neighbours, unless the emulated density drops into a valley on the way. Modes that a
chain of links joins are one.
"""

import numpy as np

from ..modes.normal import hopeless_gap
from .exploration import WideDraws
from .stand_in import StandIn

_MOST_DRAWS = 600
_NEIGHBOURS = 12
_SHARES_OF_THE_WAY = (0.25, 0.5, 0.75)


def count_separate_modes(stand_in: StandIn, wide: WideDraws) -> int:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    centres = [normal.centre for normal in stand_in.modes.normals]
    if len(centres) == 1:
        return 1
    points = np.vstack([centres, wide.points[:: 1 + len(wide.points) // _MOST_DRAWS]])
    neighbours = np.argsort(stand_in.distances(points, points), axis=1)[:, 1 : _NEIGHBOURS + 1]
    starts = np.repeat(np.arange(len(points)), _NEIGHBOURS)
    ends = neighbours.ravel()

    floor = stand_in.top - hopeless_gap(len(stand_in.slow))
    is_linked = np.ones(len(starts), bool)
    for share in _SHARES_OF_THE_WAY:
        on_the_way = (1 - share) * points[starts] + share * points[ends]
        is_linked &= stand_in.log_densities(on_the_way) > floor
    links = coo_array((np.ones(is_linked.sum()), (starts[is_linked], ends[is_linked])), shape=(len(points),) * 2)
    _, labels = connected_components(links, directed=False)
    return len(set(labels[: len(centres)]))
