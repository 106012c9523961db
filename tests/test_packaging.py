import os
import shutil
import sys
import zipfile

from support import ROOT, run_process

FOLDERS = ("model", "observations", "calib", "experiments", "report", "cli")


def test_the_wheel_is_whole_and_runs_beside_a_users_model_py(tmp_path):
    source, site, home = (tmp_path / name for name in ("source", "site", "home"))
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    expected = {f"sandeel/{path.relative_to(source).as_posix()}" for path in source.rglob("*") if path.is_file()}
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, source)
    run_process(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=source)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("sandeel/")} == expected
        wheel.extractall(site)

    home.mkdir()
    (home / "model.py").write_text("raise SystemExit('the wrong model was imported')")
    script = "import sandeel.cli as cli; print(cli.__file__); cli.main()"
    environment = os.environ | {"PYTHONPATH": str(site)}
    run_process(sys.executable, "-c", script, "init", "study", cwd=home, env=environment)
    output = run_process(sys.executable, "-c", script, "score", "study", cwd=home, env=environment)
    assert output.startswith(str(site))
    assert "error" in output
