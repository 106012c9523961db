"""Posteriors."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...calib import Run
from ...calib.groups.members import FEW
from ..groups import families_of, without_groups
from ..model_report import Chart, chart
from .style import BLUE, RED, panels, shared_legend

MOST_PAIRED, MOST_TRACED = 6, 6


def _overall(run: Run) -> pd.DataFrame:
    """Groups have a figure of their own."""
    table, many = run.tables["posterior"], [own["members"] for own in families_of(run).values()]
    rest = without_groups(
        run, table[~table["name"].isin([name for own in many if len(own) > FEW for name in own.values()])]
    )
    return table if rest.empty else rest


def _on_search_scale(run: Run, table: str = "draws", groups: bool = False) -> pd.DataFrame:
    """The draws, with log10 taken, and named, where a parameter has a log scale."""
    draws, estimates = run.tables[table], run.tables["posterior"]
    estimates = estimates if groups else _overall(run)
    pairs = zip(estimates["name"], estimates["log"], strict=True)
    return pd.DataFrame(
        {f"log10 {name}" if log else name: np.log10(draws[name]) if log else draws[name] for name, log in pairs}
    )


@chart("Prior against posterior", "Where the two match, the data say nothing about the parameter.", "draws")
def prior_posterior(run: Run) -> Figure:
    draws, prior = _on_search_scale(run), _on_search_scale(run, "prior")
    figure, axes = panels(draws.shape[1], 4, (2.2, 1.35))
    for ax, name in zip(axes, draws, strict=True):
        low, high = draws[name].quantile([0.001, 0.999])
        is_one_value = np.isclose(low, high, rtol=1e-6, atol=0)  # as when ABC keeps a single simulation
        margin = np.ptp(prior[name]) if is_one_value else (high - low) / 2
        edges = np.linspace(
            max(low - margin, min(prior[name].min(), low)), min(high + margin, max(prior[name].max(), high)), 36
        )
        ax.stairs(
            np.histogram(draws[name].dropna(), edges)[0] / draws[name].count(),
            edges,
            fill=True,
            color=BLUE,
            label="posterior",
        )
        # The prior table holds evenly spaced quantiles, so this is its distribution function.
        below = np.interp(edges, prior[name], np.linspace(0, 1, len(prior)))
        ax.stairs(np.diff(below), edges, color=RED, baseline=None, linewidth=1.2, label="prior")
        ax.set(yticks=[], xlabel=name)
        ax.spines["left"].set_visible(False)
        ax.xaxis.set_major_locator(MaxNLocator(3))
        ax.ticklabel_format(axis="x", useOffset=False)
    shared_legend(figure, axes)
    return figure


def pairs(run: Run) -> Figure | None:
    draws = _on_search_scale(run)
    draws = draws.loc[:, ~np.isclose(draws.min(), draws.max(), rtol=1e-6, atol=0)]
    strength = (draws.corr("spearman").abs() - np.eye(draws.shape[1])).max()
    names = list(strength.sort_values(ascending=False, kind="stable").index[:MOST_PAIRED])
    if len(names) < 2:
        return None
    side = len(names) - 1
    figure, axes = panels(
        side**2, side, (max(8 / side, 1.7) if side > 2 else 3, 1.6 if side > 2 else 2.6), sharex="col", sharey="row"
    )
    for ax, (row, column) in zip(axes, product(range(side), repeat=2), strict=True):
        if column > row:
            ax.remove()
            continue
        ax.scatter(
            draws[names[column]],
            draws[names[row + 1]],
            s=4,
            alpha=min(300 / len(draws) + 0.08, 1),
            linewidths=0,
            rasterized=True,
        )
        ax.locator_params(nbins=3)
        ax.ticklabel_format(useOffset=False)
        ax.set_xlabel(names[column] if row == side - 1 else "", fontsize=8)
        ax.set_ylabel(names[row + 1] if column == 0 else "", fontsize=8)
    return figure


@chart(
    "Convergence",
    "Every chain, for the parameters with the worst R-hat. The one that lies furthest from the rest is in red. They"
    " should overlap, without a trend or long level stretches.",
    "draws",
)
def chains(run: Run) -> Figure | None:
    if "walkers" not in run.summary:
        return None
    draws, estimates = _on_search_scale(run, groups=True), run.tables["posterior"]
    worst = estimates["rhat"].sort_values(ascending=False).index[:MOST_TRACED]
    figure, axes = panels(len(worst), 2, (4, 1.8), sharex=True)
    for ax, index in zip(axes, worst, strict=True):
        count = run.summary["ensembles"] * run.summary["walkers"]
        walks = draws.iloc[:, index].to_numpy().reshape(count, -1)
        ax.plot(walks.T, color=BLUE, linewidth=0.4, alpha=max(4 / count, 0.1), rasterized=True)
        ax.plot(walks[np.argmax(np.abs(walks.mean(axis=1) - walks.mean()))], color=RED, linewidth=0.8)
        ax.set_title(f"{draws.columns[index]}, R-hat {estimates['rhat'][index]:.3f}")
    for ax in axes[-2:]:
        ax.set_xlabel("Kept step")
    return figure


@chart("Convergence", "One point per generation.")
def generations(run: Run) -> Figure:
    table = run.tables["generations"]
    figure, axes = panels(2, size=(4, 2.6))
    for ax, column, label in zip(axes, ("acceptance", "ess"), ("Share accepted", "Effective sample size"), strict=True):
        ax.plot(table["evaluations"], table[column], "o-")
        ax.set(xlabel="Evaluations", ylabel=label, ylim=(0, 1.1 * table[column].max()))
    return figure


CHARTS = (
    chains,
    generations,
    prior_posterior,
    Chart(
        "pairs",
        "Pairs",
        "The most correlated parameters. A ridge is a trade-off that the data cannot settle.",
        "draws",
        pairs,
    ),
)
