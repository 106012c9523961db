"""A run's figures, in Python and as files."""

import io
from collections.abc import Collection
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from ..calib import Run
from ..calib.results.replacing import FIGURES, settle, write_drawing
from ..calib.results.run import as_run
from .charts import charts_of
from .charts.style import GREY, STYLE

DOTS_PER_INCH = 130
_ENDINGS = ("png", "svg")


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
    drawn = figures(run, names)
    with rc_context(STYLE):
        for name, figure in drawn.items():
            for ending in _ENDINGS:
                content = io.BytesIO()
                figure.savefig(content, format=ending, dpi=DOTS_PER_INCH)
                write_drawing(run.path, f"{FIGURES}/{name}.{ending}", content.getvalue())
                # The layout is settled by the first drawing.
                figure.set_layout_engine("none")
    return list(drawn)
