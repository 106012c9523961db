"""An outlook as a run's tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...calib.problem import Tables
from .known import Known
from .outlook import SOURCES, Outlook
from .simple_rules import OF_WORKING_GROUPS, medians_by_rules


def forecast_tables(known: Known, later: pd.DataFrame, outlook: Outlook) -> Tables:
    is_made = np.isfinite(outlook.surveyed).all(axis=0)
    rows = later[is_made].reset_index(drop=True)
    names = [name for name in known.keys if name != "gear"]
    gear = [name for name in known.keys if name == "gear"]

    median, lower, upper = _quantiles(known, rows, outlook.surveyed[:, is_made])
    # Where the survey's error is slight, chance could make this interval the wider.
    _, true_lower, true_upper = np.clip(_quantiles(known, rows, outlook.true[:, is_made]), lower, upper)
    forecast = rows[names].assign(median=median, q5=lower, q95=upper, true_q5=true_lower, true_q95=true_upper)
    forecast = forecast.join(rows[gear]).assign(model_weight=outlook.model_weight[is_made])

    variances = outlook.variances[:, is_made]
    percentages = 100 * variances / np.maximum(variances.sum(axis=0), 1e-300)
    sources = rows[names].assign(**{f"{name}_pct": share for name, share in zip(SOURCES, percentages, strict=True)})
    lasting = [(name, 100 * share) for name, share in outlook.lasting.items()]
    tables = {
        "forecast": forecast,
        "sources": sources,
        "lasting": pd.DataFrame(lasting, columns=["quantity", "lasting_pct"]),
    }
    if outlook.effects:
        tables["covariates"] = pd.DataFrame(outlook.effects)
    tables["rules"] = _by_rules(known, rows)
    tables["surveys"] = known.surveyed[[*names, *gear, "observed"]]
    return tables


def _quantiles(known: Known, rows: pd.DataFrame, draws: np.ndarray) -> np.ndarray:
    """The median, and the ends of the 90% interval, in the rows' own units."""
    return known.natural(rows, np.quantile(draws, [0.5, 0.05, 0.95], axis=0))


def _by_rules(known: Known, rows: pd.DataFrame) -> pd.DataFrame:
    """What the rules of working groups forecast of these rows."""
    parts = []
    for name, medians in medians_by_rules(known, rows).items():
        if name in OF_WORKING_GROUPS:
            parts.append(rows[known.keys].assign(method=name, median=known.natural(rows, medians)))
    return pd.concat(parts).dropna(subset="median").reset_index(drop=True)


def joined(by_label: Mapping[str, Tables]) -> Tables:
    """Several subjects' tables as one of each name, with a first column `study`. One subject's stay as they are."""
    if list(by_label) == [""]:
        return by_label[""]
    parts: dict[str, list[pd.DataFrame]] = {}
    for label, tables in by_label.items():
        for name, table in tables.items():
            parts.setdefault(name, []).append(with_label(table, label))
    return {name: stacked(of_name).reset_index(drop=True) for name, of_name in parts.items()}


def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One below another, with every column where its own table has it: the time first, and the results last."""
    columns: list[str] = []
    for table in tables:
        place = 0
        for column in table:
            if column not in columns:
                columns.insert(place, column)
            place = columns.index(column) + 1
    return pd.concat(tables)[columns]


def with_label(table: pd.DataFrame, label: str) -> pd.DataFrame:
    if not label:
        return table
    table = table.rename(columns={"study": "its_study"})
    return table.assign(study=label)[["study", *table.columns]]
