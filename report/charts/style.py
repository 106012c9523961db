"""The look that every figure shares."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

from ...calib import Run
from ..wording import unit_of, words

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"
GREY = "#666666"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, "#000000", GREY)
MARKERS = "os^Dv<>PX"
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "date.converter": "concise",
    "font.size": 9,
    "legend.frameon": False,
    "svg.hashsalt": "sandeel",
    "text.parse_math": False,  # a dollar sign in a user's name is not a formula
    "axes.formatter.use_mathtext": False,
}
# On a log axis whose ends differ by less than the ratio, minor ticks with these first digits get labels.
_LABELLED_DIGITS = ((2.5, "123456789"), (6, "2357"), (30, "25"))


def panels(
    count: int, columns: int = 2, size: tuple[float, float] = (4.0, 3.2), **shared: Any
) -> tuple[Figure, list[Any]]:
    """A figure with `count` axes, each about `size` inches."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows + 0.4), layout="constrained")
    axes = list(np.ravel(figure.subplots(rows, columns, squeeze=False, **shared)))
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def shared_legend(figure: Figure, axes: list[Any], columns: int = 5) -> None:
    """One legend under the panels, with each label once."""
    entries = {label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    if len(entries) > 1:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=min(len(entries), columns))


def log_axis(ax: Any, which: str) -> None:
    """A log scale with plain tick labels, since formulas are switched off."""
    getattr(ax, f"set_{which}scale")("log")
    axis = getattr(ax, f"{which}axis")
    axis.set_major_formatter("{x:g}")
    low, high = sorted(axis.get_view_interval())
    shown = next((digits for ratio, digits in _LABELLED_DIGITS if high < ratio * low), "")
    axis.set_minor_formatter(lambda value, _: f"{value:g}" if f"{value:e}"[0] in shown else "")


def line(ax: Any, x: Any, rows: Any, column: str, **look: Any) -> None:
    """A column, with its band if the table has one."""
    (drawn,) = ax.plot(x, rows[column], **look)
    if f"{column}_lower" in rows:
        ax.fill_between(
            x, rows[f"{column}_lower"], rows[f"{column}_upper"], color=drawn.get_color(), alpha=0.25, linewidth=0
        )


def whiskers(rows: Any, column: str) -> Any:
    """A column's band as matplotlib's error bars, or None."""
    if f"{column}_lower" not in rows:
        return None
    return np.abs([rows[column] - rows[f"{column}_lower"], rows[f"{column}_upper"] - rows[column]])


def whole_numbers(ax: Any) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))


def with_unit(run: Run, quantity: str, log: bool = False) -> str:
    unit = unit_of(run, quantity)
    unit = f"log10 {unit}".strip() if log else unit
    return f"{words(quantity, run)} ({unit})" if unit else words(quantity, run)
