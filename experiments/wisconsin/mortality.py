"""From a table of the shares that die to each day's survival.

A share m that holds for a stretch of n days is lost over the whole stretch, so each day's survival is (1 - m)^(1/n).
The survivals from several causes multiply.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...calib.errors import in_words
from ...observations import InputError
from ...observations.reading.cells import plain_name
from ..study.settings import FILE

_CAUSE = re.compile(r"(natural|fishing|harvest|angling|predation|disease|bycatch|discard)(mortality|mort|deaths)?")
_ALL_CAUSES = re.compile(r"(total)?(mortality|mort|deaths)|total|share|proportion")


def is_cause(header: str) -> bool:
    """Whether a header plainly names one cause of death, such as fishing."""
    return bool(_CAUSE.fullmatch(plain_name(header)))


def causes_among(source: str, numeric: Sequence[str], stated: Sequence[str]) -> list[str]:
    """The headers of the causes of death. Any column of numbers that is not plainly one is asked about."""
    if stated:
        return list(stated)
    known = [header for header in numeric if is_cause(header)]
    if len(numeric) == 1 and _ALL_CAUSES.fullmatch(plain_name(numeric[0])):
        return list(numeric)
    unknown = [header for header in numeric if header not in known]
    if unknown:
        example = ", ".join(f'"{header}"' for header in known or unknown[-1:])
        raise InputError(
            f"{source}: {in_words(unknown)} may or may not be a cause of death. List the columns that hold a share"
            f" that dies, as in causes = [{example}] under [mortality] in {FILE}."
        )
    return known


def daily_survival(shares: pd.DataFrame) -> pd.Series:
    """The share that lives through each day. `shares` has a row for every day, and a column for each cause."""
    survival = np.ones(len(shares))
    for share in shares.to_numpy(float).T:
        has_changed = np.diff(share, prepend=share[0]) != 0
        stretch = np.cumsum(has_changed)
        days_in_stretch = np.bincount(stretch)[stretch]
        survival *= (1 - share) ** (1 / days_in_stretch)
    return pd.Series(survival, shares.index)
