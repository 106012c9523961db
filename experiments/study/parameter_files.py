"""Parameter values from a user's table or from an earlier run."""

from pathlib import Path

from ...calib import CalibrationError, Problem, Run, open_run
from ...observations import Column, Findings, read_table
from ...observations.errors import at_rows
from ...observations.reading.pooling import Distinct


def read_parameters(source: str | Path, problem: Problem) -> Run | dict[str, float]:
    """A run folder as it is, or a table with the columns name and value, checked against the problem."""
    if Path(source).is_dir():
        return open_run(source)
    columns = (Column("name", "text", aliases=("parameter",)), Column("value"))
    distinct = Distinct(measured=["value"], repeats="refused", has_settings=False)
    table = read_table(source, columns, distinct=distinct)
    findings = Findings()
    is_repeated = table["name"].duplicated()
    for row, name, value in table.itertuples():
        try:
            problem.space[name].check(value)
            if is_repeated[row]:
                raise CalibrationError(f"{name} is given twice. Keep one row.")
        except CalibrationError as error:
            where = at_rows(table.attrs["source"], [row])
            findings.problems.append(f"{where}: {error}")
    findings.raise_problems()
    return dict(zip(table["name"], table["value"], strict=True))
