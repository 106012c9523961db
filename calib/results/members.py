"""One member's part of a joint run, as if it were a run of its own."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..problem import Tables
from .run import Run

_BY_PARAMETER = ("estimates", "posterior", "error_components", "spreads", "spread_components")


def members_of(run: Run) -> dict[str, Any]:
    return run.record["described"].get("members", {})


def _unprefixed(given: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {name.removeprefix(prefix): value for name, value in given.items() if name.startswith(prefix)}


def member_run(run: Run, label: str) -> Run:
    told = members_of(run)[label]
    record = run.record
    own_names = {name: inner_name for inner_name, name in told["names"].items()}

    def renamed(given: Mapping[str, Any]) -> dict[str, Any]:
        return {own_names[name]: value for name, value in given.items() if name in own_names}

    summary = run.summary | {key: _unprefixed(run.summary.get(key, {}), f"{label} ") for key in ("terms", "r_squared")}
    described = {key: part for key, part in record["described"].items() if key not in ("members", "groups")}
    record = record | {
        "model": told["model"],
        "title": told["title"],
        "units": _unprefixed(record["units"], f"{label} "),
        "inputs": _unprefixed(record["inputs"], f"{label}/"),
        "summary": summary,
        "overridden": told["overridden"],  # constants that the joint problem set for it
        "described": described | {"parameters": renamed(described["parameters"])},
    }
    longer = tuple(f"{other}_" for other in members_of(run) if other.startswith(f"{label}_"))
    tables: Tables = _unprefixed(
        {name: table for name, table in run.tables.items() if not name.startswith(longer)}, f"{label}_"
    )
    for name, table in run.tables.items():
        if name in _BY_PARAMETER:
            tables[name] = table.assign(name=table["name"].map(own_names)).dropna(subset="name").reset_index(drop=True)
        elif name in ("draws", "checks"):
            tables[name] = table.rename(columns=own_names) if name == "draws" else table
        elif name == "residuals":
            tables[name] = _own_rows(table, label, told, members_of(run))
    return Run(record, renamed(run.parameters), tables, run.path)


def _own_rows(table: pd.DataFrame, label: str, told: Mapping[str, Any], members: Mapping[str, Any]) -> pd.DataFrame:
    others = {name for member in members.values() for name in member["columns"]} - set(told["columns"])
    rows = table.iloc[slice(*told["rows"]), 1:].drop(columns=list(others), errors="ignore").reset_index(drop=True)
    rows["quantity"] = rows["quantity"].str.removeprefix(f"{label} ")
    for name in rows.filter(told["columns"]).drop(columns="observed").select_dtypes(float):
        if (rows[name] % 1 == 0).all():  # the other members' blanks made them floats
            rows[name] = rows[name].astype(int)
    return rows.drop(columns="log_ratio") if "log_ratio" in rows and not rows["log_ratio"].any() else rows
