"""A study from the files of MacDonald et al. (2018), by the rules of their scripts."""

from pathlib import Path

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
GEARS = {"T": "trawl", "D": "dredge", "G": "grab"}
DRIVERS = {
    "surface_temp_c": ("Temperature/TT_FEED", "temp1"),
    "seabed_temp_c": ("Temperature/TT_OV", "temp45"),
    "large_copepods_kj_m3": ("Food/FL", "FL"),
    "small_copepods_kj_m3": ("Food/FS", "FS"),
}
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
_SURVEY = ["year", "gear", "season"]
_YEAR = Column("year", "whole")
_AGE = Column("age", "whole")
_GEAR = Column("survey_initial", "text")
_SEASON = Column("season", "text")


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
    dates = _survey_dates(root)
    raw_fish = _fish(root)
    raw_abundance = _abundance(root)
    surveys = dates[dates["date"].between(drivers["date"].iloc[0], drivers["date"].iloc[-1])]
    fish = raw_fish.merge(surveys, on=_SURVEY)
    abundance = raw_abundance.merge(surveys, on=_SURVEY)
    entries = _in_surveys(root / "USER_INPUT/InitialCohorts.csv", _AGE).merge(surveys, on=_SURVEY)
    settings = _settings(calendar, solver, entries, _exclusions(fish, abundance), _parameters(root, entries))

    folder = new_folder(folder)
    write_table(folder / "fish.csv", fish[["date", "gear", "age", "length_cm", "weight_g", "count"]])
    write_table(folder / "abundance.csv", abundance[["date", "gear", "age", "abundance"]])
    write_table(folder / "drivers.csv", drivers)
    write_text(folder / FILE, settings)
    return [
        f"Left out {len(raw_fish) - len(fish):,} fish rows and {len(raw_abundance) - len(abundance)} abundance rows "
        f"from outside the drivers ({drivers['date'].iloc[0]:%Y-%m-%d} to {drivers['date'].iloc[-1]:%Y-%m-%d}).",
        "The authors' drivers have no day 366. Those days were interpolated.",
    ]


def _data_root(source: Path) -> Path:
    for candidate in (source, source / "DEB_MODEL", *source.glob("*/DEB_MODEL")):
        if (candidate / "SandeelData").is_dir():
            return candidate
    raise InputError(
        f"{source} has no SandeelData folder. Give a clone of the authors' repository, or its DEB_MODEL folder."
    )


def _drivers(root: Path) -> pd.DataFrame:
    series = {}
    for name, (file, column) in DRIVERS.items():
        columns = (Column("date", "date"), Column(column))
        table = read_table(root / "EnvironmentalDrivers" / f"{file}.csv", columns, Layout(dates="day-first"))
        series[name] = table.set_index("date")[column]
    table = pd.DataFrame(series).dropna()
    return table[table.index.year <= LAST_YEAR].asfreq("D").interpolate().reset_index()


def _survey_dates(root: Path) -> pd.DataFrame:
    """A cruise's date is the mean of the distinct days on which it fished, rounded down."""
    parts = []
    for gear in GEARS.values():
        layout = Layout(where={"GEARTYPE": "Pelagic"} if gear == "trawl" else {})
        path = root / "SandeelData/SurveyChrons" / f"{gear.capitalize()}DataChron.csv"
        hauls = read_table(path, (Column("date", "date"), Column("cruise", "text")), layout)
        parts.append(
            hauls.drop_duplicates().groupby("cruise")["date"].mean().dt.floor("D").to_frame().assign(gear=gear)
        )
    dates = pd.concat(parts, ignore_index=True)
    return dates.assign(year=dates["date"].dt.year, season=season_of(dates["date"]))


def _in_surveys(path: Path, *columns: Column) -> pd.DataFrame:
    table = read_table(path, (_YEAR, _GEAR, _SEASON, *columns))
    return table.assign(gear=table["survey_initial"].map(GEARS), season=table["season"].str.lower())


def _fish(root: Path) -> pd.DataFrame:
    columns = (_AGE, Column("length"), Column("weight", blanks=True), Column("abundance", "whole"))
    fish = _in_surveys(root / "SandeelData/INDIVIDUAL_LENGTH_WEIGHT.csv", *columns)
    return fish.rename(columns={"length": "length_cm", "weight": "weight_g", "abundance": "count"})


def _abundance(root: Path) -> pd.DataFrame:
    table = read_table(root / "SandeelData/Number.at.age0.csv", (_YEAR, _AGE, Column("abundance")))
    return table.assign(gear="trawl", season="summer")


def _exclusions(fish: pd.DataFrame, abundance: pd.DataFrame) -> list[tuple[str, str]]:
    """Each rule's reason and its keys."""
    summer = fish[fish["season"] == "summer"].groupby(["gear", "year"])["date"].first().dt.strftime("%Y-%m-%d")
    rules = [("Grabs are not fitted.", 'gear = "grab"')]
    for year, date in summer["dredge"].items():
        if year != 2002:
            rules.append(("A summer dredge.", f'gear = "dredge"\ndate = {date}'))
    sizes = 'quantities = ["length", "weight", "reserve_ratio"]'
    rules.append(
        ("That summer the dredge gives the sizes.", f'gear = "trawl"\ndate = {summer["trawl", 2002]}\n{sizes}')
    )
    rules.append(("Left out by the authors.", f"date = {summer['dredge', 2002]}\nyear_class = 2000\nentry_age = 0"))
    measured = abundance.merge(fish[["date", "age"]].drop_duplicates(), how="left", indicator=True)["_merge"] == "both"
    for row in abundance[~measured.to_numpy()].itertuples():
        if row.year - row.age >= fish["year"].min():
            rules.append(("No fish of this age were measured.", f"date = {row.date:%Y-%m-%d}\nage = {row.age}"))
    return rules


def _parameters(root: Path, entries: pd.DataFrame) -> list[str]:
    years = enumerate(sorted(entries.loc[entries["age"] == 0, "year"]), start=1)
    names = NAMES | {
        f"{theirs}{number}": f'"{ours}[{year}]"'
        for number, year in years
        for theirs, ours in (("MULTIPLIER", "recruit_scale"), ("mu", "survival"))
    }
    columns = (Column("parameter", "text"), Column("value"), Column("LowerBound"), Column("UpperBound"))
    path = root / "USER_INPUT/FittedParameters.csv"
    lines = []
    for row, theirs, value, lower, upper in read_table(path, columns).itertuples():
        if theirs not in names:
            raise InputError(
                f'{path.name}, row {row}: "{theirs}" is not one of the published parameters. Restore the file.'
            )
        name = names[theirs]
        lower = BOUNDS[name][0] if name in LOG_SCALE and lower == 0 else lower
        lines.append(f"{name} = {{ value = {value}, lower = {lower}, upper = {upper} }}")
    return lines


def _settings(
    calendar: str, solver: str, entries: pd.DataFrame, exclusions: list[tuple[str, str]], parameters: list[str]
) -> str:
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
        *(
            f'    {{ date = {row.date:%Y-%m-%d}, gear = "{row.gear}", age = {row.age} }},'
            for row in entries.itertuples()
        ),
        "]",
        *(f"\n[[exclude]]  # {reason}\n" + keys for reason, keys in exclusions),
        "",
        "[fish]",
        'missing_weights = "ignore"  # as the authors did',
        "",
        "# Published values and bounds. A lower bound of 0 is raised where the search is on a log scale.",
        "[parameters]",
        *parameters,
    ]
    return "\n".join(lines) + "\n"
