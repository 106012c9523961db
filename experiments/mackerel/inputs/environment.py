"""The sea and its forcing, from a study's fields."""

from typing import NamedTuple

import numpy as np

from ....model.mackerel import Forcing, Geography, Grid, Sea, build_sea
from ....model.mackerel.records import STEPS
from ....observations import Column, Findings, InputError
from ....observations.errors import listed
from ....observations.grids.field import Field
from ....observations.grids.reader import read_fields
from ....observations.reading.units import CELSIUS, METRES, METRES_PER_SECOND, MG_PER_M3
from ...study.folder import StudyFolder
from ...study.settings import FILE
from ..settings import MackerelSettings

FOOD_PER_CHLOROPHYLL = 0.75  # g/m² per mg/m³
KM_H_PER_M_S = 3.6
_ELEVATION = Column("elevation_m", units=METRES, aliases=("z",), blanks=True, at_least=-11_000)
_SURFACE = (
    Column(
        "sst_c", units=CELSIUS, aliases=("tos", "temp", "analysed_sst", "thetao"), blanks=True, at_least=-3, at_most=40
    ),
    Column(
        "chl_mg_m3", units=MG_PER_M3, aliases=("chlor_a", "chlorophyll", "chlos"), blanks=True, at_least=0, at_most=1000
    ),
)
_SURFACE_NAMES = ("temperature", "chlorophyll")
_CURRENTS = tuple(
    Column(f"{name}_m_s", units=METRES_PER_SECOND, aliases=(f"{name}o",), blanks=True, at_least=-10, at_most=10)
    for name in "uv"
)


class Environment(NamedTuple):
    sea: Sea
    forcing: Forcing
    spans: dict[str, range]  # the years of each series. A climatology has none

    @property
    def first_year(self) -> int | None:
        return min((years[0] for years in self.spans.values()), default=None)

    def forcing_years(self, years: np.ndarray) -> np.ndarray:
        """Years beyond a series repeat its first or last."""
        return np.clip(years - (self.first_year or 0), 0, len(self.forcing.temp_c) - 1)

    def repeated_years(self, first_year: int, last_year: int) -> list[str]:
        """Which series do not cover these years."""
        sentences = []
        for years in dict.fromkeys(self.spans.values()):
            what = " and ".join(name for name, span in self.spans.items() if span == years)
            if years[-1] < last_year:
                sentences.append(
                    f"The series of {what} ends in {years[-1]}, and that year is repeated up to {last_year}."
                )
            if first_year < years[0]:
                sentences.append(
                    f"The series of {what} starts in {years[0]}, and that year stands in for all from {first_year}."
                )
        return sentences

    def note_repeated_years(self, years: np.ndarray, spin_up_years: int, findings: Findings) -> None:
        """Repeating a year does no harm in the spin-up, which is not compared."""
        sentences = self.repeated_years(years[0], years[-1])
        compared = years[spin_up_years:]
        if not self.repeated_years(compared[0], compared[-1]):
            findings.notes += sentences
            return
        first = max(compared[0], *(span[0] for span in self.spans.values()))
        last = min(compared[-1], *(span[-1] for span in self.spans.values()))
        advice = f"Give a series that covers {compared[0]} to {compared[-1]}."
        if first <= last:
            advice += (
                f" Or compare only the years that it covers: set spin_up_years = {first - years[0]} and last_year ="
                f" {last} near the top of {FILE}."
            )
        findings.warn("forcing-repeated", " ".join([*sentences, advice]))


def read_environment(folder: StudyFolder, settings: MackerelSettings) -> Environment:
    findings = folder.findings
    geography = Geography(**dict(settings.sea))
    grid = Grid(geography.domain, geography.cell_km)

    def fields(stem: str, columns: tuple[Column, ...]) -> list[Field]:
        layout = getattr(settings, stem)
        return list(read_fields(folder.table(stem, layout), columns, geography.domain, layout, findings).values())

    seabed = fields("elevation", (_ELEVATION,))[0]
    if len(seabed.months) > 1:
        raise InputError(f"{seabed.source}: it has {len(seabed.months)} maps of elevation. Keep one.")
    elevation = np.zeros(grid.lon.shape)
    elevation[grid.in_domain] = seabed.at(grid.lon[grid.in_domain], grid.lat[grid.in_domain])[0]
    try:
        sea = build_sea(geography, grid, elevation)
    except ValueError as error:
        raise InputError(
            f"{FILE}, key sea: {error}. Check its boxes and depths, and that elevation is negative at sea."
        ) from None

    in_own_files = [name for name in _SURFACE_NAMES if folder.optional_table(name, getattr(settings, name)) is not None]
    shared = tuple(column for name, column in zip(_SURFACE_NAMES, _SURFACE, strict=True) if name not in in_own_files)
    together = iter(fields("forcing", shared) if shared else ())
    surface = {
        name: _through_the_year(
            fields(name, (column,))[0] if name in in_own_files else next(together), settings, findings
        )
        for name, column in zip(_SURFACE_NAMES, _SURFACE, strict=True)
    }
    years = {name: range(field.months[0] // 12, field.months[-1] // 12 + 1) for name, field in surface.items()}
    spans = {name: own_years for name, own_years in years.items() if len(own_years) > 1}
    for source in dict.fromkeys(field.source for name, field in surface.items() if name not in spans):
        findings.notes.append(
            f"{source} holds one year, so every year has the same {'values' if spans else 'environment'}."
        )
    ends = [year for own_years in spans.values() for year in (own_years[0], own_years[-1])] or [0]
    every_year = np.arange(min(ends), max(ends) + 1)
    temp_c, chlorophyll = (
        _on_cells(field, sea, len(years[name]))[np.clip(every_year - years[name][0], 0, len(years[name]) - 1)]
        for name, field in surface.items()
    )
    currents = [np.zeros((1, 12, temp_c.shape[2]), np.float32)] * 2
    if folder.optional_table("currents", settings.currents) is None:
        findings.notes.append("There is no currents file, so fish are not carried by currents.")
    else:
        # Currents count as zero where they are missing, and several years make one mean year.
        still = [field._replace(values=np.nan_to_num(field.values)) for field in fields("currents", _CURRENTS)]
        currents = [KM_H_PER_M_S * _on_cells(_mean_year(field, findings), sea) for field in still]
    yearly_currents = (np.repeat(part, len(temp_c), axis=0) for part in currents)
    return Environment(sea, Forcing(temp_c, FOOD_PER_CHLOROPHYLL * chlorophyll, *yearly_currents), spans)


def _through_the_year(field: Field, settings: MackerelSettings, findings: Findings) -> Field:
    if field.is_finer_than_monthly and not settings.monthly_forcing:
        return field.in_steps(STEPS, findings.notes)
    return field.monthly(findings.notes)


def _mean_year(field: Field, findings: Findings) -> Field:
    month = field.months % 12
    absent = sorted(set(range(1, 13)) - set(month + 1))
    note = f"{field.source} has no currents for the months {listed(absent, 12)}, so fish are not carried in those."
    if absent and len(month) > 1 and note not in findings.notes:
        findings.notes.append(note)
    values = [
        field.values[month == index].mean(axis=0) if index in month else 0 * field.values[0] for index in range(12)
    ]
    return field._replace(months=np.arange(12), values=np.array(values if len(month) > 1 else [field.values[0]] * 12))


def _on_cells(field: Field, sea: Sea, n_years: int = 1) -> np.ndarray:
    wet = sea.world.cells["sea"]
    values = np.zeros((len(field.months), len(wet)), np.float32)
    values[:, wet] = field.at(sea.grid.lon.ravel()[wet], sea.grid.lat.ravel()[wet])
    return values.reshape(n_years, -1, len(wet))
