"""Run pages of the manual at full budgets, and renew their output and pictures: python tools/manual_examples.py PAGE...

In a page, `<!-- output of fit, 9 lines -->` marks a block for what its first `fit` printed, and
`<!-- picture of runs/fit residuals -->` an image for one of that run's figures. A TOML block that starts by naming a
file is added to that file.
"""

import contextlib
import functools
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import tomllib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

from sandeel.experiments import init_study
from sandeel.report import write_report

ROOT = Path(__file__).resolve().parent.parent
WIDEST_PIXELS, LONGEST_LINE = 900, 90


def write_raw_files() -> None:
    """Synthetic field data, as the page on data describes them."""
    study = init_study("source")
    drivers = pd.read_csv(study / "drivers.csv", parse_dates=["date"]).query("date < '2014-01-08'")[::7]
    drivers[["date", "surface_temp_c"]].set_axis(["Date", "Temperature"], axis=1).to_excel("readings.xlsx", index=False)
    counts = {
        "Calanus C5": 130 * drivers["large_copepods_kj_m3"],
        "Temora C6 F": 5000 * drivers["small_copepods_kj_m3"],
    }
    pd.DataFrame({"date": drivers["date"], **counts}).to_csv("counts.csv", index=False, float_format="%.1f")
    fish = pd.read_csv(study / "fish.csv").query("date < '2014'")
    measured = fish.assign(length=10 * fish.pop("length_cm"))
    measured.loc[::2, ["age", "weight_g"]] = np.nan
    measured.to_csv("catch.csv", index=False)


@functools.cache
def has_reticulate() -> bool:
    """Whether there is an R with the packages that the manual's page on R uses."""
    test = 'stopifnot(packageVersion("reticulate") >= "1.45"); packageVersion("posterior"); packageVersion("coda")'
    if not shutil.which("Rscript"):
        return False
    return subprocess.run(["Rscript", "-e", test], capture_output=True).returncode == 0


def run_in_r(script: str) -> str:
    """All that an R script prints, with this Python behind reticulate."""
    Path("script.R").write_text(script, encoding="utf-8")
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    result = subprocess.run(
        ["Rscript", "script.R"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=environment
    )
    assert result.returncode == 0, result.stdout
    return result.stdout


def follow(page: str, run: Callable[[list[str]], str], shared: Callable[[str], Path]) -> dict[str, str]:
    """Does what a page says, in the present folder. Returns what each command printed, the first time."""
    if "readings.xlsx" in page:
        write_raw_files()
    if "sandeel import ices" in page:
        for source in (*shared("data/field").iterdir(), shared("data/ices_sandeel/area_4")):
            Path(source.name).symlink_to(source)
    if "temp_Shetland" in page:
        for source in shared("data/north_sea_prey").iterdir():
            Path(source.name).symlink_to(source)
    printed, names = dict[str, str](), dict[str, object]()
    r_script = ""
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        if language == "sh":
            for program, *words in (shlex.split(line, comments=True) for line in code.splitlines()):
                if program == "git":
                    shutil.copytree(shared("data/forth"), Path(words[-1], "DEB_MODEL"))
                elif program not in ("make", "source"):
                    assert program == "sandeel"
                    printed.setdefault(words[0], run(words))
        elif language == "python":
            compiled = compile(code, "page", "exec")
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec("" if code.startswith("# needs") else compiled, names)
            printed.setdefault("python", output.getvalue())
        elif language == "toml":
            assert tomllib.loads(code)
            if target := re.match(r"# (\S+\.toml)", code):
                with Path(target[1]).open("a") as file:
                    file.write("\n" + code)
        elif language == "r" and not code.startswith("# needs"):
            r_script += code
    if r_script:
        run_in_r(r_script)
    return printed


def run_command(words: list[str]) -> str:
    print("sandeel", *words, file=sys.stderr)
    return subprocess.run(
        [sys.executable, "-m", "sandeel.cli", *words], stdout=subprocess.PIPE, text=True, check=True
    ).stdout


def excerpt(output: str, count: int) -> str:
    lines = [line.rstrip() for line in output.splitlines()]
    shown = [textwrap.fill(line, LONGEST_LINE) if line.endswith(".") else line for line in lines[:count]]
    return "\n".join(shown + ["..."] * (len(lines) > count))


def picture(run: Path, name: str) -> Image.Image:
    report = write_report(run)
    if name != "page":
        return Image.open(run / "figures" / f"{name}.png")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True)
        page.set_viewport_size({"width": WIDEST_PIXELS, "height": 700})
        page.goto(report.resolve().as_uri())
        return Image.open(io.BytesIO(page.screenshot()))


def renew(path: Path) -> None:
    page = path.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        printed = follow(page, run_command, (ROOT.parent / "shared").joinpath)
        for run, name, target in re.findall(r"<!-- picture of (\S+) (\w+) -->\n!\[.*\]\((.*)\)", page):
            image = picture(Path(run), name).convert("RGB")
            image.thumbnail((WIDEST_PIXELS, WIDEST_PIXELS), Image.Resampling.LANCZOS)
            image.quantize(256, Image.Quantize.MAXCOVERAGE).save(path.parent / target, optimize=True)
    page = re.sub(
        r"(<!-- output of (\w+), (\d+) lines -->\n```text\n).*?```",
        lambda block: f"{block[1]}{excerpt(printed[block[2]], int(block[3]))}\n```",
        page,
        flags=re.DOTALL,
    )
    path.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        renew(Path(argument).resolve())
