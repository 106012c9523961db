"""How past forecasts did, beside the simple rules. Scores are on each quantity's scale, which is mostly logarithms."""

import numpy as np
import pandas as pd

from ...calib.errors import Doubt, in_words
from ...calib.hold_out.scores import coverage, mase
from .known import Known
from .simple_rules import LAST, LEVELS, MEDIAN, Q5, Q95

MODEL = "model"  # the forecast as it is given
WITHOUT_MODEL = "without the model"
WITHOUT_COVARIATES = "without covariates"
WITHOUT = (WITHOUT_MODEL, WITHOUT_COVARIATES)
_FIRST_QUANTITIES = ["weight", "length", "reserve_ratio", "abundance"]
# A rule must do this much better over so many forecasts before it is more than luck.
_CLEARLY = 0.85
_FEWEST_TO_JUDGE = 10
_NEGLIGIBLE_MISS = 0.001


def in_a_sentence(method: str) -> str:
    if method in WITHOUT:
        return f"the same forecast {method}"
    return "last year's value" if method == LAST[0] else f"the {method}"


def scored(known: Known, rows: pd.DataFrame, quantiles: dict[str, np.ndarray]) -> pd.DataFrame:
    """A row for each forecast by each method, with the index of the row that it is of."""
    observed = known.compared(rows, rows["observed"].to_numpy())[:, None]
    parts = []
    for method, of_method in quantiles.items():
        median, lower, upper = known.natural(rows, of_method[:, [MEDIAN, Q5, Q95]].T)
        pinball = (observed - of_method) * (LEVELS - (observed < of_method))
        table = rows.assign(method=method, median=median, q5=lower, q95=upper)
        table["crps"] = 2 * pinball.mean(axis=1)
        table["interval_score"] = 20 * pinball[:, [Q5, Q95]].sum(axis=1)
        table["miss"] = of_method[:, MEDIAN] - observed[:, 0]
        parts.append(table.dropna(subset="median"))
    return pd.concat(parts)


def record_of(forecasts: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Not every rule can forecast every row, so each is set beside the model's scores on its own rows."""
    model = forecasts[forecasts["method"] == MODEL]
    last = forecasts[forecasts["method"].isin(LAST)]
    rows = []
    for names, of_method in forecasts[forecasts.index.isin(model.index)].groupby([*keys, "method"], sort=False):
        both = of_method.index.intersection(last.index)
        judged = of_method.dropna(subset="crps")
        scores = {
            "n": len(of_method),
            "miss": np.sqrt(np.mean(of_method["miss"] ** 2)),
            "model_miss": np.sqrt(np.mean(model["miss"][of_method.index] ** 2)),
            "mase": mase(of_method["miss"][both], last["miss"][both]),
            "crps": judged["crps"].mean(),
            "model_crps": model["crps"][judged.index].mean(),
            "interval_score": judged["interval_score"].mean(),
            "coverage_90": coverage(judged["observed"], judged["q5"], judged["q95"]),
        }
        rows.append(dict(zip([*keys, "method"], names, strict=True)) | scores)
    return pd.DataFrame(rows).sort_values(keys, key=_in_order, kind="stable", ignore_index=True)


def _in_order(column: pd.Series) -> pd.Series:
    if column.name != "quantity":
        return column
    names = list(dict.fromkeys([*_FIRST_QUANTITIES, *column]))
    return column.map(names.index)


def beaten_doubts(record: pd.DataFrame) -> list[Doubt]:
    is_beaten = (record["miss"] < _CLEARLY * record["model_miss"]) & (record["n"] >= _FEWEST_TO_JUDGE)
    is_beaten &= record["model_miss"] > _NEGLIGIBLE_MISS
    subject = [name for name in ("study", "quantity") if name in record]
    best = record[is_beaten].sort_values("miss").drop_duplicates(subject)
    if best.empty:
        return []
    cases = []
    for row in best.to_dict("records"):
        what = " ".join(row[name] for name in subject).replace("_", " ")
        cases.append(f"{what} ({in_a_sentence(row['method'])})")
    text = (
        f"A simpler method has forecast clearly better for {in_words(cases)}. Prefer it there. To mend the forecast,"
        " check the drivers, the values that are held and any odd surveys, and validate again."
    )
    return [Doubt("beaten", text)]
