"""An outlook as a run's tables and warnings."""

import numpy as np
import pandas as pd

from ....calib.errors import Doubt, in_words
from ....calib.problem import Tables
from ....observations.errors import listed
from ..inputs.targets import SIZES
from .known import Known
from .outlook import SOURCES, Outlook

_KEYS = ["date", "year_class", "age", "quantity"]
_MATRICES = {"weight": "weight_g_at_age", "length": "length_cm_at_age", "abundance": "abundance_at_age"}
# With fewer, nothing shows how much the drivers vary from year to year.
_FEWEST_YEARS = 3


def forecast_tables(known: Known, rows: pd.DataFrame, outlook: Outlook) -> Tables:
    is_made = np.isfinite(outlook.surveyed).all(axis=0)
    rows = rows[is_made].reset_index(drop=True)
    variances = outlook.variances[is_made]
    surveyed, true = (
        np.exp(np.quantile(draws[:, is_made], [0.5, 0.05, 0.95], axis=0)) for draws in (outlook.surveyed, outlook.true)
    )
    true = np.clip(true, surveyed[1], surveyed[2])  # where survey error is slight, chance could make it the wider
    ends = dict(zip(("median", "q5", "q95", "true_q5", "true_q95"), (*surveyed, *true[1:]), strict=True))
    forecast = rows[_KEYS].assign(**ends, gear=rows["gear"], model_weight=outlook.model_weight[is_made])
    shares = 100 * variances / np.maximum(variances.sum(axis=1, keepdims=True), 1e-300)
    return {
        "forecast": forecast,
        "sources": rows[_KEYS].assign(**{f"{name}_pct": share for name, share in zip(SOURCES, shares.T, strict=True)}),
        "lasting": pd.DataFrame(
            [(name, 100 * x) for name, x in outlook.lasting.items()], columns=["quantity", "lasting_pct"]
        ),
        **{
            name: _matrix(of_quantity, known)
            for key, name in _MATRICES.items()
            if len(of_quantity := forecast[forecast["quantity"] == key])
        },
        "surveys": known.surveyed[[*_KEYS, "gear", "observed"]],
    }


def _matrix(rows: pd.DataFrame, known: Known) -> pd.DataFrame:
    """Of medians. It has dates only where a year has several."""
    table = rows.pivot(index="date", columns="age", values="median").rename(columns=str).rename_axis(columns=None)
    years = known.timeline.hemisphere.year(table.index)
    table = table.reset_index(drop=years.is_unique)
    table.insert(0, "year", years)
    return table


def forecast_doubts(rows: pd.DataFrame, outlook: Outlook, n_driver_years: int) -> list[Doubt]:
    doubts = []
    starved = np.unique(rows["year_class"][outlook.is_starved])
    if len(starved):
        text = (
            f"The model starves out year class {listed(starved)}, so its forecast starts from the usual size for its"
            " age. Correct any mistake in the fish that it entered with. If they are right, expect a poor year class."
        )
        doubts.append(Doubt("starved-year-class", text))
    if 0 < n_driver_years < _FEWEST_YEARS:
        text = "The drivers hold too few whole years to show how much they vary, so the intervals are too narrow."
        doubts.append(Doubt("few-driver-years", f"{text} Add earlier years, or give an ensemble of your own."))
    return doubts


def unmeasured_notes(known: Known) -> list[str]:
    missing = [name.replace("_", " ") for name in SIZES if known.of(name).empty]
    if not missing:
        return []
    return [
        f"No survey gives the {in_words(missing)}, so those forecasts are unchecked. A size follows from the other by"
        " the length-weight relation, and the reserve ratio's interval leaves out the model's misses."
    ]
