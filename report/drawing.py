"""A run's figures, in Python and as files."""

from collections.abc import Collection
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from ..calib import Run
from ..calib.results.files import written_whole
from ..calib.results.run import as_run
from .charts import charts_of
from .charts.style import GREY, STYLE

DOTS_PER_INCH = 130


def figures(run: Run | str | Path, names: Collection[str] | None = None) -> dict[str, Figure]:
    """The matplotlib figures that apply to a run, by name: all of them, or those in `names`."""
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
    drawn = figures(run, names)
    with rc_context(STYLE):
        for name, figure in drawn.items():
            for ending in ("png", "svg"):
                with written_whole(run.path / "figures" / f"{name}.{ending}") as partial:
                    figure.savefig(partial, dpi=DOTS_PER_INCH)
                # The layout is settled by the first drawing.
                figure.set_layout_engine("none")
    return list(drawn)
