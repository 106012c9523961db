"""A run's figures, in Python and as files."""

import io
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from ..calib import Run
from ..calib.arguments import as_meant
from ..calib.execution.workers import side_by_side
from ..calib.results.replacing import FIGURES, settle, write_drawing
from ..calib.results.run import as_run
from .charts import charts_of
from .charts.style import GREY, STYLE

DOTS_PER_INCH = 130
_ENDINGS = ("png", "svg")
_NO_LAYOUT: dict[Any, Any] = {"figure.autolayout": False, "figure.constrained_layout.use": False}


@as_meant
def figures(run: Run | str | Path, names: Collection[str] | None = None) -> dict[str, Figure]:
    """Draw a run's figures, to show in a notebook or to restyle for a paper. `write_report` saves them all at once.

    Args:
        run: A run, or its folder.
        names: Which figures. By default, all that apply to the run.

    Returns:
        matplotlib figures by name. Save one with its `savefig`.

    Examples:
        >>> from sandeel.calib import Parameter, Problem, fit
        >>> from sandeel.report import figures
        >>> problem = Problem([Parameter("level", 1, 0, 10)], [2.0, 2.2], lambda p: [p["level"]] * 2)
        >>> list(figures(fit(problem)))
        ['observed_predicted', 'convergence']
    """
    run, drawn = as_run(run), {}
    with rc_context(STYLE):
        for chart in charts_of(run):
            if (names is None or chart.name in names) and (figure := chart.draw(run)):
                if run.record["synthetic"]:
                    figure.suptitle("Synthetic data", x=0.99, ha="right", color=GREY, fontsize=9)
                drawn[chart.name] = figure
    return drawn


def save_figures(run: Run, names: Collection[str] | None = None) -> list[str]:
    """Write PNG and SVG files to the run folder's figures/, and return their names."""
    assert run.path is not None
    settle(run.path)
    wanted = [chart.name for chart in charts_of(run) if names is None or chart.name in names]
    files = dict(zip(wanted, side_by_side([partial(_files_of, run, name) for name in wanted]), strict=True))
    for name, by_ending in files.items():
        for ending, content in by_ending.items():
            write_drawing(run.path, f"{FIGURES}/{name}.{ending}", content)
    return [name for name in wanted if files[name]]


def _files_of(run: Run, name: str) -> dict[str, bytes]:
    """What each of one figure's files holds, by its ending. There are none if it has nothing to show."""
    files = {}
    for figure in figures(run, [name]).values():
        with rc_context(STYLE | _NO_LAYOUT):
            _lay_out(figure)
            for ending in _ENDINGS:
                content = io.BytesIO()
                figure.savefig(content, format=ending, dpi=DOTS_PER_INCH)
                files[ending] = content.getvalue()
    return files


def _lay_out(figure: Figure) -> None:
    """Settles where the panels and their ticks stand. matplotlib would work that out again and again."""
    figure.set_dpi(DOTS_PER_INCH)
    FigureCanvasAgg(figure)
    engine = figure.get_layout_engine()
    if engine:
        engine.execute(figure)
    figure.set_layout_engine(None)
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(FixedLocator(list(axis.get_majorticklocs())))
