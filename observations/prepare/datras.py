"""One species' lengths and ages from ICES DATRAS records: hauls (HH), lengths (HL) and individuals (CA)."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..errors import Findings, InputError, at_rows, listed
from ..reading.cells import Grid
from ..reading.headers import position_of
from ..reading.reader import read_columns
from ..reading.rows import leaving_out, refuse_repeats
from ..reading.schema import Column, Layout
from .datras_files import read_records

_KEYS = ["Year", "Quarter", "Country", "Ship", "Gear", "StNo", "HaulNo"]
_HAUL = [Column(name, "text", blanks=True) for name in _KEYS]
_SURVEY = Column("Survey", "text", optional=True, blanks=True)
_PLACE = {"StatRec": "rectangle", "ShootLat": "lat", "ShootLong": "lon"}
_SPECIES = ("SpecCode", "ValidAphiaID", "ScientificName")
# By length code: how many of its units make a cm, and the width of a class in cm.
_CLASSES = {".": (10, 0.1), "0": (10, 0.5), "1": (1, 1.0), "2": (1, 2.0), "5": (1, 5.0)}
_OLDEST = 90  # 99 and the like stand for an otolith that could not be read
_COLUMNS = ["date", "gear", "haul", "length_cm", "count"]
_MORE = ["length_class_cm", *_PLACE.values()]


class Exchange(NamedTuple):
    lengths: pd.DataFrame  # _COLUMNS and _MORE
    aged: pd.DataFrame  # the same with age, weight_g and plus_group; may be empty


def read_datras(path: str | Path, species: str, findings: Findings, lower_ends: bool = False) -> Exchange:
    """Counts are the numbers caught in valid hauls. Lengths are the middles of their classes, or else as recorded."""
    grids = read_records(Path(path), findings.notes)
    hauls, codes = _hauls(grids["HH"], findings), _codes_of(species, [*grids["HL"], *grids["CA"]], findings)
    amount = Column("Number", blanks=True, at_least=0)
    lengths = _records(grids["HL"], codes, (amount, Column("SubFactor", blanks=True, at_least=0)), hauls, findings)
    if lengths is None:
        names = pd.concat(map(_names, grids["HL"]), ignore_index=True)
        commonest = names.get("ValidAphiaID", names.iloc[:, 0]).combine_first(names.iloc[:, 0])
        raise InputError(
            f'{Path(path).name}: no lengths of species "{species}". The commonest codes are'
            f" {listed(commonest.value_counts().index, 15)}."
        )
    lengths = leaving_out(lengths, lengths["date"].isna(), "no haul record matches", findings.notes)
    # Type C is reported per hour. The others are as measured, before raising the subsample.
    effort = (lengths["HaulDur"] / 60).where(lengths["DataType"] == "C", 1)
    lengths = lengths.assign(count=lengths["Number"] * lengths["SubFactor"].fillna(1) * effort)
    lengths = _measured(
        leaving_out(lengths, lengths["count"].isna(), "there is no count", findings.notes), lower_ends, findings
    )
    if lengths.empty:
        raise InputError(
            f'{Path(path).name}: species "{species}" has no measured fish in a valid haul. Choose another.'
        )
    if not lower_ends:
        findings.notes.append(
            "Lengths are the middles of their classes. length_class_cm has the lower ends, as recorded."
        )

    individual = (amount, Column("Age", "whole", blanks=True, at_least=-8), Column("IndWgt", blanks=True, at_least=0))
    aged, columns = (
        _records(grids["CA"], codes, individual, hauls, findings),
        [*_COLUMNS, "age", "weight_g", *_MORE, "plus_group"],
    )
    if aged is None:
        return Exchange(lengths[_COLUMNS + _MORE], pd.DataFrame(columns=columns))
    aged = leaving_out(aged, aged["Age"].isna(), "there is no age", findings.notes)
    aged = leaving_out(aged, ~aged["Age"].between(0, _OLDEST), "the age is a code for unreadable", findings.notes)
    aged = _measured(_dated_by_quarter(aged, hauls, findings), lower_ends, findings)
    aged = aged.assign(
        count=aged["Number"].fillna(1),
        age=aged["Age"].astype("Int64"),
        weight_g=aged["IndWgt"].where(aged["IndWgt"] > 0),
        plus_group=aged["PlusGr"] == "+",
    )
    if aged["plus_group"].any():
        ages = listed(f"{age}+" for age in sorted(set(aged["age"][aged["plus_group"]])))
        findings.notes.append(
            f"Some ages are plus groups ({ages}), which mix year classes. They take their share of the lengths, and are"
            " then left out of fish.csv."
        )
    return Exchange(lengths[_COLUMNS + _MORE], aged[columns])


def without_plus_groups(fish: pd.DataFrame, aged: pd.DataFrame) -> pd.DataFrame:
    """Where a quarter has one, some of its older fish are hidden in it, so no age from there on is whole."""
    plus = aged[aged["plus_group"]]
    youngest = plus.groupby(plus["date"].dt.to_period("Q"))["age"].min().astype(float)
    return fish[~(fish["age"].to_numpy(float) >= youngest.reindex(fish["date"].dt.to_period("Q")).to_numpy())]


def _as_code(cells: pd.Series) -> pd.Series:
    """R and spreadsheets write 007 as 7, 7 as 7.0, and 7000 as 7,000."""
    codes = pd.Series(cells.unique(), dtype=object)
    tidy = codes.str.strip().str.casefold().str.replace(r"^0*(\d+)(\.0+)?$", r"\1", regex=True)
    tidy = tidy.str.replace(r"^(\d{1,3})[,. ](\d{3})$", r"\1\2", regex=True)
    return cells.map(dict(zip(codes, tidy.mask(tidy.isin(["", "na", "-9"])), strict=True))).astype(object)


def _names(grid: Grid) -> pd.DataFrame:
    names = {name: _as_code(grid.body[place]) for name in _SPECIES if (place := position_of(grid, name)) is not None}
    if not names or position_of(grid, "LngtCode") is None:
        raise InputError(f"{grid.name}: a table lacks SpecCode or LngtCode. Use the file as it was downloaded.")
    return pd.DataFrame(names)


def _codes_of(species: str, grids: list[Grid], findings: Findings) -> set[str]:
    """Countries and years differ in their codes, which the file ties to one accepted name."""
    names, codes = (
        pd.concat(_names(grid).drop_duplicates() for grid in grids),
        set(_as_code(pd.Series([species])).dropna()),
    )
    for _ in range(2):
        codes |= set(names[names.isin(codes).any(axis=1)].stack().dropna())
    if len(numbers := sorted(code for code in codes if code.isdigit())) > 1:
        findings.notes.append(f"The file ties the codes {listed(numbers)} to one species, so all were read.")
    return codes


def _keyed(table: pd.DataFrame) -> pd.DataFrame:
    keys = table.reindex(columns=[_SURVEY.name, *_KEYS], fill_value="")
    return table.assign(**{f"key {name}": _as_code(keys[name]).fillna("") for name in keys})


def _hauls(grids: list[Grid], findings: Findings) -> pd.DataFrame:
    columns = (
        *_HAUL,
        _SURVEY,
        Column("date", "date"),
        Column("HaulDur", blanks=True, at_least=0),
        *(Column(name, "text", blanks=True) for name in ("HaulVal", "DataType")),
        *(Column(name, "text", optional=True, blanks=True) for name in _PLACE),
    )
    hauls = pd.concat(_keyed(read_columns(grid, columns, Layout(), findings.notes)) for grid in grids)
    hauls = hauls.reindex(columns=hauls.columns.union(list(_PLACE), sort=False)).rename(columns=_PLACE)
    hauls.attrs["source"] = grids[0].name
    refuse_repeats(hauls, list(hauls.filter(like="key ")), "haul")
    # -9 is missing as a latitude or a rectangle, but a real longitude unless the latitude is missing too.
    lat, lon = (
        pd.to_numeric(hauls[name].astype(str).str.replace(",", "."), errors="coerce") for name in ("lat", "lon")
    )
    rectangle = hauls["rectangle"].astype(object).fillna("").astype(str).replace("-9", "")
    return hauls.assign(rectangle=rectangle, lat=lat.mask(lat == -9), lon=lon.mask(lat == -9))


def _records(
    grids: list[Grid], codes: set[str], columns: tuple[Column, ...], hauls: pd.DataFrame, findings: Findings
) -> pd.DataFrame | None:
    """The species' own, with their hauls where those are known. None if there are none."""
    parts = []
    for grid in grids:
        if len(chosen := grid.body[_names(grid).isin(codes).any(axis=1)]):
            wanted = (*_HAUL, _SURVEY, Column("LngtClass", blanks=True, at_least=0), *columns)
            table = read_columns(dataclasses.replace(grid, body=chosen), wanted, Layout(), findings.notes)
            places = {name: position_of(grid, name) for name in ("LngtCode", "SpecVal", "PlusGr")}
            marks = {name: "" if place is None else _as_code(chosen[place]) for name, place in places.items()}
            parts.append(_keyed(table).assign(**marks, row=table.index))
    if not parts:
        return None
    table, keys = pd.concat(parts), list(hauls.filter(like="key "))
    if not (table["key Survey"].any() and hauls["key Survey"].any()):
        keys.remove("key Survey")
    about = hauls[[*keys, "date", "HaulDur", "HaulVal", "DataType", *_PLACE.values()]].drop_duplicates(keys)
    table = table.merge(about, on=keys, how="left").set_index("row")
    table.attrs["source"] = grids[0].name
    table = leaving_out(table, table["HaulVal"] == "I", "the haul is marked invalid", findings.notes)
    table = leaving_out(table, table["SpecVal"] == "0", "SpecVal marks the species' record as invalid", findings.notes)
    return table.assign(
        gear=table["Gear"].str.casefold(), haul=table["Ship"] + " " + table["StNo"] + " " + table["HaulNo"]
    )


def _dated_by_quarter(aged: pd.DataFrame, hauls: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Ages were often recorded by area and not by haul. A key needs only their quarter."""
    keys, undated = ["key Year", "key Quarter"], aged["date"].isna()
    middles = hauls.groupby(keys)["date"].median().dt.floor("D")
    aged = aged.assign(
        date=aged["date"].where(~undated, middles.reindex(pd.MultiIndex.from_frame(aged[keys])).to_numpy())
    )
    if (placed := undated & aged["date"].notna()).any():
        where = at_rows(aged.attrs["source"], aged.index[placed])
        findings.notes.append(f"{where}: no haul record matches, so dated at the middle of that quarter's hauls.")
    return leaving_out(aged, aged["date"].isna(), "no haul is of that quarter", findings.notes)


def _measured(table: pd.DataFrame, lower_ends: bool, findings: Findings) -> pd.DataFrame:
    table = leaving_out(table, ~(table["LngtClass"] > 0), "there is no length", findings.notes)
    table = leaving_out(
        table, ~table["LngtCode"].isin(_CLASSES), "the length code is missing or unknown", findings.notes
    )
    per_cm, width = (
        table["LngtCode"].map({code: own[i] for code, own in _CLASSES.items()}).astype(float) for i in (0, 1)
    )
    lower = table["LngtClass"] / per_cm
    return table.assign(length_class_cm=lower, length_cm=lower if lower_ends else (lower + width / 2).round(4))
