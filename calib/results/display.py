"""How a run shows itself in a terminal and in a notebook: its warnings, its main figures, and its main table."""

from html import escape
from pathlib import Path
from textwrap import shorten
from typing import Any, NamedTuple

import pandas as pd

from ..errors import Doubt, with_code
from ..problem import Tables
from .verbs import display_of

MOST_ROWS = 40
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
    display = display_of(command, tables)
    if not display.main_table:
        return None
    table = tables[display.main_table].filter(display.columns.split()).dropna(axis=1, how="all")
    if "about" in table:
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
    summary = record["summary"]
    table = main_table(record["command"], tables)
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
