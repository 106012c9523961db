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
_LONGEST_ABOUT = 40  # characters, in a table of checks
_DECIMALS = {"narrowing": 2, "rhat": 3, "ess": 0, "ess_tail": 0, "coverage_90": 2}
_WARNING_STYLE = "border-left: 4px solid #d55e00; padding-left: 8px"
# Those of a run's summary that are shown, in this order.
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
    """What is shown of a run, from top to bottom."""

    warnings: list[str]
    heading: str
    figures: str
    table: pd.DataFrame | None
    footer: str


def main_table(command: str, tables: Tables) -> pd.DataFrame | None:
    """A run's main table, cut down to be read at a glance. None if its verb has none."""
    display = display_of(command, tables)
    if not display.main_table:
        return None
    table = tables[display.main_table]
    columns = display.columns.split()
    if columns[0] == "...":
        columns[:1] = table.columns[: table.columns.get_loc(columns[1])]
    table = table.filter(columns)
    table = table.dropna(axis=1, how="all")
    if "about" in table:
        table["about"] = [shorten(str(text), _LONGEST_ABOUT, placeholder=" ...") for text in table["about"]]
    return table.round(_DECIMALS)


def as_text(record: dict[str, Any], tables: Tables, path: Path | None, doubts: list[Doubt]) -> str:
    """A run as a terminal shows it."""
    parts = _parts(record, tables, path, doubts)
    lines = [*parts.warnings, parts.heading, parts.figures]
    if parts.table is not None:
        lines += ["", parts.table.to_string(index=False, float_format=_formatted, na_rep=""), ""]
    lines.append(parts.footer)
    return "\n".join(lines)


def as_html(record: dict[str, Any], tables: Tables, path: Path | None, doubts: list[Doubt]) -> str:
    """A run as a notebook shows it."""
    parts = _parts(record, tables, path, doubts)
    elements = [f'<p style="{_WARNING_STYLE}">{escape(text)}</p>' for text in parts.warnings]
    elements.append(f"<p><strong>{escape(parts.heading)}</strong><br>{escape(parts.figures)}</p>")
    if parts.table is not None:
        elements.append(parts.table.to_html(index=False, float_format=_formatted, na_rep="", border=0))
    elements.append(f"<p><small>{escape(parts.footer)}</small></p>")
    return f"<div>{''.join(elements)}</div>"


def _parts(record: dict[str, Any], tables: Tables, path: Path | None, doubts: list[Doubt]) -> _Parts:
    warnings = [f"Warning: {with_code(doubt)}" for doubt in doubts]
    heading = f"{record['command'].capitalize()}: {record['title']}"
    if record["synthetic"]:
        heading += " (synthetic data)"
    footer = f"Tables: {', '.join(tables)}."
    if path:
        footer += f" Saved in {path}."
    table = main_table(record["command"], tables)
    if table is not None and len(table) > MOST_ROWS:
        footer = f"Those are the first {MOST_ROWS} of {len(table)} rows. {footer}"
        table = table.head(MOST_ROWS)
    return _Parts(warnings, heading, _figures(record["summary"]), table, footer)


def _figures(summary: dict[str, Any]) -> str:
    """The main figures that this summary has, as one line."""
    figures = []
    for name in _FIGURES:
        if summary.get(name) is not None:
            label = name.replace("_", " ")
            figures.append(f"{label}: {_formatted(summary[name])}")
    return ", ".join(figures)


def _formatted(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.5g}"
    return str(value)
