"""One member's part of a joint run, as if it were a run of its own.

A joint run marks what is a member's with its label: "LABEL quantity", "LABEL/input" and the table "LABEL_name".
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..problem import Tables
from .run import Run

_TABLES_BY_PARAMETER = ("estimates", "posterior", "error_components", "spreads", "spread_components")
_FIGURES_BY_QUANTITY = ("terms", "r_squared")


def members_of(run: Run) -> dict[str, Any]:
    """What a joint run recorded of each member, by its label. Any other run has none."""
    return run.record["described"].get("members", {})


def member_run(run: Run, label: str) -> Run:
    """The part of a joint run that is of one member, under that member's own names."""
    member = members_of(run)[label]
    member_names = {joint_name: name for name, joint_name in member["names"].items()}
    record = _member_record(run, label, member_names)
    tables = _member_tables(run, label, member_names)
    return Run(record, _renamed(run.parameters, member_names), tables, run.path)


def _renamed(by_joint_name: Mapping[str, Any], member_names: Mapping[str, str]) -> dict[str, Any]:
    """The entries that are of a member's parameters, under its own names for them."""
    return {member_names[name]: value for name, value in by_joint_name.items() if name in member_names}


def _unprefixed(by_name: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """The entries whose names begin with the prefix, without it."""
    return {name.removeprefix(prefix): value for name, value in by_name.items() if name.startswith(prefix)}


def _member_record(run: Run, label: str, member_names: Mapping[str, str]) -> dict[str, Any]:
    member = members_of(run)[label]
    summary = dict(run.summary)
    for figure in _FIGURES_BY_QUANTITY:
        summary[figure] = _unprefixed(summary.get(figure, {}), f"{label} ")
    described = {key: part for key, part in run.record["described"].items() if key not in ("members", "groups")}
    described["parameters"] = _renamed(described["parameters"], member_names)
    return run.record | {
        "model": member["model"],
        "title": member["title"],
        "units": _unprefixed(run.record["units"], f"{label} "),
        "inputs": _unprefixed(run.record["inputs"], f"{label}/"),
        "summary": summary,
        "overridden": member["overridden"],  # constants that the joint problem set for it
        "described": described,
    }


def _member_tables(run: Run, label: str, member_names: Mapping[str, str]) -> Tables:
    """The tables that the member's model wrote, and then its part of those that the method wrote."""
    prefix = f"{label}_"
    # The tables of a member "north_sea" are not those of a member "north".
    longer_prefixes = tuple(f"{other}_" for other in members_of(run) if other.startswith(prefix))
    candidates = {name: table for name, table in run.tables.items() if not name.startswith(longer_prefixes)}
    tables = _unprefixed(candidates, prefix)
    for name, table in run.tables.items():
        if name in _TABLES_BY_PARAMETER:
            renamed = table.assign(name=table["name"].map(member_names))
            tables[name] = renamed.dropna(subset="name").reset_index(drop=True)
        elif name == "draws":
            tables[name] = table.rename(columns=member_names)
        elif name == "checks":
            tables[name] = table
        elif name == "residuals":
            tables[name] = _member_residuals(table, label, members_of(run))
    return tables


def _member_residuals(residuals: pd.DataFrame, label: str, members: Mapping[str, Any]) -> pd.DataFrame:
    """One member's rows of the joint residuals, with the columns and types that they would have had alone."""
    member = members[label]
    foreign_columns = set()
    for other in members.values():
        foreign_columns.update(other["columns"])
    foreign_columns -= set(member["columns"])

    start, stop = member["rows"]
    rows = residuals.iloc[start:stop, 1:]  # the first column names the member
    rows = rows.drop(columns=list(foreign_columns), errors="ignore").reset_index(drop=True)
    rows["quantity"] = rows["quantity"].str.removeprefix(f"{label} ")
    # The other members' blanks turned whole numbers into floats.
    given_columns = rows.filter(member["columns"]).drop(columns="observed")
    for name in given_columns.select_dtypes(float):
        if (rows[name] % 1 == 0).all():
            rows[name] = rows[name].astype(int)
    if "log_ratio" in rows and not rows["log_ratio"].any():
        return rows.drop(columns="log_ratio")
    return rows
