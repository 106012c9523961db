"""The whole path on the synthetic example."""

from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Option

from .inputs import head_start, opened, ready
from .options import Jobs, Seed
from .printing import echo, print_run

SAMPLING_BUDGET = 40_000


def demo(
    out: Annotated[Path | None, Option(metavar="DIR", help="A new folder. Default: sandeel-demo.")] = None,
    seed: Seed = 0,
    jobs: Jobs = -1,
) -> None:
    """Try it all on a synthetic study. It is fitted, sampled and reported on."""
    with head_start(None, jobs):
        _whole_path(out, seed, jobs)


def _whole_path(out: Path | None, seed: int, jobs: int) -> None:
    from ..calib import fit, sample
    from ..experiments import init_study
    from ..experiments.study.folder import new_folder
    from ..report import write_report
    from .repeating import note_words

    names = (Path("sandeel-demo" if number == 1 else f"sandeel-demo-{number}") for number in count(1))
    folder = new_folder(out or next(name for name in names if not name.exists()))
    problem = ready(opened(init_study(folder / "study")))
    echo(f"Fitting the synthetic study in {folder / 'study'}.")
    fitted = fit(problem, out=folder / "fit", seed=seed, jobs=jobs, progress=True)
    note_words(folder / "fit", ["fit", folder / "study", "--out", folder / "fit", "--seed", seed])
    print_run(fitted, as_json=False)
    echo("\nEstimating uncertainty.")
    sampled = sample(
        problem, start=fitted, budget=SAMPLING_BUDGET, out=folder / "posterior", seed=seed, jobs=jobs, progress=True
    )
    flags = ["--out", folder / "posterior", "--start", folder / "fit", "--budget", SAMPLING_BUDGET, "--seed", seed]
    note_words(folder / "posterior", ["sample", folder / "study", *flags], folder / "fit")
    print_run(sampled, as_json=False)
    echo("\nDrawing the report.")
    echo(f"Open {write_report(folder / 'posterior')}")
