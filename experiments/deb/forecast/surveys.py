"""An energy-budget study's surveys, as a forecast takes them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....model.deb import Physiology
from ....observations import InputError
from ....observations.surveys.plausibility import CheckedLayout
from ....observations.surveys.tables import read_fish
from ...forecast.known import QUANTITIES, Known, Quantity, in_order
from ...forecast.time_axis import TimeAxis
from ...study.folder import StudyFolder
from ..inputs.cohorts import EntryCohort
from ..inputs.targets import SIZES, SURVEY, reserve_ratio, survey_means
from ..inputs.timeline import Timeline
from ..settings import EnergyBudgetSettings
from .expectations import WINTER, EnergyBudget

_SOUTHERN_FIRST_MONTH = 7


def surveyed_values(
    means: pd.DataFrame, abundance: pd.DataFrame, p: Physiology, settings: EnergyBudgetSettings
) -> pd.DataFrame:
    """Each survey's means and counts once, whether or not a cohort is compared with them."""
    with np.errstate(all="ignore"):
        means = means.assign(reserve_ratio=reserve_ratio(p, means["length"].to_numpy(), means["weight"].to_numpy()))
    sizes = means.melt([*SURVEY, "count"], list(SIZES), "quantity", "observed")
    counts = abundance[SURVEY].assign(quantity="abundance", observed=abundance["abundance"])
    rows = pd.concat([sizes, counts], ignore_index=True)
    is_kept = (rows["observed"] > 0).to_numpy()
    for rule in settings.exclude:
        if rule.entry_age is None:
            is_kept = is_kept & ~rule.matches(rows)
    return rows[is_kept]


def read_plus_group(folder: StudyFolder, settings: EnergyBudgetSettings, fish: pd.DataFrame) -> pd.DataFrame | None:
    """The weights in plus_group.csv, if there is one. They mix year classes, so only a forecast has a use for them."""
    layout = CheckedLayout()
    source = folder.optional_table("plus_group", layout)
    if source is None:
        return None
    rows = read_fish(source, layout, folder.findings)
    if rows["age"].nunique() > 1 or rows["age"].min() <= fish["age"].max():
        raise InputError(
            f"{rows.attrs['source']}: it must have one age, above the {fish['age'].max()} of the oldest other fish."
            " Correct its ages, or remove the file."
        )
    rows = rows[rows["date"].between(fish["date"].min(), fish["date"].max())]
    rows = rows.assign(year_class=settings.hemisphere().year(rows["date"]) - rows["age"])
    weights = survey_means(rows).dropna(subset="weight")
    return weights[[*SURVEY, "count"]].assign(quantity="weight", observed=weights["weight"])


def known_of(
    surveyed: pd.DataFrame,
    plus_group: pd.DataFrame | None,
    cohorts: Sequence[EntryCohort],
    timeline: Timeline,
    settings: EnergyBudgetSettings,
) -> Known:
    axis = TimeAxis(first_month=_SOUTHERN_FIRST_MONTH if timeline.hemisphere.is_southern else 1)
    plus_age = np.inf if plus_group is None or plus_group.empty else plus_group["age"].min()
    return Known(
        in_order(pd.concat([surveyed, plus_group]), axis),
        axis,
        has_ages=True,
        quantities=QUANTITIES | {WINTER: Quantity(most=1.0)},
        mechanism=EnergyBudget(cohorts, surveyed, timeline, settings.chosen_solver(), plus_age),
        has_index_by_age=settings.catchability_by_age,
        has_plus_group=bool(np.isfinite(plus_age)),
    )
