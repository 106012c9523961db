"""The distinct places at which searches ended."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import unused_name
from .landscape import Landscape
from .search import Found
from .settings import SEARCH


def is_same_optimum(gap: np.ndarray) -> bool:
    """Of two ends with this gap between them on the unit cube. It allows for descents that stop short in a valley."""
    return bool(np.abs(gap).max(initial=0) < SEARCH.same_optimum)


def distinct_optima(landscape: Landscape, found: Sequence[Found], flat: np.ndarray) -> pd.DataFrame:
    """A row for each optimum whose error is near the best, with how many searches ended there.

    Ends that differ only along the rows of `flat` are one.
    """
    names = landscape.space.names
    flat = flat[:, [landscape.problem.space.names.index(name) for name in names]]
    ranked = sorted(found, key=lambda search: search.score)
    best, *others = [end._replace(point=landscape.space.to_unit(landscape.values_at(end.point))) for end in ranked]
    limit = (best.missing, landscape.criterion.rival_limit(best.error, len(names)))

    optima = [[best]]  # the ends at each, the best first
    for end in others:
        if not end.settled or end.score > limit:
            continue
        for optimum in optima:
            gap = end.point - optimum[0].point
            if is_same_optimum(gap - flat.T @ (flat @ gap)):
                optimum.append(end)
                break
        else:
            optima.append([end])
    rows = [(ends[0].error, len(ends), *landscape.space.natural_of(ends[0].point)) for ends in optima]
    return pd.DataFrame(rows, columns=[unused_name("fit_error", names), unused_name("searches", names), *names])
