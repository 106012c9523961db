"""What commands print. Results go to standard output, and everything else to standard error."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

from .wording import with_flags

if TYPE_CHECKING:
    import pandas as pd

    from ..calib import Run
    from ..observations import Findings

SYNTHETIC = "These results come from synthetic data."
_MOST_GROUPS = 20


def echo(text: object = "", err: bool = False) -> None:
    try:
        typer.echo(text, err=err)
    except BrokenPipeError:
        # A reader such as `head` has seen enough. The work goes on, and Python's last flush must not fail either.
        os.dup2(os.open(os.devnull, os.O_WRONLY), (sys.stderr if err else sys.stdout).fileno())


def remark(label: str, lines: Iterable[str]) -> None:
    for line in lines:
        echo(f"{label}: {with_flags(line)}", err=True)


def print_warnings(warnings: Iterable[str]) -> None:
    from ..calib.errors import with_code

    remark("Warning", map(with_code, warnings))


@contextmanager
def told() -> Iterator["Findings"]:
    """What the block gathers is printed when it has succeeded."""
    from ..observations import Findings

    yield (findings := Findings())
    remark("Note", findings.notes)
    print_warnings(findings.warnings)


def print_json(content: Any) -> None:
    from ..calib.results.files import to_json

    echo(to_json(content))


def print_table(table: "pd.DataFrame") -> None:
    """Bands go in brackets beside their values, so that the table fits a terminal."""
    for name in [name for name in table if f"{name}_lower" in table and f"{name}_upper" in table]:
        ends = [f"{name}_lower", f"{name}_upper"]
        cells = ["{:.4g} ({:.4g} to {:.4g})".format(*row) for row in table[[name, *ends]].to_numpy()]
        table = table.assign(**{name: cells}).mask(table.isna()).drop(columns=ends)
    echo(table.to_string(index=False, float_format=lambda number: f"{number:.5g}", na_rep=""))


def main_table(run: "Run") -> "pd.DataFrame":
    from ..calib.results import display

    return display.main_table(run.command, run.tables)


def print_run(run: "Run", as_json: bool, table: "pd.DataFrame | None" = None) -> None:
    """Its warnings were printed when it finished."""
    from ..report.findings import findings
    from ..report.groups import without_groups
    from ..report.model_report import is_exact, report_of

    if as_json:
        outcome = {
            "synthetic": run.record["synthetic"],
            "warnings": [*map(with_flags, run.warnings)],
            "doubts": run.record["doubts"],
            "run": run.path,
        }
        print_json(run.summary | outcome)
        return
    for sentence in findings(run):
        echo(with_flags(sentence))
    if run.record["synthetic"]:
        echo(SYNTHETIC)
    if (name := report_of(run).main_table) in run.tables and (is_exact(run) or run.command == "simulate"):
        print_table((own := run.tables[name]).iloc[:_MOST_GROUPS, : 4 + 6 * any(own.columns.str.endswith("_lower"))])
        if len(own) > _MOST_GROUPS:
            echo(f"The rest are in {name}.csv.")
    elif (
        table is not None
        and run.display.interval
        and len(table) - len(rest := without_groups(run, table)) > _MOST_GROUPS
    ):
        print_table(rest)
        echo(f"Each group's own value is in {run.display.main_table}.csv.")
    elif table is not None:
        print_table(table)
    spent = run.summary["evaluations"]
    evaluations = f"{spent:,} evaluation{'' if spent == 1 else 's'}, " if spent else ""
    echo(f"Wrote {run.path} ({evaluations}{run.summary['seconds']:.1f} s).")
