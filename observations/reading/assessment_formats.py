"""The files of assessment programs, which have no header of their own, as matrices of years and ages."""

from typing import Literal, NamedTuple

import pandas as pd

from ..errors import InputError
from .lowestoft import ByAge, is_lowestoft, read_lowestoft
from .stock_synthesis import is_wtatage, read_wtatage


class Matrix(NamedTuple):
    header: list[str]
    body: pd.DataFrame  # indexed by the file's rows, with columns numbered from 0
    unit: str  # of the cells, where the file says it
    lowestoft: Literal["by age", "surveys"] | None


def assessment_matrix(name: str, text: str, notes: list[str]) -> Matrix | None:
    """None if the text is in none of these formats."""
    if is_wtatage(text):
        return _matrix(read_wtatage(name, text, notes), "", None)
    if not is_lowestoft(text):
        return None
    tables = read_lowestoft(name, text, notes)
    if not tables:
        raise InputError(f"{name}: its surveys are all of biomass, and have no ages. Give an index at age.")
    is_surveys = tables[0].share_of_year is not None
    return _matrix(pd.concat(map(_labelled, tables)), tables[0].unit, "surveys" if is_surveys else "by age")


def _labelled(table: ByAge) -> pd.DataFrame:
    """A survey is a gear, and is dated."""
    years = table.values.index.astype(str)
    if table.share_of_year is None:
        labels = pd.DataFrame({"year": years})
    else:
        labels = pd.DataFrame({"date": years + f"-{table.day()}", "gear": table.title})
    return labels.join(table.values.reset_index(drop=True)).set_axis(table.rows)


def _matrix(table: pd.DataFrame, unit: str, lowestoft: Literal["by age", "surveys"] | None) -> Matrix:
    header = [str(column) for column in table]
    return Matrix(header, table.astype(object).set_axis(range(len(header)), axis=1), unit, lowestoft)
