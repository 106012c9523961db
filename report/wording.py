"""Names from tables, as words."""

from ..calib import Run
from ..calib.results.summaries import SimulationSummary
from .model_report import report_of

_LABELS = {
    **{name: name.upper() for name in ("aic", "auc", "crps", "mase", "ssb", "sst")},
    "q5": "5%",
    "q95": "95%",
    "q2.5": "95% interval from",
    "q97.5": "to",
    "se": "standard error",
    "n": "number",
    "ess": "effective draws",
    "coverage_90": "Share inside 90% intervals",
    "fold": "Left out",
    "standard_error_in_ranges": "Standard error, in widths of the bounds",
}
# Longest first, since one may end another.
_UNITS = {
    "_kj_day": "kJ/day",
    "_t_km2": "t/km²",
    "_g_m3": "g/m³",
    "_pct": "%",
    "_cm": "cm",
    "_mm": "mm",
    "_kj": "kJ",
    "_mt": "Mt",
    "_g": "g",
    "_c": "°C",
    "_t": "t",
}


def words(name: object, run: Run | None = None) -> str:
    return {"ssb": "spawning biomass", **report_of(run).words}.get(str(name)) or str(name).replace("_", " ")


def unit_of(run: Run, quantity: object) -> str:
    """A quantity's unit, without any remark that follows it after a comma."""
    return run.record["units"].get(str(quantity), "").partition(",")[0]


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def left_out(fold: str) -> str:
    """The name of a validation's fold, as the object of a sentence."""
    return f"the data {fold}" if fold.startswith("from ") else fold


def repeats(summary: SimulationSummary) -> str:
    """What a simulation's intervals are over."""
    kinds = {True: "posterior draws", False: "replicate runs", None: "draws"}
    return f"{summary['draws']} {kinds[summary['from_posterior']]}"


def column_label(name: object, run: Run | None = None) -> str:
    """`weight_g` is "Weight (g)"."""
    name, labels = str(name), {**_LABELS, **report_of(run).labels}
    if name in labels and "_" in name:
        return labels[name]
    ending = next((key for key in _UNITS if name.endswith(key) and not name.endswith(f"per{key}")), "")
    stem = name.removesuffix(ending)
    text = " ".join(labels.get(word, word) for word in words(stem, run).split()).replace("r squared", "R²")
    return capitalised(text) + (f" ({_UNITS[ending]})" if stem != name else "")
