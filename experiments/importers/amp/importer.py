"""Writes the study.

With data, an entry gives only starting values, since it was fitted to those very data. With none, it gives the priors,
and the traits that it implies stand in for observations. Priors on each parameter alone would lose how the
parameters go together, and the traits keep that.
"""

import json
import shutil
import textwrap
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from ....calib.problem.criteria import criterion_of
from ....model.standard_deb.fish import Fish
from ....observations import Findings, InputError
from ....observations.errors import listed
from ...registry import study_in
from ...standard_deb.constant import AtConstantFood
from ...standard_deb.data import IMPLIED
from ...standard_deb.quantities import QUANTITIES
from ...study.folder import StudyFolder, new_folder
from ...study.settings import FILE, FORMAT
from .data_sets import Saved, rows_of
from .entries import Entry, entry_in, is_number, read_mat

_USUALLY_FREE = ("z", "v", "kap", "p_M", "E_G", "E_Hb", "E_Hj", "E_Hp", "h_a", "del_M", "z_m", "E_Hpm")
_STAND_INS = ("ab", "ap", "am", "Lp", "Li", "Wwb", "Wwi", "Ri")
_SD_OF_STAND_INS = 0.2
# An entry has no intervals, so these widths are assumed. They are of logarithms, and for κ of its beta prior's a + b.
_SD_OF_PRIORS = 0.5
_NARROWER = {"E_G": 0.05, "del_M": 0.2}
_BETA_SIZE = 30
_USUAL_TEMP_C = 20.0


def import_amp(source: Path, folder: Path, species: str | None = None, data: str | Path | None = None) -> Findings:
    findings = Findings()
    content = read_mat(source)
    entry = entry_in(content, source.name, species)
    of_data = read_mat(Path(data)) if data else content
    saved = Saved.of(of_data)
    if saved is None and (data or entry is None):
        raise InputError(
            f"{Path(data or source).name} has no par, allStat or data. To save an entry's data, run [data, auxData,"
            " metaData, txtData, weights] = mydata_X; save -v7 data.mat data auxData metaData txtData weights"
        )

    if saved:
        observations = rows_of(saved, entry and entry.values, findings.notes)
    else:
        assert entry
        observations = _stand_ins(entry)
    lines = _heading(entry, of_data.get("metaData", {}), source)
    if entry:
        lines += _parameter_lines(entry, observations, has_data=bool(saved), notes=findings.notes)
    else:
        lines.append("E_Hj = {}  # This makes the model abj, as for most ray-finned fish. Remove it for std.")
        findings.notes.append(
            "The file has no parameters, so the model is taken to be abj, and they start from the data."
        )

    existed = folder.exists()
    folder = new_folder(folder)
    try:
        observations.to_csv(folder / "observations.csv", index=False)
        _write_settings(folder, lines, [])
        problem = study_in(StudyFolder(folder, {})).problem()
    except InputError:
        shutil.rmtree(folder)
        if existed:
            folder.mkdir()
        raise
    if entry and saved and entry.mre is not None:
        mre = criterion_of(problem, "symmetric-bounded").figures(problem.values(), problem.prediction())["mre"]
        findings.notes.append(
            f"As the sets were taken, the entry's values have an MRE of {mre:.3f}, and it stores {entry.mre:.3f}. If"
            " those differ, see in its predict file which sets it treats otherwise."
        )
    _write_settings(folder, lines, findings.notes)
    findings.warnings += problem.about.data_warnings
    return findings


def _write_settings(folder: Path, lines: list[str], notes: list[str]) -> None:
    comments = [f"# {line}" for note in notes for line in textwrap.wrap(note, 118)]
    credit = "# From the Add-my-Pet collection (Marques et al. 2018, CC BY 4.0). Cite the entry's authors too."
    (folder / FILE).write_text("\n".join([credit, *comments, "", *lines, ""]), encoding="utf-8")


def _heading(entry: Entry | None, about: dict, source: Path) -> list[str]:
    species = entry.species if entry else about.get("species", source.stem)
    lines = [f"format = {FORMAT}", 'model = "standard-deb"', f"title = {json.dumps(species.replace('_', ' '))}"]
    if entry and entry.temp_c is not None:
        lines.append(f"temp_c = {entry.temp_c:g}  # The entry's usual temperature, for the traits and for any surveys.")
    elif is_number(about.get("T_typical")):
        lines.append(f"temp_c = {about['T_typical'] - 273.15:.4g}")
    return [
        *lines,
        '# criterion = "symmetric-bounded"  # For DEBtool\'s loss, which takes no priors or sd.',
        "",
        "[parameters]",
    ]


def _used_values(entry: Entry, foods: Collection[str]) -> dict[str, float]:
    names = [name for name in (*Fish._fields, "f", *foods) if name != "E_Hj" or entry.model == "abj"]
    lacking = [name for name in ("z", "v", "kap", "p_M", "E_G", "E_Hb", "E_Hp") if name not in entry.values]
    if lacking:
        raise InputError(f"The entry of {entry.species} has no {listed(lacking)}, so it cannot be imported.")
    return {name: entry.values[name] for name in names if name in entry.values}


def _stand_ins(entry: Entry) -> pd.DataFrame:
    temp_c = _USUAL_TEMP_C if entry.temp_c is None else entry.temp_c
    rows = pd.DataFrame({"quantity": _STAND_INS}).assign(x=0, temp_c=temp_c, food="f", sex="female")
    implied = AtConstantFood(rows)({"f": 1.0} | _used_values(entry, [])).values[0]
    if not np.isfinite(implied).all():
        raise InputError(f"At its values, {entry.species} reaches no birth or no puberty, so it cannot be imported.")
    names = [QUANTITIES[short].name for short in _STAND_INS]
    observed = [float(f"{value:.6g}") for value in implied]
    return pd.DataFrame({"quantity": names, "observed": observed}).assign(
        temp_c=temp_c, sd=_SD_OF_STAND_INS, source=IMPLIED
    )


def _parameter_lines(entry: Entry, observations: pd.DataFrame, has_data: bool, notes: list[str]) -> list[str]:
    foods = observations["food"].dropna().unique() if has_data else []
    values = _used_values(entry, foods)
    free = set(_USUALLY_FREE if entry.free is None else entry.free)
    if not has_data:
        free &= set(_USUALLY_FREE) - {"z_m", "E_Hpm"}
        notes.append(
            "The file has no data, so the priors are centred on the entry's values, with an assumed sd of"
            f" {_SD_OF_PRIORS}"
            " in logarithms for most. Add your own data as observations.csv or fish.csv."
        )
    unused = [name for name in entry.free or () if name not in values]
    if unused:
        notes.append(f"Left out the entry's parameters {listed(unused, 20)}, which nothing here uses.")

    lines = []
    for name, value in values.items():
        if name not in free:
            lines.append(f"{name} = {{ value = {value!r}, fixed = true }}")
        elif has_data:
            lines.append(f"{name} = {{ value = {value!r}, fixed = false }}")
        else:
            lines.append(f"{name} = {{ value = {value!r}, prior = {_prior_about(name, value)} }}")
    return lines


def _prior_about(name: str, value: float) -> str:
    if name == "kap":
        # Its mode is the entry's value.
        return f'{{ kind = "beta", a = {1 + _BETA_SIZE * value:.4g}, b = {1 + _BETA_SIZE * (1 - value):.4g} }}'
    return f'{{ kind = "log-normal", median = {value:.4g}, sd_log = {_NARROWER.get(name, _SD_OF_PRIORS)} }}'
