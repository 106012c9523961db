"""The distinct places at which searches ended."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import unused_name
from .landscape import Landscape
from .search import Found
from .settings import SEARCH


def distinct_optima(landscape: Landscape, found: Sequence[Found], flat: np.ndarray) -> pd.DataFrame:
    """Where searches ended with an error near the best, merging ends that are close or differ only along `flat`."""
    names = landscape.space.names
    flat = flat[:, [landscape.problem.space.names.index(name) for name in names]]
    ends = sorted(found, key=lambda search: search.score)
    ends = [end._replace(point=landscape.space.to_unit(landscape.values_at(end.point))) for end in ends]
    optima: list[list[Found]] = [[ends[0]]]
    for end in ends[1:]:
        if not end.settled or end.score > (ends[0].missing, landscape.criterion.rival_limit(ends[0].error, len(names))):
            continue
        for group in optima:
            gap = end.point - group[0].point
            if np.abs(gap - flat.T @ (flat @ gap)).max() < SEARCH.same_optimum:
                group.append(end)
                break
        else:
            optima.append([end])
    rows = [(group[0].error, len(group), *landscape.space.natural_of(group[0].point)) for group in optima]
    return pd.DataFrame(rows, columns=[unused_name("fit_error", names), unused_name("searches", names), *names])
