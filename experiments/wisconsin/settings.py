"""The keys of a Wisconsin study."""

import datetime
import math
from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat

from ...calib.errors import in_words, suggestion
from ...model.wisconsin import CONSTANTS, FORMS, needed_by
from ...observations import Findings, Layout
from ..study.settings import FILE, LikelihoodSettings, Section, Settings

Share = Annotated[float, Field(ge=0, le=1)]
Species = dict[str, float]


class Uncertainty(Section):
    """Standard deviations: in degrees for the temperature, and otherwise as a share of the value."""

    weight: Share = 0
    consumption: Share = 0
    temperature_c: NonNegativeFloat = 0
    prey_energy: Share = 0
    constants: dict[str, Share] = {}


class TemperatureLayout(Layout):
    depth: Literal["surface", "seabed"] | None = None


class MortalityLayout(Layout):
    causes: list[str] = []  # the headers of the shares that die
    # Whether a share is lost over its whole stretch of the table, or over the part of that within each run, as in FB4.
    over: Literal["table", "run"] = "table"


class WisconsinSettings(Settings):
    species: dict[str, dict[str, float | str]] = Field(min_length=1)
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
    """Each one's forms, and the constants that those read."""
    found = {}
    for name, given in settings.species.items():
        constants = {key: value for key, value in given.items() if key != "source"}
        mistakes = species_mistakes(constants)
        if mistakes:
            findings.problems += [f'{FILE}, species "{name}": {mistake}' for mistake in mistakes]
            continue
        numbers = {key: float(value) for key, value in constants.items()}
        wanted = [*FORMS, *needed_by(numbers), *(["ED"] if numbers["PREDEDEQ"] == 1 and "ED" in constants else [])]
        found[name] = {key: numbers[key] for key in wanted}
    return found


def species_mistakes(given: dict[str, float | str]) -> list[str]:
    known = [*FORMS, *CONSTANTS]
    mistakes = [f"there is no constant {key}. {suggestion(key, known)}" for key in given if key not in known]
    mistakes += [
        f'{key} is "{value}". Give a number.'
        for key, value in given.items()
        if isinstance(value, str) or not math.isfinite(value)
    ]
    mistakes += [
        f"it needs the form {term}, from 1 to {len(forms)}. Give it."
        for term, forms in FORMS.items()
        if given.get(term) not in forms
    ]
    if mistakes:
        return mistakes
    s = {key: float(value) for key, value in given.items()}
    missing = [key for key in needed_by(s) if key not in s]
    if missing:
        return [f"its forms need {in_words(missing)}. Add what is missing."]
    rules = {"CA and RA must be above 0": s["CA"] > 0 and s["RA"] > 0, "ED is in J/g": s.get("ED", 1e3) >= 100}
    rules["SDA, FA and UA are shares, so write 15% as 0.15"] = all(0 <= s[key] <= 1 for key in ("SDA", "FA", "UA"))
    if s["CEQ"] == 2:
        rules["CQ must be above 1, and CTM above CTO"] = s["CQ"] > 1 and s["CTM"] > s["CTO"]
    if s["CEQ"] == 3:
        rules["CTO must be above CQ, and CTL above CTM"] = s["CTO"] > s["CQ"] and s["CTL"] > s["CTM"]
        rules["CK1 and CK4 must lie between 0 and 1"] = 0 < s["CK1"] < 1 and 0 < s["CK4"] < 1
    if s["REQ"] == 2:
        rules["RQ must be above 1, and RTM above RTO"] = s["RQ"] > 1 and s["RTM"] > s["RTO"]
    mistakes = [f"{rule}. Correct it, or its form." for rule, holds in rules.items() if not holds]
    return mistakes + [
        f"{key} is {s[key]:g}, which looks like a Q10. But with {form} = 1 it is a rate for each degree. For that"
        f" Q10, put {key} = {math.log(s[key]) / 10:.3g}. Or correct its form."
        for form, key in (("CEQ", "CQ"), ("REQ", "RQ"))
        if s[form] == 1 and s[key] > 1
    ]
