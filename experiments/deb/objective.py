"""An energy-budget study's targets as a problem's observations, and the error by which they are compared."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...calib import Objective, Parameter
from ...calib.problem.families import Family
from ..study.parameters import observed_only
from .inputs.cohorts import EntryCohort
from .inputs.entry_errors import used_twice
from .inputs.index import INDEX_SCALE
from .inputs.targets import OPTIONAL, SURVEY, UNITS
from .settings import EnergyBudgetSettings

# The optional quantities are compared in natural logarithms, which a small relative error equals.
_NATURAL_LOG_SCALE = 1 / np.log(10)


def observations_of(
    targets: pd.DataFrame,
    cohorts: Sequence[EntryCohort],
    parameters: Sequence[Parameter],
    families: Sequence[Family],
    settings: EnergyBudgetSettings,
) -> pd.DataFrame:
    """The targets with any weights, and with one `observation` number for the rows that compare the same value."""
    observations = targets.drop(columns="cohort")
    observations["observation"] = targets.groupby([*SURVEY, "quantity"], sort=False).ngroup()
    if settings.objective.weight_by_count:
        mean_count = targets.groupby("quantity")["n_fish"].transform("mean")
        observations["error_weight"] = (targets["n_fish"] / mean_count).fillna(1.0)
    if settings.count_entry_once:
        random_members: list[str] = []
        for family in families:
            if family.random:
                random_members += family.names
        is_used_twice = used_twice(targets, cohorts, parameters, random_members)
        if is_used_twice.any():
            weight = observations.get("error_weight", 1.0)
            observations["error_weight"] = np.where(is_used_twice, 0.0, weight)
    return observations


def objective_of(observations: pd.DataFrame, settings: EnergyBudgetSettings) -> Objective:
    """Sizes are compared by their relative errors, the optional quantities by log ratios, and abundance as chosen."""
    present = set(observations["quantity"])
    abundance = settings.chosen_abundance()
    in_logs = set()
    as_log_ratios = OPTIONAL.keys() & present
    table = observations
    if abundance == "index" or as_log_ratios:
        table = observations.assign(scale=_scales(observations, abundance))
    if "abundance" in present and abundance == "log":
        in_logs.add("abundance")
    if "abundance" in present and abundance == "index":
        as_log_ratios.add("abundance")
    weights = observed_only(settings.objective.weights, observations)
    return Objective(table, weights=weights, log=in_logs, log_ratio=as_log_ratios)


def _scales(observations: pd.DataFrame, abundance: str) -> pd.Series:
    """What each row's difference is divided by. For a size, or a raw abundance, that is the observed value."""
    quantity = observations["quantity"]
    observed = observations["observed"]
    scales = observed.mask(quantity.isin(OPTIONAL), _NATURAL_LOG_SCALE)
    if abundance == "index":
        return scales.mask(quantity == "abundance", INDEX_SCALE)
    if abundance == "log":
        return scales.mask(quantity == "abundance", np.log10(observed + 1))
    return scales


def units_of(targets: pd.DataFrame, is_index: bool) -> dict[str, str]:
    """The unit of each quantity. An optional one is listed only if the study compares it."""
    present = set(targets["quantity"])
    units = {name: unit for name, unit in UNITS.items() if name in present or name not in OPTIONAL}
    if is_index:
        units["abundance"] = "index"
    return units
