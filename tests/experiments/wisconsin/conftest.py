"""Studies of a made-up species, whose growth has a closed form, and a synthetic copy of FB4 that holds it."""

import pandas as pd
import pytest

from sandeel.experiments import import_data, load_study

# At a p of 1 it eats a tenth of its weight a day, whatever its size.
PLAIN = {
    **{"CEQ": 1, "CA": 0.1, "CB": 0, "CQ": 0},
    **{"REQ": 1, "RA": 0.002, "RB": 0, "RQ": 0, "RTO": 0, "SDA": 0.15},
    **{"EGEQ": 1, "FA": 0.2, "EXEQ": 1, "UA": 0.05, "PREDEDEQ": 1},
}
TABLES = {"temperature": "temp_c\n10\n", "diet": "worms\n1\n", "prey_energy": "worms_j_g\n3000\n"}
FB4_FILES = {
    "T": "day,temperature\n1,10\n365,10\n",
    "Diet": "day,worms,fish\n1,1,0\n365,1,0\n",
    "Prey_E": "day,worms,fish\n1,3000,6000\n365,3000,6000\n",
    "Pred_E": "day,predator\n1,4000\n365,4000\n",
    "Mort": "day,natural,fishing\n1,0.5,0\n365,0.5,0\n",
}
FB4_RUN = {"Species_Num": 1, "Initial_W": 50, "fit.to": "Weight", "fit.to.value": 60, "First_day": 1, "Last_day": 30}


@pytest.fixture
def p_for():
    """The p at which the plain species grows from one weight to another in so many days."""

    def closed_form(start, end, days):
        gain = 4000 * ((end / start) ** (1 / days) - 1)
        return (gain + 13560 * 0.002) / (0.1 * 3000 * (1 - 0.2) * (1 - 0.05 - 0.15))

    return closed_form


@pytest.fixture
def plain(tmp_path):
    """Writes and loads a study of the plain species. Each keyword is a table's text."""

    def study(settings="", name="study", constants=None, **tables):
        folder = tmp_path / name
        folder.mkdir(exist_ok=True)
        species = "".join(f"{key} = {value}\n" for key, value in (PLAIN | {"ED": 4000} | (constants or {})).items())
        (folder / "study.toml").write_text(f'format = 2\nmodel = "wisconsin"\n{settings}\n[species.plain]\n{species}')
        for stem, text in (TABLES | tables).items():
            (folder / f"{stem}.csv").write_text(text)
        return load_study(folder)

    return study


@pytest.fixture
def from_fb4(tmp_path):
    """Imports a design of these rows, and gives the study's folder. Each other keyword is an input file's text."""

    def imported(*rows, species_by=None, findings=None, **files):
        source = tmp_path / "fb4"
        source.mkdir(exist_ok=True)
        kinds = {"Plain": {}, "Hungry": {"CA": 0.2}, "Mistyped": {"RQ": 2.2}}
        species = pd.DataFrame([{"Species": name} | PLAIN | changes for name, changes in kinds.items()])
        species.to_csv(source / "Parameters_official.csv", index=False)
        for name, text in (FB4_FILES | files).items():
            (source / f"{name}.csv").write_text(text)
        usual = FB4_RUN | {f"{name}_File": f"{name}.csv" for name in FB4_FILES}
        pd.DataFrame([usual | row for row in rows or [{}]]).to_csv(source / "design.csv", index=False)
        folder = tmp_path / f"study{len(list(tmp_path.iterdir()))}"
        return import_data("fb4", source, folder, design="design.csv", species_by=species_by, findings=findings)

    return imported
