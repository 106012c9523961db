"""What the input files of an ICES assessment hold, whether they are those of SMS or in the Lowestoft format."""

import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ...observations import Findings, InputError
from ...observations.errors import listed
from ...observations.prepare.sms import named_cells, read_by_age, read_indices, stand_ins
from ...observations.reading.decoding import decode, read_bytes
from ...observations.reading.lowestoft import ByAge, is_lowestoft, read_lowestoft
from ...observations.reading.units import GRAMS, words_of

# By what each holds: the names of SMS's file, and the words in those of others.
_NAMES = {
    "stock": ("west.in", "sw|west|stock[._]?wt"),
    "catch": ("", "cw|weca|catch[._]?wt"),
    "numbers": ("canum.in", ""),
    "mortality": ("natmor.in", "nm|natmor|natmort"),
    "indices": ("fleet_catch.in", "surveys?|fleets?|tun|tuning|indices"),
}
_LIKELY_KG = {"SMS": (1e-4, 0.2), "Lowestoft": (1e-4, 50)}
_SHORTEST_FILL = 3  # years. Weights of three digits are often alike by chance
_RUNNING_YEARS = (1, 3, 5)


class Index(NamedTuple):
    name: str
    values: pd.DataFrame  # by year, with a column for each age. SMS does not say them, so there they count from 0
    day: str | None = None


class Assessment(NamedTuple):
    files: dict[str, Path]  # by what they hold
    weights: pd.DataFrame  # in g, by year and half, with a column for each age
    sampled: pd.DataFrame  # the same, without the stand-ins
    indices: list[Index]
    mortality: pd.Series | None  # of age 1, by year


def read_assessment(files: dict[str, Path], of_catch: bool, findings: Findings) -> Assessment:
    if files["weights"].suffix.lower() == ".in":
        return _of_sms(files, findings)
    if of_catch:
        if "catch" not in files:
            raise InputError("There are no weights in the catch, such as cw.dat. Leave out the setting weights.")
        files["weights"] = files["catch"]
    return _of_lowestoft(files, findings)


def files_in(source: Path) -> dict[str, Path]:
    """At any depth. A repository keeps copies of its inputs, so folders with the same weights are one assessment."""
    folders: dict[Path, dict[str, Path]] = defaultdict(dict)
    for path in sorted(source.rglob("*"), key=lambda path: (len(path.parts), path)):
        is_hidden = any(part.startswith(".") for part in path.relative_to(source).parts)
        if not is_hidden and path.is_file() and (kind := _kind_of(path)):
            folders[path.parent].setdefault(kind, path)
    found = [
        own | {"weights": own.get("stock") or own["catch"]}
        for own in folders.values()
        if own.keys() & {"stock", "catch"}
    ]
    if not found:
        raise InputError(
            f"{source} has no west.in, and no weights in the Lowestoft format, such as sw.dat. Give the folder that"
            " holds the assessment's input files."
        )
    if found[0]["weights"].parent == source:
        return found[0]
    if len({read_bytes(own["weights"]) for own in found}) > 1:
        raise InputError(
            f"{source} holds several assessments. Give one of: {listed(own['weights'].parent for own in found)}."
        )
    return max(found, key=len)


def _kind_of(path: Path) -> str | None:
    name = path.name.lower()
    for kind, (in_sms, words) in _NAMES.items():
        if name == in_sms:
            return kind
        if words and re.search(rf"(^|[^a-z])({words})([^a-z]|$)", name) and path.suffix.lower() != ".in":
            with suppress(InputError):  # it is no text, and so none of these files
                if is_lowestoft(decode(read_bytes(path), path.name, [])):
                    return kind
    return None


def _in_grams(kilograms: pd.DataFrame, name: str, form: str, findings: Findings) -> pd.DataFrame:
    kilograms, (least, most) = kilograms.where(kilograms > 0), _LIKELY_KG[form]
    if not least < (typical := kilograms.stack().median()) < most:
        raise InputError(f"{name}: its typical weight is {typical:.3g}, but it should be in kg. Convert it.")
    findings.notes.append(f"{name}: left out age {kilograms.columns[-1]}+, which is a mix of year classes.")
    return 1000 * kilograms.iloc[:, :-1]


def _without(weights: pd.DataFrame, means: pd.DataFrame, name: str, findings: Findings) -> pd.DataFrame:
    if means.any(axis=None):
        findings.notes.append(
            f"{name}: left out {means.sum().sum()} of {weights.count().sum()} weights that are long-term or running"
            f" means, standing in for a missing sample ({named_cells(means)})."
        )
    return weights.mask(means)


def _of_sms(files: dict[str, Path], findings: Findings) -> Assessment:
    name, notes = files["weights"].name, findings.notes
    weights = _in_grams(read_by_age(files["weights"], notes), name, "SMS", findings)
    sampled, mortality = _without(weights, stand_ins(weights), name, findings), None
    if "numbers" in files:
        uncaught = (read_by_age(files["numbers"], notes).reindex_like(weights) == 0) & sampled.notna()
        if uncaught.any(axis=None):
            notes.append(
                f"{name}: left out {uncaught.sum().sum()} more weights, because canum.in shows that no such fish were"
                f" caught ({named_cells(uncaught)})."
            )
        sampled = sampled.mask(uncaught)
    if "mortality" in files:
        halves = read_by_age(files["mortality"], notes).reindex(columns=[1])[1].groupby("year")
        mortality = halves.sum()[halves.count() == halves.size()]
    indices = [Index("", own) for own in read_indices(files["indices"], notes)] if "indices" in files else []
    return Assessment(files, weights, sampled, indices, mortality)


def _of_lowestoft(files: dict[str, Path], findings: Findings) -> Assessment:
    def read(kind: str) -> list[ByAge]:
        path = files.get(kind)
        return read_lowestoft(path.name, decode(read_bytes(path), path.name, findings.notes)) if path else []

    name, stated = files["weights"].name, read("weights")[0]
    per_gram = (GRAMS.conversion(words_of(stated.unit)) or GRAMS.conversion(["kg"])).per_unit  # type: ignore[union-attr]
    kilograms = pd.concat({1: stated.values / (1000 * per_gram)}, names=["half"]).swaplevel()
    weights = _in_grams(kilograms, name, "Lowestoft", findings)
    sampled = _without(weights, weights.apply(_filled) | _forecast(weights), name, findings)
    indices = [Index(own.title, own.values, own.day()) for own in read("indices")]
    mortality = next((own.values.reindex(columns=[1])[1].dropna() for own in read("mortality")), None)
    return Assessment(files, weights, sampled, indices, mortality)


def _filled(weights: pd.Series) -> pd.Series:
    lengths = weights.groupby((weights != weights.shift()).cumsum()).transform("size")
    return (lengths >= _SHORTEST_FILL) & weights.notna()


def _forecast(weights: pd.DataFrame) -> pd.DataFrame:
    """Last years in which every age has the mean of the years before, to the digits that are usually kept."""
    means = (weights.rolling(years).mean().shift() for years in _RUNNING_YEARS)
    is_mean = pd.concat([((weights / own - 1).abs().max(axis=1) < 0.005) for own in means], axis=1).any(axis=1)
    return weights.notna().mul(is_mean[::-1].cummin()[::-1], axis=0).astype(bool)
