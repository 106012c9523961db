"""How a run shows itself in a terminal and in a notebook: its warnings, its main figures, and its main table."""

from html import escape
from pathlib import Path
from textwrap import shorten
from typing import Any, NamedTuple

import pandas as pd

from ..errors import Doubt, with_code
from ..problem import Tables

MOST_ROWS = 40
# By command: the table to show, and its columns.
_MAIN_TABLES = {
    "fit": ("estimates", "name start value se ci_lower ci_upper no_interval"),
    "sample": ("posterior", "name median q2.5 q97.5 narrowing rhat ess ess_tail"),
    "profile": ("intervals", "name estimate lower upper lower_open upper_open"),
    "validate": ("validation", "fold quantity n n_lost model_error naive_error coverage_90"),
    "rolling": ("record", "quantity method n miss model_miss mase crps model_crps coverage_90"),
    "forecast": ("forecast", "date year_class age quantity median q5 q95"),
    "diagnose": ("checks", "question check about value verdict"),
    "sensitivity": (
        "sensitivity",
        "result at name low high change_low_pct change_high_pct mu_star mu_star_conf sigma ST ST_conf S1 S1_conf"
        " share share_conf narrowing sd_now sd_after",
    ),
}
_FIGURES = (
    "method",
    "experiment",
    "output",
    "error",
    "aic",
    "naive_error",
    "coverage_90",
    "n_observations",
    "converged",
    "evaluations",
)


class _Parts(NamedTuple):
    warnings: list[str]
    heading: str
    figures: str
    table: pd.DataFrame | None
    footer: str


def main_table(command: str, tables: Tables) -> pd.DataFrame | None:
    command = "rolling" if command == "validate" and "record" in tables else command
    if command not in _MAIN_TABLES:
        return None
    name, columns = _MAIN_TABLES[command]
    table = tables[name].filter(columns.split()).dropna(axis=1, how="all")
    if command == "diagnose":
        table["about"] = [shorten(str(text), 40, placeholder=" ...") for text in table["about"]]
    return table.round({"narrowing": 2, "rhat": 3, "ess": 0, "ess_tail": 0, "coverage_90": 2})


def as_text(record: dict[str, Any], tables: Tables, path: Path | None, doubts: list[Doubt]) -> str:
    warnings, heading, figures, table, footer = _parts(record, tables, path, doubts)
    rows = [] if table is None else ["", table.to_string(index=False, float_format=_rounded, na_rep=""), ""]
    return "\n".join([*warnings, heading, figures, *rows, footer])


def as_html(record: dict[str, Any], tables: Tables, path: Path | None, doubts: list[Doubt]) -> str:
    warnings, heading, figures, table, footer = _parts(record, tables, path, doubts)
    parts = [f'<p style="border-left: 4px solid #d55e00; padding-left: 8px">{escape(text)}</p>' for text in warnings]
    parts.append(f"<p><strong>{escape(heading)}</strong><br>{escape(figures)}</p>")
    if table is not None:
        parts.append(table.to_html(index=False, float_format=_rounded, na_rep="", border=0))
    return f"<div>{''.join(parts)}<p><small>{escape(footer)}</small></p></div>"


def _parts(record: dict[str, Any], tables: Tables, path: Path | None, doubts: list[Doubt]) -> _Parts:
    summary, table = record["summary"], main_table(record["command"], tables)
    figures = [
        f"{name.replace('_', ' ')}: {_rounded(summary[name])}" for name in _FIGURES if summary.get(name) is not None
    ]
    footer = f"Tables: {', '.join(tables)}." + (f" Saved in {path}." if path else "")
    if table is not None and len(table) > MOST_ROWS:
        table, footer = table.head(MOST_ROWS), f"Those are the first {MOST_ROWS} of {len(table)} rows. {footer}"
    return _Parts(
        [f"Warning: {with_code(doubt)}" for doubt in doubts],
        f"{record['command'].capitalize()}: {record['title']}{' (synthetic data)' if record['synthetic'] else ''}",
        ", ".join(figures),
        table,
        footer,
    )


def _rounded(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.5g}" if isinstance(value, float) else str(value)
