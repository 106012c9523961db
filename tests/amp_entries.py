"""The shared Add-my-Pet entries, as studies."""

import pandas as pd

from sandeel.experiments import load_study

NOT_PARAMETERS = ["model", "free", "stored_loss", "loss", "taxon_class", "T_typical", "c_T"]


def write_settings(folder, lines, parameters):
    folder.mkdir(exist_ok=True)
    settings = ["format = 2", 'model = "standard-deb"', *lines, "[parameters]"]
    settings += [f'"{name}" = {setting}' for name, setting in parameters.items()]
    (folder / "study.toml").write_text("\n".join(settings) + "\n")
    return folder


def values_of(entry):
    """The parameters of a row of entries.csv or traits_2017.csv."""
    values = entry.drop(NOT_PARAMETERS, errors="ignore").dropna()
    values = values[~values.index.str.startswith("stored_")].astype(float)
    return values.drop(["E_Hj"] if entry["model"] == "std" else [], errors="ignore").to_dict()


def read_entries(data):
    """The entries by species, and their observations by species."""
    entries = pd.read_csv(data / "entries.csv", index_col="species")
    return entries, dict(list(pd.read_csv(data / "observations.csv").groupby("species")))


def study_of(folder, entry, observations, criterion=None, knows_values=True):
    """With the entry's own choice of free parameters. Unless it `knows_values`, it is told only those that are held."""
    parameters = {}
    for name, value in values_of(entry).items():
        if name not in entry["free"].split():
            parameters[name] = f"{{ value = {value!r}, fixed = true }}"
        else:
            parameters[name] = f"{{ value = {value!r}, fixed = false }}" if knows_values else "{ fixed = false }"
    lines = [f'criterion = "{criterion}"'] if criterion else []
    return load_study(write_settings(folder, lines, parameters), observations=observations)
