"""One HTML file that holds a whole run."""

import base64
from functools import partial
from importlib import resources
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from ..calib import CalibrationError, Run
from ..calib.errors import with_code
from ..calib.results.replacing import FIGURES, REPORT, write_drawing
from ..calib.results.run import as_run
from ..experiments.registry import model_called
from .charts import charts_of, opening_chart
from .checks import checks_by_question
from .drawing import save_figures
from .effects import has_several
from .findings import findings
from .findings.answer import answer, typical_misses
from .meanings import meaning_of
from .tables import shown_tables
from .verdict import verdict_on
from .write_up import methods_of
from .write_up.algorithms import write_up_of
from .write_up.given_values import given_values
from .write_up.references import cited_in


def write_report(run: Run | str | Path) -> Path:
    """Write one web page that holds a saved run's answer, warnings, figures, tables and methods, to send on.

    Args:
        run: A run that was made with `out=`, or its folder.

    Returns:
        The path of report.html in that folder. Open it in a browser. Each figure is also in figures/, as PNG and SVG.
        A figure or page that you have edited is kept, with `_yours` added to its name.

    Examples:
        >>> from sandeel.calib import Parameter, Problem, fit
        >>> from sandeel.report import write_report
        >>> problem = Problem([Parameter("level", 1, 0, 10)], [2.0, 2.2], lambda p: [p["level"]] * 2)
        >>> write_report(fit(problem, out="runs/fit")).name
        'report.html'
    """
    run = as_run(run)
    if run.path is None:
        raise CalibrationError(
            'A report goes into a run folder, and this run has none. Pass out="folder" when you make it.'
        )
    drawn = save_figures(run)
    images = [
        (chart, base64.b64encode((run.path / FIGURES / f"{chart.name}.png").read_bytes()).decode())
        for chart in charts_of(run)
        if chart.name in drawn
    ]
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(
        resources.files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8")
    )
    kind = run.display.title
    variant = run.summary.get("experiment") or write_up_of(run).label
    tables = shown_tables(run)
    methods = methods_of(run)
    found = findings(run)
    n_leading = _count_leading(run)
    of_parameters = answer(run)
    misses = typical_misses(run) if run.command == "simulate" else []
    page = template.render(
        record=run.record,
        kind=f"{kind} ({variant})" if variant else kind,
        answer=found[:n_leading] + of_parameters + misses,
        findings=found[n_leading:],
        verdict=verdict_on(run),
        main_tables=tables.pop(next(iter(tables))) if of_parameters else [],
        checks=checks_by_question(run),
        opening_images=[image for image in images if image[0].name == opening_chart(run)],
        images=[image for image in images if image[0].name != opening_chart(run)],
        tables=[part for parts in tables.values() for part in parts],
        meaning_of=partial(meaning_of, run),
        methods=methods,
        given_values=given_values(run),
        notes=run.record["described"]["notes"],
        references=cited_in(" ".join(methods.values()), model_called(run.record["model"])),
        files=[f"{name}.csv" for name in ("parameters", *run.record["tables"])],
        with_code=with_code,
    )
    write_drawing(run.path, REPORT, page.encode())
    return run.path / REPORT


def _count_leading(run: Run) -> int:
    """How many of the findings stand at the top of the page. The first is of the fish, and a second may complete it."""
    is_one_tornado = run.summary.get("method") == "oat" and not has_several(run)
    return 2 if is_one_tornado or run.command in ("validate", "diagnose") else 1
