"""The effects that a sensitivity analysis found, with those that broke the model set apart."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from ..calib import Run
from ..calib.errors import in_words
from ..calib.problem.families import GROUP_SD
from ..calib.problem.parameters import split_name
from ..calib.sensitivity_methods import ANALYSES
from .rounding import rounded

SIDES = ("low", "high")
# Beside an effect this many times larger, a bar cannot be seen.
_DWARFING = 30
_NEGLIGIBLE = 0.02


def has_several(run: Run) -> bool:
    return "result" in run.tables.get("sensitivity", ())


def leading_part(run: Run) -> Run:
    """As if it had only its first output. Of a series, that is the last point at which anything matters."""
    if not has_several(run):
        return run
    table = run.tables["sensitivity"]
    rows = table[table["result"] == table["result"].iloc[0]]
    name = str(rows["result"].iloc[0])
    if "at" in rows and rows["at"].notna().any():
        known = telling_rows(rows, strength_of(run))
        rows = rows[rows["at"] == (known if len(known) else rows)["at"].iloc[-1]]
        name += f" at {point_of(rows.iloc[0])}"
    rows = rows.drop(columns=["result", "at", "along"], errors="ignore").reset_index(drop=True)
    summary = run.summary | {"output": name, "strongest": rows.dropna(subset=strength_of(run))["name"][:5].tolist()}
    return replace(run, record=run.record | {"summary": summary}, tables={"sensitivity": rows})


def telling_rows(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Of one result. Where a refit pins a series to the data, its effects are mere rounding."""
    return rows[rows[column] > _NEGLIGIBLE * rows[column].max()]


def point_of(row: pd.Series) -> str:
    where = rounded(row["at"]) if isinstance(row["at"], float) else str(row["at"]).removesuffix(" 00:00:00")
    along = row.get("along")
    return f"{along.replace('_', ' ')} {where}" if isinstance(along, str) and along != "date" else where


def strength_of(run: Run) -> str:
    return ANALYSES[run.summary["method"]].strength


def refitted_in(run: Run) -> str:
    """Each family once. Empty if nothing was."""
    names = [name for name in run.summary["refitted"] if not name.startswith(GROUP_SD)]
    counts = Counter(split_name(name)[0] for name in names)
    shown = [family if counts[family] > 1 else name for name in names for family in split_name(name)[:1]]
    return in_words(dict.fromkeys(shown))


def step_of(row: pd.Series) -> str:
    """Of a driver."""
    return f"{row['high']:g} °C" if row["in_degrees"] else f"{100 * row['high']:g}%"


def reasons_apart(run: Run) -> pd.DataFrame:
    """For each parameter and side, why its change cannot be compared with the others. Empty if it can."""
    changes = run.tables["sensitivity"][[f"change_{side}" for side in SIDES]].set_axis(SIDES, axis=1)
    sizes = np.sort(changes.abs().to_numpy()[changes.abs() > 0])[::-1]
    few = sizes[: len(sizes) // 10 + 1]
    limit = few[:-1][few[:-1] > _DWARFING * few[1:]].min(initial=np.inf)
    off_scale = changes.map(lambda change: f"off the scale, by {rounded(change, 2)}" if abs(change) >= limit else "")
    return off_scale.mask(changes.isna(), "no prediction")


def comparable_effects(run: Run) -> pd.DataFrame:
    """The table with those changes blank, and ranked by the rest. Parameters that have one come first."""
    table, reasons = run.tables["sensitivity"].copy(), reasons_apart(run)
    for side in SIDES:
        own = table.filter(regex=f"^(change|output)_{side}").columns
        table[own] = table[own].mask(reasons[side] != "", axis=0)
    effect = table[[f"change_{side}" for side in SIDES]].abs().max(axis=1)
    ranked = table.assign(effect=effect, is_apart=(reasons != "").any(axis=1))
    return ranked.sort_values(["is_apart", "effect"], ascending=False, kind="stable")
