"""Run mypy on the source. It needs the folders where they install, under sandeel/, so link them there."""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

if __name__ == "__main__":
    project = ROOT / "pyproject.toml"
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "sandeel").mkdir()
        for folder in tomllib.loads(project.read_text())["tool"]["setuptools"]["package-dir"].values():
            Path(scratch, "sandeel", folder).symlink_to(ROOT / folder)
        options = ["--config-file", str(project), "--cache-dir", str(ROOT / ".mypy_cache")]
        sys.exit(subprocess.call([sys.executable, "-m", "mypy", *options, "-p", "sandeel"], cwd=scratch))
