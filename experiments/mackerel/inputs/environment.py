"""The sea and its forcing, from a study's fields."""

from collections.abc import Sequence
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
SEA_TEMPERATURE = Column(
    "sst_c", units=CELSIUS, aliases=("tos", "temp", "analysed_sst", "thetao"), blanks=True, at_least=-3, at_most=40
)
CHLOROPHYLL = Column(
    "chl_mg_m3", units=MG_PER_M3, aliases=("chlor_a", "chlorophyll", "chlos"), blanks=True, at_least=0, at_most=1000
)
# Each is read from a file of this name if there is one, and otherwise from the file of forcing.
_SURFACE = {"temperature": SEA_TEMPERATURE, "chlorophyll": CHLOROPHYLL}
_CURRENTS = (
    Column("u_m_s", units=METRES_PER_SECOND, aliases=("uo",), blanks=True, at_least=-10, at_most=10),
    Column("v_m_s", units=METRES_PER_SECOND, aliases=("vo",), blanks=True, at_least=-10, at_most=10),
)


class Environment(NamedTuple):
    """The model's sea, and the temperature, food and currents in each of its cells."""

    sea: Sea
    forcing: Forcing
    spans: dict[str, range]  # the years of each series. A climatology has none

    @property
    def first_year(self) -> int | None:
        """The calendar year in which the forcing begins, or None if it is all climatology."""
        return min((years[0] for years in self.spans.values()), default=None)

    def forcing_years(self, years: np.ndarray) -> np.ndarray:
        """Each calendar year's position in the forcing. Years beyond it repeat its first or last."""
        positions = years - (self.first_year or 0)
        return np.clip(positions, 0, len(self.forcing.temp_c) - 1)

    def repeated_years(self, first_year: int, last_year: int) -> list[str]:
        """A sentence for each end of a series that falls short of these years."""
        names_by_span: dict[range, list[str]] = {}
        for name, span in self.spans.items():
            names_by_span.setdefault(span, []).append(name)
        sentences = []
        for span, names in names_by_span.items():
            series = f"The series of {' and '.join(names)}"
            if span[-1] < last_year:
                sentences.append(f"{series} ends in {span[-1]}, and that year is repeated up to {last_year}.")
            if first_year < span[0]:
                sentences.append(f"{series} starts in {span[0]}, and that year stands in for all from {first_year}.")
        return sentences

    def note_repeated_years(self, years: np.ndarray, spin_up_years: int, findings: Findings) -> None:
        """Warns if the forcing does not cover the compared years. A shortfall in the spin-up is only noted."""
        sentences = self.repeated_years(years[0], years[-1])
        compared = years[spin_up_years:]
        if not self.repeated_years(compared[0], compared[-1]):
            findings.notes += sentences
            return
        first_covered = compared[0]
        last_covered = compared[-1]
        for span in self.spans.values():
            first_covered = max(first_covered, span[0])
            last_covered = min(last_covered, span[-1])
        sentences.append(f"Give a series that covers {compared[0]} to {compared[-1]}.")
        if first_covered <= last_covered:
            sentences.append(
                f"Or compare only the years that it covers: set spin_up_years = {first_covered - years[0]} and"
                f" last_year = {last_covered} near the top of {FILE}."
            )
        findings.warn("forcing-repeated", " ".join(sentences))


def read_environment(folder: StudyFolder, settings: MackerelSettings) -> Environment:
    """Builds the sea from the study's elevation, and interpolates its forcing to the sea's cells."""
    sea = _read_sea(folder, settings)
    surface = _read_surface(folder, settings)
    spans = {}
    for name, field in surface.items():
        years = _years_of(field)
        if len(years) > 1:
            spans[name] = years
    _note_climatologies(surface, spans, folder.findings)

    every_year = _years_spanning(list(spans.values()))
    temp_c = _in_each_year(surface["temperature"], sea, every_year)
    chlorophyll = _in_each_year(surface["chlorophyll"], sea, every_year)
    east, north = _read_currents(folder, settings, sea)
    forcing = Forcing(
        temp_c=temp_c,
        food_g_m2=FOOD_PER_CHLOROPHYLL * chlorophyll,
        east_km_h=np.repeat(east, len(every_year), axis=0),
        north_km_h=np.repeat(north, len(every_year), axis=0),
    )
    return Environment(sea, forcing, spans)


def _read_file(folder: StudyFolder, settings: MackerelSettings, stem: str, columns: Sequence[Column]) -> list[Field]:
    """A field for each of the columns, from the study's file of that name."""
    layout = getattr(settings, stem)
    fields = read_fields(folder.table(stem, layout), columns, settings.sea.domain, layout, folder.findings)
    return list(fields.values())


def _read_sea(folder: StudyFolder, settings: MackerelSettings) -> Sea:
    """The grid and its regions, from the keys under [sea] and the map of elevation."""
    geography = Geography(**dict(settings.sea))
    grid = Grid(geography.domain, geography.cell_km)
    seabed = _read_file(folder, settings, "elevation", [_ELEVATION])[0]
    if len(seabed.months) > 1:
        raise InputError(f"{seabed.source}: it has {len(seabed.months)} maps of elevation. Keep one.")
    inside = grid.in_domain
    elevation = np.zeros(grid.lon.shape)
    elevation[inside] = seabed.at(grid.lon[inside], grid.lat[inside])[0]
    try:
        return build_sea(geography, grid, elevation)
    except ValueError as error:
        raise InputError(
            f"{FILE}, key sea: {error}. Check its boxes and depths, and that elevation is negative at sea."
        ) from None


def _read_surface(folder: StudyFolder, settings: MackerelSettings) -> dict[str, Field]:
    """Temperature and chlorophyll by name, each with a map for every month or every step of its years."""
    without_file = [name for name in _SURFACE if folder.optional_table(name, getattr(settings, name)) is None]
    from_forcing: dict[str, Field] = {}
    if without_file:
        fields = _read_file(folder, settings, "forcing", [_SURFACE[name] for name in without_file])
        from_forcing = dict(zip(without_file, fields, strict=True))

    surface = {}
    for name, column in _SURFACE.items():
        field = from_forcing[name] if name in from_forcing else _read_file(folder, settings, name, [column])[0]
        if field.is_finer_than_monthly and not settings.monthly_forcing:
            surface[name] = field.in_steps(STEPS, folder.findings.notes)
        else:
            surface[name] = field.monthly(folder.findings.notes)
    return surface


def _years_of(field: Field) -> range:
    """The calendar years that a field covers."""
    return range(field.months[0] // 12, field.months[-1] // 12 + 1)


def _years_spanning(spans: Sequence[range]) -> np.ndarray:
    """Every year from the start of the first series to the end of the last. With no series, one year stands for all."""
    if not spans:
        return np.array([0])
    first = min(span[0] for span in spans)
    last = max(span[-1] for span in spans)
    return np.arange(first, last + 1)


def _note_climatologies(surface: dict[str, Field], spans: dict[str, range], findings: Findings) -> None:
    """Notes each file that holds only one year."""
    sources = [field.source for name, field in surface.items() if name not in spans]
    what = "values" if spans else "environment"
    for source in dict.fromkeys(sources):
        findings.notes.append(f"{source} holds one year, so every year has the same {what}.")


def _in_each_year(field: Field, sea: Sea, years: np.ndarray) -> np.ndarray:
    """The field as (year, month or step, cell). Years beyond it repeat its first or last."""
    covered = _years_of(field)
    positions = np.clip(years - covered[0], 0, len(covered) - 1)
    return _on_cells(field, sea, len(covered))[positions]


def _read_currents(folder: StudyFolder, settings: MackerelSettings, sea: Sea) -> tuple[np.ndarray, np.ndarray]:
    """One mean year of the eastward and northward currents (km/h), each as (1, month, cell)."""
    findings = folder.findings
    if folder.optional_table("currents", settings.currents) is None:
        findings.notes.append("There is no currents file, so fish are not carried by currents.")
        still = np.zeros((1, 12, len(sea.world.cells)), np.float32)
        return still, still
    components = []
    for field in _read_file(folder, settings, "currents", _CURRENTS):
        still_where_missing = field._replace(values=np.nan_to_num(field.values))
        mean_year = _mean_year(still_where_missing, findings)
        components.append(KM_H_PER_M_S * _on_cells(mean_year, sea))
    east, north = components
    return east, north


def _mean_year(currents: Field, findings: Findings) -> Field:
    """The mean for each calendar month. A month with no map is still, except that a single map holds all year."""
    if len(currents.months) == 1:
        return currents._replace(months=np.arange(12), values=np.repeat(currents.values, 12, axis=0))

    month_of_map = currents.months % 12 + 1
    means = []
    absent = []
    for month in range(1, 13):
        maps = currents.values[month_of_map == month]
        if len(maps):
            means.append(maps.mean(axis=0))
        else:
            means.append(np.zeros_like(currents.values[0]))
            absent.append(month)
    note = f"{currents.source} has no currents for the months {listed(absent, 12)}, so fish are not carried in those."
    if absent and note not in findings.notes:
        findings.notes.append(note)
    return currents._replace(months=np.arange(12), values=np.array(means))


def _on_cells(field: Field, sea: Sea, n_years: int = 1) -> np.ndarray:
    """The field at the centre of each cell, as (year, month or step, cell). It is 0 on land."""
    is_sea = sea.world.cells["sea"]
    lon = sea.grid.lon.ravel()[is_sea]
    lat = sea.grid.lat.ravel()[is_sea]
    values = np.zeros((len(field.months), len(is_sea)), np.float32)
    values[:, is_sea] = field.at(lon, lat)
    return values.reshape(n_years, -1, len(is_sea))
