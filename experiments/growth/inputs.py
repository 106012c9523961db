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
    """With a `file`, that species' own table. Otherwise its rows of seabirds.csv."""

    incubation_days: PositiveFloat | None = None
    rearing_days: PositiveFloat | None = None
    summary: Literal["first", "median"] | None = None


def read_seabirds(folder: StudyFolder, layout: Layout, species: dict[str, SpeciesSettings]) -> pd.DataFrame:
    """COLUMNS, from yearly values or from one row per nest."""
    findings = folder.findings
    species = {name.casefold(): settings for name, settings in species.items()}
    nests = {}
    source = folder.optional_table("seabirds", layout)
    if source is not None:
        table = read_events(source, _EVENTS, layout, findings, _SPECIES)
        if "species" not in table:
            raise InputError(
                f'{table.attrs["source"]}: no column "species". Add it, or give the file under [species.NAME] in'
                f" {FILE}."
            )
        nests = dict(list(table.groupby(table["species"].str.casefold())))
    for name, species_settings in species.items():
        if species_settings.file:
            nests[name] = read_events(folder.file(species_settings.file), _EVENTS, species_settings, findings)
        elif name not in nests:
            findings.problems.append(
                f"{FILE}, key species.{name}: it has no dates. Add rows to seabirds.csv, or give it a file."
            )
    periods = [pd.DataFrame(columns=COLUMNS).astype({"year": int, "hatching_day": float, "rearing_days": float})]
    for name, rows in nests.items():
        with findings.gathering():
            periods.append(_periods(name, rows, species.get(name, SpeciesSettings())))
    return pd.concat(periods, ignore_index=True)[COLUMNS]


def _periods(name: str, nests: pd.DataFrame, settings: SpeciesSettings) -> pd.DataFrame:
    known = SEABIRDS.get(name)
    incubation, rearing, summary = (
        getattr(settings, key) or getattr(known, key, None) for key in ("incubation_days", "rearing_days", "summary")
    )
    laying, hatching = (
        nests.reindex(columns=[f"{event}_day" for event in _EVENTS])[f"{event}_day"] for event in _EVENTS
    )
    for key, lacking in (("rearing_days", not rearing), ("incubation_days", not incubation and hatching.isna().any())):
        if lacking:
            raise InputError(
                f'{FILE}, key species.{name}: its {key} is not known. Put {key} = ... under [species."{name}"].'
            )
    yearly = (
        hatching.fillna(laying + (incubation or 0))
        .groupby(nests["year"])
        .agg("min" if summary == "first" else "median")
    )
    return yearly.rename("hatching_day").reset_index().assign(species=name, rearing_days=rearing)
