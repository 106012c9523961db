"""What each parameter means, and its unit."""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ...calib import Run
from ...calib.problem.parameters import split_name
from ...calib.results.members import members_of
from ..model_report import report_called


class Meaning(NamedTuple):
    text: str = ""
    unit: str = ""


@cache
def meanings_in(table: Path | None) -> dict[str, Meaning]:
    lines = table.read_text(encoding="utf-8").splitlines() if table else []
    return {row["name"]: Meaning(row["meaning"], row["unit"]) for row in csv.DictReader(lines)}


def meaning_of(run: Run, name: str) -> Meaning:
    """The user's own words come first."""
    family, label = split_name(name)
    of_errors = meanings_in(Path(__file__).with_name("likelihood.csv") if label else None)
    models = [run.record["model"], *(own["model"] for own in members_of(run).values() if name in own["names"].values())]
    tables = [*(meanings_in(report_called(model).meanings) for model in models), of_errors]
    usual = next((table[family] for table in tables if family in table), Meaning())
    own = run.record["described"]["parameters"].get(name, {})
    return Meaning(own.get("meaning", usual.text), own.get("unit", usual.unit))
