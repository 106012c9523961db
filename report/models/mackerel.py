"""The mackerel model's results."""

import calendar
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ...calib import Run
from ...calib.errors import in_words
from ..charts import fit
from ..charts.style import BLUE, GREY, line, log_axis, panels, shared_legend, whole_numbers
from ..model_report import Chart, ModelReport, chart
from ..wording import capitalised

LAND = "#d9d4c7"
_BANDS = (
    "Any shading is a posterior's 90% predictive band, with the model's own misfit, or holds 95% of replicate runs."
)
_MAP = "The mean over years, on an equal-area grid. Beige is land or outside the domain."


def _against_assessment(
    ax: Any, model: pd.DataFrame, column: str, observed: pd.DataFrame, source: str = "assessment"
) -> None:
    line(ax, model["year"], model, column, label="model")
    if "predictive_lower" in observed:
        ax.fill_between(
            observed["year"],
            observed["predictive_lower"],
            observed["predictive_upper"],
            color=BLUE,
            alpha=0.25,
            linewidth=0,
        )
    ax.plot(observed["year"], observed["observed"], "o", color="black", markersize=3, label=source)
    whole_numbers(ax)


def biomass(run: Run) -> Figure:
    figure, (ax,) = panels(1, size=(7, 3))
    source = run.record["units"].get("ssb", "").partition(", ")[2] or "assessment"
    _against_assessment(ax, run.tables["stock"], "ssb_mt", run.tables["residuals"].query("quantity == 'ssb'"), source)
    ax.set(xlabel="Year", ylabel="Spawning biomass on 1 May (Mt)", ylim=(0, None))
    shared_legend(figure, [ax])
    return figure


@chart("Weight at age", _BANDS, "at_age")
def weights(run: Run) -> Figure | None:
    ages = run.tables["residuals"].query("quantity == 'weight'").groupby("age")
    model = run.tables["at_age"]
    if not len(ages):
        return None
    figure, axes = panels(
        len(ages), 5 if len(ages) > 6 else 3, (1.9 if len(ages) > 6 else 2.8, 2), sharex=True, sharey=True
    )
    for ax, (age, observed) in zip(axes, ages, strict=True):
        _against_assessment(
            ax, model[(model["age"] == age) & model["year"].isin(observed["year"])], "weight_g", observed
        )
        ax.set(title=f"Age {age:.0f}", ylabel="Weight on 1 May (g)")
        ax.locator_params(axis="x", nbins=2)
        ax.label_outer()
    shared_legend(figure, axes)
    return figure


def maps(name: str, run: Run) -> Figure:
    table = run.tables[name]
    scenarios = table.groupby(table.get("scenario", np.full(len(table), "")), sort=False)
    width, shape = 7.5 if len(scenarios) == 1 else 4.2, np.ptp(table["row"]) / np.ptp(table["column"])
    figure, axes = panels(len(scenarios), 2, (width, min(0.85 * width * shape, 6)))
    most = max(table["density_t_km2"].max(), 1e-6)
    for ax, (scenario, rows) in zip(axes, scenarios, strict=True):
        grids = {key: rows.pivot(index="row", columns="column", values=key) for key in ("density_t_km2", "lat", "lon")}
        ax.set(facecolor=LAND, title=scenario, xticks=[], yticks=[], aspect="equal")
        ax.spines[:].set_visible(False)
        mesh = ax.pcolormesh(
            grids["density_t_km2"].clip(lower=most / 300), cmap="YlGnBu", norm=LogNorm(most / 300, most)
        )
        x, y = (np.arange(size) + 0.5 for size in grids["lat"].shape[::-1])
        for key, (positive, negative) in (("lat", "NS"), ("lon", "EW")):
            lines = ax.contour(x, y, grids[key], 5, colors=GREY, linewidths=0.4, linestyles="solid")
            ax.clabel(
                lines,
                fmt={level: f"{abs(level):g}°{negative if level < 0 else positive}" for level in lines.levels},
                fontsize=7,
            )
    figure.colorbar(mesh, ax=axes, label="Adults in July and August (t/km²)", shrink=0.7).minorticks_off()
    figure.axes[-1].yaxis.set_major_formatter("{x:g}")
    return figure


@chart("Futures", "Any shading holds 95% of runs.")
def future_stock(run: Run) -> Figure:
    figure, axes = panels(2, size=(4.2, 3.2))
    for ax, column, label in zip(axes, ("ssb_mt", "catch_mt"), ("Spawning biomass (Mt)", "Catch (Mt)"), strict=True):
        for scenario, rows in run.tables["future_stock"].groupby("scenario", sort=False):
            line(ax, rows["year"], rows, column, label=scenario)
        ax.set(xlabel="Year", ylabel=label, ylim=(0, None))
        whole_numbers(ax)
    shared_legend(figure, axes, columns=3)
    return figure


@chart("Presence and absence", "Each threshold of density. The dot is the best; the diagonal is chance.")
def roc(run: Run) -> Figure:
    curve, best = run.tables["roc"], run.tables["skill"].iloc[0]
    figure, (ax,) = panels(1, size=(4, 3.6))
    ax.plot([1, *(1 - curve["specificity"]), 0], [1, *curve["sensitivity"], 0])
    ax.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    ax.plot(1 - best["specificity"], best["sensitivity"], "o", color="black")
    ax.set(xlabel="Share of absences predicted present", ylabel="Share of presences predicted present")
    return figure


@chart("Recruitment", "Each year, and the relation's value for it.", "ricker_years")
def ricker(run: Run) -> Figure:
    table = run.tables["ricker_years"]
    figure, (ax,) = panels(1, size=(6, 3.2))
    for column, marker in (("observed", "o"), ("fitted", "_")):
        ax.plot(table["ssb_t"] / 1e6, table[column] / 1e6, marker, label=column)
    ax.set(xlabel="Spawning biomass (Mt)", ylabel="Recruits (thousand million)")
    log_axis(ax, "y")
    shared_legend(figure, [ax])
    return figure


@chart(
    "What explains recruitment",
    "Among models of the same years, a lower AIC is better, and a gap under 2 means little.",
)
def recruitment_models(run: Run) -> Figure:
    table = run.tables["recruitment_models"]
    labels = table["model"] + ", " + table["first_year"].astype(str) + " to " + table["last_year"].astype(str)
    figure, (ax,) = panels(1, size=(7, 0.7 + 0.35 * len(table)))
    ax.bar_label(ax.barh(labels, table["r_squared"]), [f"AIC {aic:.1f}" for aic in table["aic"]], padding=4)
    ax.set(xlabel="R² of ln(recruits / spawning biomass)", xlim=(0, 1.15), ylim=(len(table) - 0.5, -0.5))
    return figure


@chart("Who holds the fish when", "The mean over the years after spin-up.")
def area_shares(run: Run) -> Figure:
    figure, (ax,) = panels(1, size=(7, 3.2))
    for area, rows in run.tables["area_shares"].groupby("area", sort=False):
        line(ax, rows["month"], rows, "share_pct", marker="o", markersize=3, label=area)
    ax.set(ylabel="Share of adult biomass (%)", ylim=(-2, 102))
    ax.set_xticks(range(1, 13), calendar.month_abbr[1:])
    shared_legend(figure, [ax], columns=4)
    return figure


def _error_and_bias(run: Run, quantity: str, rows: pd.DataFrame) -> str:
    """R² would be high for any model in which old fish are heavier than young ones."""
    errors = rows["predicted"] / rows["observed"] - 1
    return f": error {errors.abs().mean():.0%}, bias {errors.mean():+.0%}"


MATCH = fit.MATCH._replace(
    caption="Points on the line are matched exactly. Error and bias are means, as shares of the observed values.",
    draw=partial(fit.observed_against_predicted, skill=_error_and_bias),
)
CHARTS = (
    Chart("biomass", "Spawning biomass", f"Years before the first point are spin-up. {_BANDS}", "stock", biomass),
    weights,
    future_stock,
    roc,
    Chart("summer_density", "Summer density", _MAP, "summer_density", partial(maps, "summer_density")),
    Chart(
        "future_density",
        "Summer density in the last ten years",
        _MAP,
        "future_density",
        partial(maps, "future_density"),
    ),
    ricker,
    recruitment_models,
    area_shares,
)


def _stock(table: pd.DataFrame) -> list[str]:
    ssb = table["ssb_mt"]
    return [f"Spawning biomass ranges from {ssb.min():.3g} to {ssb.max():.3g} Mt, and ends at {ssb.iloc[-1]:.3g} Mt."]


def _future_stock(table: pd.DataFrame) -> list[str]:
    last = table[table["year"] == table["year"].max()]
    biomass = in_words(f'{row.ssb_mt:.3g} Mt under "{row.scenario}"' for row in last.itertuples())
    catch = in_words(f'{row.catch_mt:.2g} Mt under "{row.scenario}"' for row in last.itertuples())
    return [f"In {table['year'].max()}, spawning biomass is {biomass}.", f"The catch is then {catch}."]


def _skill(table: pd.DataFrame) -> list[str]:
    row = table.iloc[0]
    return [
        f"Over {row['stations']:.0f} stations the area under the ROC curve is {row['auc']:.2f}, where 0.5 is chance.",
        f"The best threshold, {row['best_threshold']:.3f} of the greatest density, finds {row['sensitivity']:.0%}"
        f" of presences and {row['specificity']:.0%} of absences.",
    ]


def _ricker(table: pd.DataFrame) -> list[str]:
    return [
        f"Put these under [parameters]: {', '.join(f'{row.name} = {row.value:.4g}' for row in table.itertuples())}."
    ]


def _recruitment_models(table: pd.DataFrame) -> list[str]:
    return [
        f"On {row.model}, for {row.first_year} to {row.last_year}: R² {row.r_squared:.3f}, p {row.p_value:.2g},"
        f" AIC {row.aic:.1f}."
        for row in table.itertuples()
    ]


def _area_shares(table: pd.DataFrame) -> list[str]:
    shares = table.dropna(subset="share_pct").groupby("area", sort=False)["share_pct"]
    ranked = shares.mean().sort_values(ascending=False).loc[lambda means: means >= 0.5]
    peaks = [
        f"{area} holds most in {calendar.month_name[table['month'][shares.idxmax()[area]]]}: {shares.max()[area]:.0f}%."
        for area in ranked.index
    ]
    held = in_words(f"{share:.0f}% in {area}" for area, share in ranked.items())
    return [f"Over the year, the adults' biomass is {held}.", *map(capitalised, peaks)]


WRITERS = {
    "recruitment_models": _recruitment_models,
    "area_shares": _area_shares,
    "stock": _stock,
    "future_stock": _future_stock,
    "skill": _skill,
    "ricker": _ricker,
}
REPORT = ModelReport(
    CHARTS,
    WRITERS,
    Path(__file__).with_suffix(".csv"),
    match=MATCH,
    headings={"ricker_years": ("Recruits in each year", "In thousands, for the whole stock.")},
    labels={
        "slope_sst_c": "Slope per °C",
        "slope_ssb_t": "Slope per tonne",
        "ssb_august_mt": "Spawning biomass in August (Mt)",
    },
    without_model=["ricker"],
)
