"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from ..calib.job import Options

StudyPath = Annotated[Path, Argument(metavar="STUDY", help="The study folder.")]
NewFolder = Annotated[Path, Argument(metavar="DIR", help="The study folder to make.")]
Out = Annotated[Path, Option(metavar="RUN", help="The run folder to write, or to resume.")]
Params = Annotated[Path | None, Option(metavar="CSV|RUN", help="Parameter values: a name,value table or a run folder.")]
Start = Annotated[Path | None, Option(metavar="RUN", help="Start from this run, or from a name,value table.")]
Draws = Annotated[
    int | None, Option(min=2, help="How many posterior draws, or replicates of a stochastic model, make the bands.")
]
Budget = Annotated[int | None, Option(min=1, help="The most model evaluations to spend.")]
Seed = Annotated[int, Option(min=0, help="One seed gives one answer, whatever --jobs.")]
Jobs = Annotated[int, Option(help="Worker processes; -1 is every core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on this dask cluster instead.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the run that the folder holds.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]


def run_options(out: Path, overwrite: bool, seed: int, jobs: int, scheduler: str | None) -> "Options":
    return {"out": out, "overwrite": overwrite, "seed": seed, "jobs": jobs, "scheduler": scheduler, "progress": True}
