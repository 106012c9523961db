"""The keys of a Wisconsin study."""

import datetime
import math
from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat

from ...calib.errors import in_words, suggestion
from ...model.wisconsin import CONSTANTS, FORMS, needed_by
from ...observations import Findings, InputError, Layout
from ..study.settings import FILE, LikelihoodSettings, Section, Settings

Share = Annotated[float, Field(ge=0, le=1)]
Species = dict[str, float]  # the forms of its equations, and their constants
# An energy density below this, in J/g, is taken as a sign of another unit.
LEAST_DENSITY = 100


class Uncertainty(Section):
    """Standard deviations: in degrees for the temperature, and otherwise as a share of the value."""

    weight: Share = 0
    consumption: Share = 0
    temperature_c: NonNegativeFloat = 0
    prey_energy: Share = 0
    constants: dict[str, Share] = {}


class TemperatureLayout(Layout):
    """The keys under [temperature]. `depth` chooses between two columns."""

    depth: Literal["surface", "seabed"] | None = None


class MortalityLayout(Layout):
    """The keys under [mortality]."""

    causes: list[str] = []  # the headers of the shares that die
    # Whether a share is lost over its whole stretch of the table, or over the part of that within each run, as in FB4.
    over: Literal["table", "run"] = "table"


class WisconsinSettings(Settings):
    """The keys at the top level, and the layout of each table. `seasons` has the day on which each begins."""

    species: dict[str, dict[str, float | str]] = {}
    day_1: datetime.date | None = None
    seasons: dict[str, Annotated[int, Field(ge=1, le=366)]] = Field(
        {"spring": 60, "summer": 152, "autumn": 244, "winter": 335}, min_length=1
    )
    uncertainty: Uncertainty = Uncertainty()
    likelihood: LikelihoodSettings = LikelihoodSettings()
    runs: Layout = Layout()
    weights: Layout = Layout()
    temperature: TemperatureLayout = TemperatureLayout()
    diet: Layout = Layout()
    prey_energy: Layout = Layout()
    indigestible: Layout = Layout()
    energy_density: Layout = Layout()
    mortality: MortalityLayout = MortalityLayout()
    spawning: Layout = Layout()


def checked_species(settings: WisconsinSettings, findings: Findings) -> dict[str, Species]:
    """Each species' forms, and the constants that those read. One with mistakes is left out, and is a problem."""
    if not settings.species:
        raise InputError(
            f'{FILE} has no species. Add a heading such as [species."Brown trout"], with its constants under the names'
            " that Fish Bioenergetics 4.0 uses. The study from `sandeel init FOLDER --model wisconsin` shows them all."
        )
    checked = {}
    for name, given in settings.species.items():
        constants = {key: value for key, value in given.items() if key != "source"}
        mistakes = species_mistakes(constants)
        if mistakes:
            findings.problems += [f'{FILE}, species "{name}": {mistake}' for mistake in mistakes]
            continue
        numbers = {key: float(value) for key, value in constants.items()}
        wanted = [*FORMS, *needed_by(numbers)]
        if numbers["PREDEDEQ"] == 1 and "ED" in numbers:
            wanted.append("ED")
        checked[name] = {key: numbers[key] for key in wanted}
    return checked


def species_mistakes(given: dict[str, float | str]) -> list[str]:
    """A message for each thing that is wrong with a species' forms and constants."""
    mistakes = _mistaken_keys(given)
    if mistakes:
        return mistakes
    species = {key: float(value) for key, value in given.items()}
    missing = [key for key in needed_by(species) if key not in species]
    if missing:
        return [f"its forms need {in_words(missing)}. Add what is missing."]
    mistakes = [f"{rule}. Correct it, or its form." for rule in _broken_rules(species)]
    return mistakes + _q10s_given_as_rates(species)


def _mistaken_keys(given: dict[str, float | str]) -> list[str]:
    """Messages for unknown keys, values that are no numbers, and forms that are missing or unknown."""
    known = [*FORMS, *CONSTANTS]
    mistakes = []
    for key in given:
        if key not in known:
            mistakes.append(f"there is no constant {key}. {suggestion(key, known)}")
    for key, value in given.items():
        if isinstance(value, str) or not math.isfinite(value):
            mistakes.append(f'{key} is "{value}". Give a number.')
    for term, forms in FORMS.items():
        if given.get(term) not in forms:
            mistakes.append(f"it needs the form {term}, from 1 to {len(forms)}. Give it.")
    return mistakes


def _broken_rules(species: Species) -> list[str]:
    """Those of the rules that its forms set for their constants that the species breaks."""
    broken = []
    if species["CA"] <= 0 or species["RA"] <= 0:
        broken.append("CA and RA must be above 0")
    if "ED" in species and species["ED"] < LEAST_DENSITY:
        broken.append("ED is in J/g")
    if not all(0 <= species[key] <= 1 for key in ("SDA", "FA", "UA")):
        broken.append("SDA, FA and UA are shares, so write 15% as 0.15")
    if species["CEQ"] == 2 and (species["CQ"] <= 1 or species["CTM"] <= species["CTO"]):
        broken.append("CQ must be above 1, and CTM above CTO")
    if species["CEQ"] == 3:
        if species["CTO"] <= species["CQ"] or species["CTL"] <= species["CTM"]:
            broken.append("CTO must be above CQ, and CTL above CTM")
        if not (0 < species["CK1"] < 1 and 0 < species["CK4"] < 1):
            broken.append("CK1 and CK4 must lie between 0 and 1")
    if species["REQ"] == 2 and (species["RQ"] <= 1 or species["RTM"] <= species["RTO"]):
        broken.append("RQ must be above 1, and RTM above RTO")
    return broken


def _q10s_given_as_rates(species: Species) -> list[str]:
    """A message for each exponential form whose rate for each degree is so large that it must be a Q10."""
    mistakes = []
    for form, key in (("CEQ", "CQ"), ("REQ", "RQ")):
        if species[form] == 1 and species[key] > 1:
            rate = math.log(species[key]) / 10
            mistakes.append(
                f"{key} is {species[key]:g}, which looks like a Q10. But with {form} = 1 it is a rate for each degree."
                f" For that Q10, put {key} = {rate:.3g}. Or correct its form."
            )
    return mistakes
