"""Each species' chick-rearing period in each year."""

from typing import Literal

import pandas as pd
from pydantic import PositiveFloat

from ...model.growth import SEABIRDS
from ...observations import Column, InputError, Layout
from ...observations.surveys.seasons import read_events
from ..study.folder import StudyFolder
from ..study.settings import FILE

_EVENTS = ("laying", "hatching")
_SPECIES = Column("species", "text", optional=True)
COLUMNS = ["species", "year", "hatching_day", "rearing_days"]


class SpeciesSettings(Layout):
    """The keys under [species.NAME]. Its dates are in its `file` if it has one, and otherwise in seabirds.csv."""

    incubation_days: PositiveFloat | None = None
    rearing_days: PositiveFloat | None = None
    summary: Literal["first", "median"] | None = None


def read_seabirds(folder: StudyFolder, layout: Layout, species: dict[str, SpeciesSettings]) -> pd.DataFrame:
    """A row of COLUMNS for each species and year, from tables of yearly values or of one row per nest."""
    findings = folder.findings
    species = {name.casefold(): settings for name, settings in species.items()}
    nests = _nests_in_shared_table(folder, layout)
    for name, settings in species.items():
        if settings.file:
            nests[name] = read_events(folder.file(settings.file), _EVENTS, settings, findings)
        elif name not in nests:
            findings.problems.append(
                f"{FILE}, key species.{name}: it has no dates. Add rows to seabirds.csv, or give it a file."
            )

    no_rows = pd.DataFrame(columns=COLUMNS).astype({"year": int, "hatching_day": float, "rearing_days": float})
    periods = [no_rows]
    for name, rows in nests.items():
        settings = species.get(name, SpeciesSettings())
        with findings.gathering():
            periods.append(_rearing_periods(name, rows, settings))
    return pd.concat(periods, ignore_index=True)[COLUMNS]


def _nests_in_shared_table(folder: StudyFolder, layout: Layout) -> dict[str, pd.DataFrame]:
    """The rows of seabirds.csv, if there is one, by the species' name in lower case."""
    source = folder.optional_table("seabirds", layout)
    if source is None:
        return {}
    table = read_events(source, _EVENTS, layout, folder.findings, _SPECIES)
    if "species" not in table:
        raise InputError(
            f'{table.attrs["source"]}: no column "species". Add it, or give the file under [species.NAME] in {FILE}.'
        )
    by_species = table.groupby(table["species"].str.casefold())
    return dict(list(by_species))


def _rearing_periods(name: str, nests: pd.DataFrame, settings: SpeciesSettings) -> pd.DataFrame:
    """One species' hatching day in each year. A nest with only a laying day hatches after the usual incubation."""
    incubation_days = settings.incubation_days
    rearing_days = settings.rearing_days
    summary = settings.summary
    if name in SEABIRDS:
        usual = SEABIRDS[name]
        incubation_days = incubation_days or usual.incubation_days
        rearing_days = rearing_days or usual.rearing_days
        summary = summary or usual.summary

    days = nests.reindex(columns=["laying_day", "hatching_day"])
    if not rearing_days:
        raise _not_known(name, "rearing_days")
    if not incubation_days and days["hatching_day"].isna().any():
        raise _not_known(name, "incubation_days")

    hatching = days["hatching_day"].fillna(days["laying_day"] + (incubation_days or 0))
    statistic = "min" if summary == "first" else "median"
    yearly = hatching.groupby(nests["year"]).agg(statistic)
    return yearly.rename("hatching_day").reset_index().assign(species=name, rearing_days=rearing_days)


def _not_known(species: str, key: str) -> InputError:
    """The error for a species that lacks a setting, and has no usual value of it."""
    return InputError(
        f'{FILE}, key species.{species}: its {key} is not known. Put {key} = ... under [species."{species}"].'
    )
