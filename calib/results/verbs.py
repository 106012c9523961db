"""Each verb's tables and headings, which the terminal, a notebook and the report all go by."""

from collections.abc import Collection, Mapping
from typing import NamedTuple


class Heading(NamedTuple):
    """What stands above a table in a report."""

    title: str
    caption: str = ""


class VerbDisplay(NamedTuple):
    """How the runs of one verb are shown."""

    title: str  # of its report
    main_table: str = ""
    # Those of the main table that a terminal shows, with spaces between them. A first ... stands for all before them.
    columns: str = ""
    # If the main table is of parameters: the columns of each one's value and of the ends of its 95% interval.
    interval: tuple[str, ...] = ()
    unprinted: Collection[str] = ()  # tables that are only for figures and for programs
    headings: Mapping[str, Heading] = {}  # for tables that a report shows as they are


_SPREADS = Heading("Scatter of the observations")
_RECORD = Heading(
    "Record of past forecasts",
    "Scores are of logarithms if all values are above 0, and smaller is better. The miss is a root mean square, and"
    " CRPS judges the whole interval. A MASE under 1 beats the last value. The model's own are on that method's rows.",
)
_ALWAYS_UNPRINTED = ("residuals", "checks")

VERBS = {
    "fit": VerbDisplay(
        title="Fit",
        main_table="estimates",
        columns="name start value se ci_lower ci_upper no_interval",
        interval=("value", "ci_lower", "ci_upper"),
        unprinted=("convergence", "correlations", "error_components", "spread_components"),
        headings={
            "spreads": _SPREADS,
            "undetermined": Heading(
                "What the data cannot tell apart", "These changes, made together, hardly alter the fit."
            ),
        },
    ),
    "sample": VerbDisplay(
        title="Posterior",
        main_table="posterior",
        columns="name median q2.5 q97.5 narrowing rhat ess ess_tail",
        interval=("median", "q2.5", "q97.5"),
        unprinted=("draws", "prior", "correlations"),
    ),
    "profile": VerbDisplay(
        title="Profiles",
        main_table="intervals",
        columns="name estimate lower upper lower_open upper_open",
        unprinted=("profiles",),
        headings={"spreads": _SPREADS},
    ),
    "validate": VerbDisplay(
        title="Validation",
        main_table="validation",
        columns="fold quantity n n_lost model_error naive_error coverage_90",
        unprinted=("held_out",),
        headings={
            "validation": Heading(
                "Errors of the forecasts",
                "The naive forecast is the mean of the kept data. Lost rows have no prediction.",
            )
        },
    ),
    "rolling": VerbDisplay(
        title="Validation",
        main_table="record",
        columns="study quantity method n miss model_miss mase crps model_crps coverage_90",
        unprinted=("past_forecasts",),
        headings={"record": _RECORD, "record_by_age": Heading("Record at each age")},
    ),
    "forecast": VerbDisplay(
        title="Forecast",
        main_table="forecast",
        columns="... median q5 q95",
        unprinted=("surveys", "rules"),
        headings={
            "forecast": Heading(
                "Forecast", "The 5% and 95% points are of what a survey would find. The true ones leave out its error."
            ),
            "sources": Heading("Shares of the variance"),
            "lasting": Heading("How much of a departure lasts a year, or a step"),
            "covariates": Heading("Covariates", "An effect is of one unit more, allowing for the chance of none."),
            "record": _RECORD,
            "weight_g_at_age": Heading("Median weight (g) at each age"),
            "length_cm_at_age": Heading("Median length (cm) at each age"),
            "abundance_at_age": Heading("Median abundance at each age"),
        },
    ),
    "diagnose": VerbDisplay(
        title="Diagnosis",
        main_table="checks",
        columns="question check about value verdict",
        unprinted=("retrospective", "pulls"),
        headings={
            "hindcasts": Heading(
                "Forecasts a year ahead",
                "The naive forecast repeats each series' last value.",
            ),
            "influence": Heading(
                "Influence of each survey", "Without it, this parameter shifts most, by so many standard errors."
            ),
            "placebos": Heading("Refits with placebos", "The rise is from the fit with the real series."),
            "wider_bounds": Heading(
                "Refits with wider bounds", "The data allow a value if the deviance there rises by under 3.8."
            ),
        },
    ),
    "sensitivity": VerbDisplay(
        title="Sensitivity",
        main_table="sensitivity",
        columns="result at name low high change_low_pct change_high_pct mu_star mu_star_conf sigma"
        " ST ST_conf S1 S1_conf share share_conf narrowing sd_now sd_after",
    ),
    "simulate": VerbDisplay(title="Simulation"),
    "experiment": VerbDisplay(title="Experiment"),
}


def display_of(command: str, tables: Collection[str]) -> VerbDisplay:
    """How to show a run of this command that has these tables."""
    is_rolling = command == "validate" and "record" in tables
    display = VERBS["rolling" if is_rolling else command]
    seasonal = _headings_of_seasons(display, tables)
    repeated = [name.rpartition("_")[0] for name in seasonal]  # the table with the plain name is one of those again
    unprinted = (*_ALWAYS_UNPRINTED, *display.unprinted, *repeated)
    return display._replace(unprinted=unprinted, headings={**display.headings, **seasonal})


def _headings_of_seasons(display: VerbDisplay, tables: Collection[str]) -> dict[str, Heading]:
    """For each season's own table, such as weight_g_at_age_05-15."""
    headings = {}
    for name in tables:
        stem, _, day = name.rpartition("_")
        if stem in display.headings and day[:1].isdigit():
            headings[name] = Heading(f"{display.headings[stem].title}, on {day}")
    return headings
