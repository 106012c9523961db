"""What a model adds to the reports of its runs."""

from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from ..calib import Run
from ..experiments.registry import model_called, resolved


class Chart(NamedTuple):
    """One kind of figure. It is drawn for a run that has the table it `needs`; `draw` may still decline with None."""

    name: str
    title: str
    caption: str
    needs: str
    draw: Callable[[Run], Figure | None]


def chart(title: str, caption: str, needs: str = "") -> Callable[[Callable[[Run], Figure | None]], Chart]:
    """Makes a function the `Chart` of its own name, which by default is that of the table that it needs."""
    return lambda draw: Chart(draw.__name__, title, caption, needs or draw.__name__, draw)


class ModelReport(NamedTuple):
    charts: Sequence[Chart] = ()
    writers: Mapping[str, Callable[[pd.DataFrame], list[str]]] = {}  # of findings, by the table that each reads
    meanings: Path | None = None  # a table of name, unit and meaning, with a row for each family of parameters
    match: Chart | None = None  # in place of observed against predicted
    fit_charts: Sequence[Chart] = ()  # to follow that
    headings: Mapping[str, tuple[str, str]] = {}  # a table's title and caption
    words: Mapping[str, str] = {}  # a name in a sentence
    labels: Mapping[str, str] = {}  # a column's heading, or one word of it
    tidy: Callable[[pd.DataFrame], pd.DataFrame] = lambda table: table  # before any table is shown
    without_model: Collection[str] = ()  # experiments that use the data alone
    main_table: str = ""  # the answer of a simulation or of an exact fit, where the parameters are not
    opening: Callable[[Run], list[str]] = lambda run: []  # what a run says of the fish, before any of its findings


def report_of(run: Run | None) -> ModelReport:
    """It goes by the model, since a user's own tables may have any name."""
    return report_called(run.record["model"]) if run else ModelReport()


def is_exact(run: Run) -> bool:
    """Such a run meets its data by construction, so to show how well would mislead."""
    return bool(run.summary.get("exact"))


def report_called(name: str) -> ModelReport:
    model = model_called(name)
    return resolved(model.report) if model and model.report else ModelReport()
