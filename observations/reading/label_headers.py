"""What the header of an unused column says about the rows that it tells apart."""

import re

from .units import is_some_unit, words_of

# Rows that differ in one of these are of different things, whatever else is in the table.
_POPULATIONS = {
    "species": "species sp spp speciesname speciescode speccode scientificname latinname commonname aphiaid taxon",
    "sites": "site sitename siteid sitecode bank sandbank ground area region location locality stock population"
    " colony stream river lake",
    "series": "tank cage pen pond treatment experiment strain fleet iteration iter model scenario member",
}
POPULATIONS = {header: kind for kind, headers in _POPULATIONS.items() for header in headers.split()}

# One survey has many of these, and is meant to pool them.
_HAULS = """haul tow cast set sample subsample replicate rep station stn net grab vessel ship cruise country rectangle
    rect statrec square area lat latitude lon long longitude depth time hour minute"""
# These describe one animal or nest, or how it was handled.
_TRAITS = """sex gender maturity mature mat stage condition length weight mass size class gonad stomach otolith ring
    rings id no nr num number index row unnamed fish individual specimen nest nestbox nestling nestlings clutch hatched
    fledged reader observer sampler quality flag qc comment comments note notes remark remarks"""


def names_hauls(header: str) -> bool:
    return not set(_words(header)).isdisjoint(_HAULS.split())


def names_a_trait(header: str) -> bool:
    """A header that ends in a unit is of a measurement, such as "Liver (g)"."""
    words = _words(header)
    if len(words) > 1 and is_some_unit(words[-1:]):
        return True
    return not set(words).isdisjoint(_TRAITS.split())


def population_kind(header: str) -> str | None:
    """Whether it names species, sites or series. "Tank no." names tanks, and not fish."""
    words = _words(header)
    if "".join(words) in POPULATIONS:
        return POPULATIONS["".join(words)]
    if len(words) == 2 and words[1] in ("id", "no", "nr", "num", "number", "name", "code"):
        return POPULATIONS.get(words[0])
    return None


def _words(header: str) -> list[str]:
    """HaulNo is two words."""
    return words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
