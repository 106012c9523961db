"""An entry's parameters, from a results_X.mat or an allStat.mat."""

from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat

from ....model.standard_deb.fish import ZERO_CELSIUS
from ....observations import InputError
from ....observations.errors import listed
from ....observations.reading.cells import plain_name

MODELS = ("std", "abj")
Content = Mapping[str, Any]


class Entry(NamedTuple):
    species: str
    model: str
    values: dict[str, float]
    free: list[str] | None  # allStat.mat does not say
    temp_c: float | None  # the species' usual one
    mre: float | None


def read_mat(file: Path) -> Content:
    if not file.is_file():
        raise InputError(f"{file}: no such file. Give a results_X.mat, an allStat.mat, or data saved as .mat.")
    try:
        return loadmat(file, simplify_cells=True)
    except Exception as error:  # scipy has many kinds for a file that is not what it says
        raise InputError(
            f"{file.name} cannot be read as a MATLAB file ({error}). A .m file is a program: run it in MATLAB or"
            " Octave, and save what it returns with the option -v7."
        ) from None


def entry_in(content: Content, source: str, species: str | None) -> Entry | None:
    """None if the file has no parameters."""
    if "allStat" in content:
        name = _chosen(content["allStat"], source, species)
        stored = content["allStat"][name]
        entry = _entry(name, stored, stored, stored, free=None)
    elif "par" in content:
        about = content.get("metaData", {})
        name = about.get("species") or Path(source).stem.removeprefix("results_")
        if species and plain_name(species) not in (plain_name(name), plain_name(about.get("species_en", ""))):
            raise InputError(f"{source} is of {name}, and not of {species}. Give another file, or name no species.")
        free = [name for name, is_free in content["par"].get("free", {}).items() if np.any(is_free)]
        entry = _entry(name, content["par"], content.get("metaPar", {}), about, free)
    else:
        return None
    if entry.model not in MODELS:
        raise InputError(
            f'{source}: {entry.species} has the model "{entry.model}", which we lack. Only std and abj can be imported.'
        )
    if entry.values.get("p_T", 0) != 0:
        raise InputError(f"{source}: {entry.species} has upkeep by surface, p_T, which we lack. No fish has it.")
    return entry


def _entry(species: str, parameters: Content, of_fit: Content, about: Content, free: list[str] | None) -> Entry:
    values = {name: float(value) for name, value in parameters.items() if is_number(value)}
    if "z" not in values and {"p_Am", "kap", "p_M"} <= values.keys():
        values["z"] = values["kap"] * values["p_Am"] / values["p_M"]
    kelvin = about.get("T_typical", np.nan)
    temp_c = round(kelvin - ZERO_CELSIUS, 2) if is_number(kelvin) else None
    mre = float(of_fit["MRE"]) if is_number(of_fit.get("MRE")) else None
    return Entry(str(species), str(of_fit.get("model", "unnamed")), values, free, temp_c, mre)


def is_number(value: object) -> bool:
    return isinstance(value, int | float | np.number) and bool(np.isfinite(value))


def _chosen(by_species: Content, source: str, species: str | None) -> str:
    """The species' key, from its scientific or its English name."""
    if not species:
        raise InputError(
            f'{source} has {len(by_species):,} species. Name one, as with `species="{next(iter(by_species))}"`.'
        )
    keys = {plain_name(stored.get("species_en", key)): key for key, stored in by_species.items()}
    keys |= {plain_name(key): key for key in by_species}
    wanted = plain_name(species)
    if wanted in keys:
        return keys[wanted]
    near = [*get_close_matches(wanted, keys, n=4, cutoff=0.7), *(name for name in keys if wanted in name)]
    names = list(dict.fromkeys(keys[name] for name in near))
    advice = f"Did you mean {listed(names)}?" if names else "Check its scientific name, or use a later collection."
    raise InputError(f'{source} has no species "{species}". {advice}')
