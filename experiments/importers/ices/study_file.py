"""The study.toml of an imported assessment, with what was assumed in its comments."""

import json
import textwrap
from collections.abc import Mapping

import pandas as pd

from ....model.deb import LengthWeight
from ...deb.parameters import BOUNDS
from ...deb.settings import EntrySettings
from ...study.settings import FORMAT
from .assumptions import Assumptions
from .dates import FISHERY

_LINE_WIDTH = 120
# What weights can inform. Each prior is centred on the Firth of Forth's posterior, with the other parameters as
# published, and is about three times as wide, since this is another stock.
FITTED = {
    "attack_large": 'lower = 0.01, prior = { kind = "log-normal", median = 1.7, sd_log = 1.65 }',
    "attack_small": 'prior = { kind = "log-normal", median = 0.34, sd_log = 2.0 }',
    "other_prey": 'prior = { kind = "log-normal", median = 0.18, sd_log = 0.35 }',
    "winter_intercept": 'prior = { kind = "normal", mean = 25.9, sd = 1.6 }',
    "winter_exponent": 'prior = { kind = "normal", mean = 0.24, sd = 0.12 }',
    "growth_intercept": 'prior = { kind = "normal", mean = 101, sd = 28 }',
    "growth_slope": 'prior = { kind = "normal", mean = 26, sd = 10 }',
}


def study_file(
    name: str,
    assumed: Assumptions,
    seasons: int,
    entries: pd.DataFrame,
    survival: Mapping[int, float],
    notes: list[str],
) -> str:
    """The text of study.toml. `survival` is daily and by year class, and the `notes` become comments."""
    spread = EntrySettings()
    lines = [
        *_opening_lines(name, "deb"),
        f"latitude = {assumed.latitude}  # assumed, for day length",
        'criterion = "posterior"  # the likelihood with the priors below',
        "",
        *_assumed_days(assumed, seasons, ["first_half", "settlement", "second_half", "dredge", "spring"]),
        "# Weights in the catch stand for the stock only if the fishery does not select.",
        "# Fishing mortality is not modelled, and maturity is not used.",
        *_as_comments(notes),
        "",
        "catchability_by_age = true  # the gears catch some ages better than others",
        "",
        "# An entry that has a weight_g was not sampled: it starts from the assessment's stand-in.",
        "add_later_cohorts = true",
        "cohorts = [",
        *_entry_lines(entries),
        "]",
        "",
        "[entry]  # The files have no spreads, so these are the Firth of Forth's.",
        f"length_cv = {spread.length_cv}",
        f"condition_cv = {spread.condition_cv}",
        "",
        *_parameter_lines(survival),
    ]
    return "\n".join(lines) + "\n"


def weight_at_age_file(name: str, assumed: Assumptions, seasons: int, has_plus_group: bool, notes: list[str]) -> str:
    """The same, for a study of the weights alone."""
    lines = _opening_lines(name, "weight-at-age")
    first_month = 3 * (assumed.first_quarter or 1) - 2
    if first_month > 1:
        lines.append(f"first_month = {first_month}  # of the assessment's year, when its fish become a year older")
    days = ["first_half", "second_half"] if seasons == 2 else ["first_half"]
    lines += ["", *_assumed_days(assumed, seasons, days), *_as_comments(notes)]
    lines += ["# To try a yearly covariate, add covariates.csv, with a column year and a column for each."]
    if has_plus_group:
        lines += ["", "[fish]", "plus_group = true  # the oldest age holds the older fish too"]
    return "\n".join(lines) + "\n"


def _opening_lines(name: str, model: str) -> list[str]:
    title = json.dumps(f"ICES assessment inputs, {name}", ensure_ascii=False)
    return [
        "# Data: the input files of an ICES stock assessment. Credit its working group (for sandeel, HAWG).",
        f"format = {FORMAT}",
        f'model = "{model}"',
        f"title = {title}",
    ]


def _assumed_days(assumed: Assumptions, seasons: int, keys: list[str]) -> list[str]:
    """Comments that say how the rows were dated."""
    if seasons == 4:
        return [
            "# The files have no dates, so weights are dated mid-quarter. Season 1 is taken as calendar",
            f"# quarter {assumed.first_quarter}. To change that, import again, as with --set first_quarter=3.",
        ]
    example = "dredge=11-20" if "dredge" in keys else "first_half=02-15"
    lines = [f"# The files have no dates, so these were assumed. To change one, import again, as with --set {example}."]
    for key in keys:
        meaning = Assumptions.model_fields[key].description
        lines.append(f"#   {key} = {getattr(assumed, key)}: {meaning}")
    return lines


def _as_comments(notes: list[str]) -> list[str]:
    lines = []
    for note in notes:
        lines += textwrap.wrap(note, _LINE_WIDTH, initial_indent="# ", subsequent_indent="#   ")
    return lines


def _entry_lines(entries: pd.DataFrame) -> list[str]:
    """The items of the list of cohorts. One that was not sampled states its weight."""
    lines = []
    for entry in entries.itertuples():
        keys = f"date = {entry.date:%Y-%m-%d}, age = {entry.age}"
        if entry.is_stand_in:
            keys += f', gear = "{FISHERY}", weight_g = {entry.weight_g:.3g}'
        lines.append(f"    {{ {keys} }},")
    return lines


def _parameter_lines(survival: Mapping[int, float]) -> list[str]:
    """The table [parameters]."""
    length_weight = [f"{key} = {value}" for key, value in LengthWeight()._asdict().items()]
    fitted = [f"{name} = {{ {setting} }}" for name, setting in FITTED.items()]
    fixed = [f"{name} = {{ fixed = true }}" for name in BOUNDS if name not in FITTED]
    survivals = [f'"survival[{year}]" = {value:.6f}' for year, value in survival.items()]
    return [
        "[parameters]",
        "# The files have no lengths. Entry lengths follow from weight (g) = a × length (cm) ^ b, as in the Forth.",
        *length_weight,
        "# Food, burial and growth are fitted, with priors from the Forth. The rest stay as published.",
        *fitted,
        *fixed,
        "# Plankton series and catch weights are noisy, so the real share of their ups and downs is fitted too.",
        "food_trust = { value = 0.5, lower = 0, upper = 1 }",
        "entry_trust = { value = 0.5, lower = 0, upper = 1 }",
        "# The fishery may take the larger or the smaller fish of an age. This is the log of catch over stock weight.",
        'entry_bias = { lower = -1.5, upper = 1.5, prior = { kind = "normal", mean = 0, sd = 0.3 } }',
        "# A catchability at each age leaves survival undetermined, so it is held: at the assessment's, if given.",
        "survival = { fixed = true, lower = 0.9 }",
        *survivals,
    ]
