"""What is known of a problem besides its predictions, for validation, sensitivity and checks of the model."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .loss_sets import LossSets


class Offers(NamedTuple):
    """What a user can change in a problem. The checks advise nothing else. The defaults are a problem's in Python."""

    file: str = ""  # where a study keeps its settings
    likelihood: Collection[str] = ("errors", "student_df", "shared_by", "serial", "serial_by")  # the keys it takes
    # By parameter, what it can vary by. With None, any can vary by any column.
    groupings: Mapping[str, str | Sequence[str]] | None = None
    limits: Mapping[str, tuple[float, float]] = {}  # by family of parameters, the ends that no bound may pass
    scatter_remedy: str = ""  # the model's own, for observations that scatter more than it allows
    rough_remedy: str = (
        "The likely cause is a solver's loose tolerance, or else rounding. Set the tolerance to 1e-8 or less. Or hand"
        ' differential equations to model = "ode" (in Python, ode_problem), which solves them smoothly and quickly.'
    )

    @property
    def is_users_model(self) -> bool:
        """Whether the user wrote the model, and so can change its equations."""
        return self.groupings is None


class Structure(NamedTuple):
    """What a study knows of its problem, beyond the observations and the function."""

    families: Sequence[Any] = ()  # each `Family` whose members the model itself deals out to the rows
    members: tuple[Any, ...] = ()  # the problems that it joins
    criterion: str | None = None  # what a fit is to make small
    criterion_question: str | None = None  # to ask if none is named, as when joined studies disagree
    alike: Sequence[str] = ()  # the columns within which the naive mean is taken
    inputs: np.ndarray | bool = False  # observations that the model also starts from, which no test may count
    narrow: Callable[[Any], Any] | None = None  # as for `validate`
    drivers: Mapping[str, Any] = {}  # as for `diagnose`
    remedies: Mapping[str, str] = {}  # columns that the residuals may well follow, and what to try if they do
    answer: Any = None  # the `Output` that stands in for the error, where a fit is exact
    candidates: Callable[[], Any] | None = None  # makes the `Candidates` that a user might measure next
    offers: Offers = Offers()
    regimes: Sequence[Mapping[str, float]] = ()  # values at which the model works in another way, for MCMC to visit
    loss_sets: LossSets | None = None  # for the symmetric bounded loss, where the observations alone do not give them


def years_of(table: pd.DataFrame) -> pd.Series | None:
    """Each row's year, from a column `year` or else `date`, in any case. A survey at 2015.8 belongs to 2015."""
    # Reversed, so that the first wins among names that differ only in case.
    columns = {str(name).casefold(): table[name] for name in reversed(table.columns)}
    if "year" in columns:
        years = pd.to_numeric(columns["year"], errors="coerce")
        if years.notna().any():
            return years // 1
    if "date" not in columns:
        return None
    dates = columns["date"]
    without_times = dates.astype(str).str[: len("yyyy-mm-dd")].where(dates.notna())
    days = as_dates_or_text(without_times)
    return days.dt.year if days.dtype.kind == "M" else None


def as_dates_or_text(values: pd.Series) -> pd.Series:
    """As dates with their times of day if all are written year first, or else as text. Time zones become UTC."""
    if values.dtype.kind == "M":
        return values
    text = values.astype(str).where(values.notna())
    is_year_first = text.dropna().str.match(r"\d{4}-\d\d-\d\d")
    if not is_year_first.all():
        return text
    in_utc = pd.to_datetime(text, format="mixed", yearfirst=True, utc=True, errors="coerce")
    dates = in_utc.dt.tz_localize(None)
    are_all_read = dates.count() == text.count()
    return dates if are_all_read else text
