"""A study from the files of MacDonald et al. (2018), by the rules of their scripts."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ...calib.errors import check_choice
from ...calib.results.files import write_table, write_text
from ...observations import Column, InputError, Layout, read_table
from ..deb.inputs.targets import season_of
from ..deb.parameters import BOUNDS, LOG_SCALE
from ..study.folder import new_folder
from ..study.settings import FILE, FORMAT

LATITUDE = 56.25
# Food from 2009 on is zero padding.
LAST_YEAR = 2008
# The one year in which the authors took the summer's sizes from the dredge, and not from the trawl.
_DREDGED_SUMMER = 2002
GEARS = {"T": "trawl", "D": "dredge", "G": "grab"}
# The authors' file and column for each of our drivers.
DRIVERS = {
    "surface_temp_c": ("Temperature/TT_FEED", "temp1"),
    "seabed_temp_c": ("Temperature/TT_OV", "temp45"),
    "large_copepods_kj_m3": ("Food/FL", "FL"),
    "small_copepods_kj_m3": ("Food/FS", "FS"),
}
# Our name for each of the authors' parameters.
NAMES = {
    "aL": "attack_large",
    "aS": "attack_small",
    "tau": "hunger_threshold",
    "OVTHRESH1": "winter_intercept",
    "OVTHRESH2": "winter_slope",
    "OVthresh3": "winter_exponent",
    "sigma1": "starvation_steepness",
    "sigma2": "starvation_midpoint",
    "rho_0": "defended_ratio",
    "rho_w": "allocation_width",
    "S_1": "growth_intercept",
    "S_2": "growth_slope",
    "G_1": "gonad_intercept",
    "G_2": "gonad_slope",
    "B": "other_prey",
    "Eb": "other_prey_density",
}
# Our name for each family of parameters that the authors number by year class, as in mu3.
_YEARLY_NAMES = {"MULTIPLIER": "recruit_scale", "mu": "survival"}
# The columns that tell one survey from another.
_SURVEY = ["year", "gear", "season"]
_YEAR = Column("year", "whole")
_AGE = Column("age", "whole")
_GEAR = Column("survey_initial", "text")
_SEASON = Column("season", "text")


class _Exclusion(NamedTuple):
    """One [[exclude]] rule of study.toml."""

    reason: str
    keys: str  # its lines of TOML


def import_macdonald(
    source: str | Path, folder: str | Path, calendar: str = "gregorian", solver: str | None = None
) -> list[str]:
    """Write a study from the authors' DEB_MODEL folder, or a clone that holds it. Returns notes for the user.

    The solver is continuous, unless the macdonald calendar asks for the authors' ways throughout.
    """
    check_choice("calendar", calendar, ("gregorian", "macdonald"))
    solver = solver or ("daily" if calendar == "macdonald" else "continuous")
    check_choice("solver", solver, ("continuous", "daily"))
    root = _data_root(Path(source))
    drivers = _drivers(root)
    first_day = drivers["date"].iloc[0]
    last_day = drivers["date"].iloc[-1]
    all_surveys = _survey_dates(root)
    all_fish = _fish(root)
    all_abundance = _abundance(root)

    # Joining a table to the surveys dates its rows, and drops those from outside the drivers.
    surveys = all_surveys[all_surveys["date"].between(first_day, last_day)]
    fish = all_fish.merge(surveys, on=_SURVEY)
    abundance = all_abundance.merge(surveys, on=_SURVEY)
    entries = _read_by_survey(root / "USER_INPUT/InitialCohorts.csv", _AGE).merge(surveys, on=_SURVEY)
    exclusions = _exclusions(fish, abundance)
    parameters = _parameter_lines(root, entries)
    settings = _settings(calendar, solver, entries, exclusions, parameters)

    folder = new_folder(folder)
    write_table(folder / "fish.csv", fish[["date", "gear", "age", "length_cm", "weight_g", "count"]])
    write_table(folder / "abundance.csv", abundance[["date", "gear", "age", "abundance"]])
    write_table(folder / "drivers.csv", drivers)
    write_text(folder / FILE, settings)
    return [
        f"Left out {len(all_fish) - len(fish):,} fish rows and {len(all_abundance) - len(abundance)} abundance rows "
        f"from outside the drivers ({first_day:%Y-%m-%d} to {last_day:%Y-%m-%d}).",
        "The authors' drivers have no day 366. Those days were interpolated.",
    ]


def _data_root(source: Path) -> Path:
    """The authors' DEB_MODEL folder, which is the source or lies up to two levels below it."""
    for candidate in (source, source / "DEB_MODEL", *source.glob("*/DEB_MODEL")):
        if (candidate / "SandeelData").is_dir():
            return candidate
    raise InputError(
        f"{source} has no SandeelData folder. Give a clone of the authors' repository, or its DEB_MODEL folder."
    )


def _drivers(root: Path) -> pd.DataFrame:
    """Temperature and food for every day up to LAST_YEAR. Missing days are interpolated."""
    series = {}
    for name, (file, column) in DRIVERS.items():
        columns = (Column("date", "date"), Column(column))
        table = read_table(root / "EnvironmentalDrivers" / f"{file}.csv", columns, Layout(dates="day-first"))
        series[name] = table.set_index("date")[column]
    table = pd.DataFrame(series).dropna()
    table = table[table.index.year <= LAST_YEAR]
    return table.asfreq("D").interpolate().reset_index()


def _survey_dates(root: Path) -> pd.DataFrame:
    """A row for each cruise. Its date is the mean of the distinct days on which it fished, rounded down."""
    cruises = []
    for gear in GEARS.values():
        layout = Layout(where={"GEARTYPE": "Pelagic"} if gear == "trawl" else {})
        path = root / "SandeelData/SurveyChrons" / f"{gear.capitalize()}DataChron.csv"
        hauls = read_table(path, (Column("date", "date"), Column("cruise", "text")), layout)
        mean_dates = hauls.drop_duplicates().groupby("cruise")["date"].mean()
        cruises.append(mean_dates.dt.floor("D").to_frame().assign(gear=gear))
    dates = pd.concat(cruises, ignore_index=True)
    return dates.assign(year=dates["date"].dt.year, season=season_of(dates["date"]))


def _read_by_survey(path: Path, *columns: Column) -> pd.DataFrame:
    """These columns of one of the authors' tables, with the year, gear and season that name each row's survey."""
    table = read_table(path, (_YEAR, _GEAR, _SEASON, *columns))
    return table.assign(gear=table["survey_initial"].map(GEARS), season=table["season"].str.lower())


def _fish(root: Path) -> pd.DataFrame:
    """The measured fish, under our headers."""
    columns = (_AGE, Column("length"), Column("weight", blanks=True), Column("abundance", "whole"))
    fish = _read_by_survey(root / "SandeelData/INDIVIDUAL_LENGTH_WEIGHT.csv", *columns)
    return fish.rename(columns={"length": "length_cm", "weight": "weight_g", "abundance": "count"})


def _abundance(root: Path) -> pd.DataFrame:
    """The numbers at age, which are all from the summer trawl."""
    table = read_table(root / "SandeelData/Number.at.age0.csv", (_YEAR, _AGE, Column("abundance")))
    return table.assign(gear="trawl", season="summer")


def _exclusions(fish: pd.DataFrame, abundance: pd.DataFrame) -> list[_Exclusion]:
    """The rules that leave out whatever the authors' scripts did not fit."""
    in_summer = fish[fish["season"] == "summer"]
    summer_dates = in_summer.groupby(["gear", "year"])["date"].first().dt.strftime("%Y-%m-%d")
    rules = [_Exclusion("Grabs are not fitted.", 'gear = "grab"')]
    for year, date in summer_dates["dredge"].items():
        if year != _DREDGED_SUMMER:
            rules.append(_Exclusion("A summer dredge.", f'gear = "dredge"\ndate = {date}'))

    trawl_date = summer_dates["trawl", _DREDGED_SUMMER]
    dredge_date = summer_dates["dredge", _DREDGED_SUMMER]
    sizes = 'quantities = ["length", "weight", "reserve_ratio"]'
    rules += [
        _Exclusion("That summer the dredge gives the sizes.", f'gear = "trawl"\ndate = {trawl_date}\n{sizes}'),
        _Exclusion("Left out by the authors.", f"date = {dredge_date}\nyear_class = 2000\nentry_age = 0"),
    ]

    measured = set(zip(fish["date"], fish["age"], strict=True))
    first_year = fish["year"].min()
    for row in abundance.itertuples():
        year_class = row.year - row.age
        if (row.date, row.age) not in measured and year_class >= first_year:
            keys = f"date = {row.date:%Y-%m-%d}\nage = {row.age}"
            rules.append(_Exclusion("No fish of this age were measured.", keys))
    return rules


def _parameter_lines(root: Path, entries: pd.DataFrame) -> list[str]:
    """The published values and bounds, as lines for [parameters]."""
    names = dict(NAMES)
    year_classes = sorted(entries.loc[entries["age"] == 0, "year"])
    for number, year in enumerate(year_classes, start=1):
        for theirs, ours in _YEARLY_NAMES.items():
            names[f"{theirs}{number}"] = f'"{ours}[{year}]"'

    columns = (Column("parameter", "text"), Column("value"), Column("LowerBound"), Column("UpperBound"))
    path = root / "USER_INPUT/FittedParameters.csv"
    lines = []
    for row, theirs, value, lower, upper in read_table(path, columns).itertuples():
        if theirs not in names:
            raise InputError(
                f'{path.name}, row {row}: "{theirs}" is not one of the published parameters. Restore the file.'
            )
        name = names[theirs]
        if name in LOG_SCALE and lower == 0:
            lower = BOUNDS[name][0]
        lines.append(f"{name} = {{ value = {value}, lower = {lower}, upper = {upper} }}")
    return lines


def _settings(
    calendar: str, solver: str, entries: pd.DataFrame, exclusions: list[_Exclusion], parameters: list[str]
) -> str:
    """The text of study.toml."""
    cohort_lines = []
    for row in entries.itertuples():
        cohort_lines.append(f'    {{ date = {row.date:%Y-%m-%d}, gear = "{row.gear}", age = {row.age} }},')
    exclusion_tables = [f"\n[[exclude]]  # {rule.reason}\n{rule.keys}" for rule in exclusions]
    lines = [
        "# Data and parameters: MacDonald, Speirs, Greenstreet & Heath (2018), Front. Mar. Sci. 5:339.",
        f"format = {FORMAT}",
        'model = "deb"',
        'title = "Firth of Forth sandeel"',
        f"latitude = {LATITUDE}",
        f'calendar = "{calendar}"',
        f'solver = "{solver}"  # the authors took "daily" steps',
        'criterion = "error"  # the authors\' relative squared error; or "likelihood", or "posterior" with priors',
        "abundance_index = false  # numbers of fish, compared as the authors did",
        "",
        "# Year classes born after the last one listed enter by themselves.",
        "add_later_cohorts = true",
        "cohorts = [",
        *cohort_lines,
        "]",
        *exclusion_tables,
        "",
        "[fish]",
        'missing_weights = "ignore"  # as the authors did',
        "",
        "# Published values and bounds. A lower bound of 0 is raised where the search is on a log scale.",
        "[parameters]",
        *parameters,
    ]
    return "\n".join(lines) + "\n"
