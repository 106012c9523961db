"""The whole path on the synthetic example."""

from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Option, echo

from .inputs import opened
from .options import Jobs, Seed
from .printing import print_run


def demo(
    out: Annotated[Path | None, Option(metavar="DIR", help="A new folder. Default: sandeel-demo.")] = None,
    seed: Seed = 0,
    jobs: Jobs = -1,
) -> None:
    """Fit a synthetic study."""
    from ..calib import fit
    from ..experiments.models import init_study, new_folder
    from ..report.drawing import save_figures

    names = (Path("sandeel-demo" if number == 1 else f"sandeel-demo-{number}") for number in count(1))
    folder = new_folder(out or next(name for name in names if not name.exists()))
    problem = opened(init_study(folder / "study")).problem()
    echo(f"Fitting the synthetic study in {folder / 'study'}.")
    fitted = fit(problem, out=folder / "fit", seed=seed, jobs=jobs, progress=True)
    save_figures(fitted)
    print_run(fitted, as_json=False)
