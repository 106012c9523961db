"""What is believed about a parameter before seeing the data. Every prior is truncated to the parameter's bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import CalibrationError, check_choice


class _Kind(NamedTuple):
    arguments: tuple[str, ...]
    log_density: Callable[..., np.ndarray]  # up to a constant; scipy's own is too slow for a sampler's inner loop
    distribution: Callable[..., Any]  # of (scipy.stats, lower, upper, *arguments)
    support: tuple[float, float] = (-np.inf, np.inf)


_TINY = 1e-300
KINDS = {
    "uniform": _Kind((), np.zeros_like, lambda stats, low, high: stats.uniform(low, high - low)),
    "log-uniform": _Kind(
        (), lambda x: -np.log(x), lambda stats, low, high: stats.loguniform(low, high), (_TINY, np.inf)
    ),
    "normal": _Kind(
        ("mean", "sd"),
        lambda x, mean, sd: -(((x - mean) / sd) ** 2) / 2,
        lambda stats, low, high, mean, sd: stats.norm(mean, sd),
    ),
    "log-normal": _Kind(
        ("median", "sd_log"),
        lambda x, median, sd: -((np.log(x / median) / sd) ** 2) / 2 - np.log(x),
        lambda stats, low, high, median, sd: stats.lognorm(sd, scale=median),
        (0, np.inf),
    ),
    "beta": _Kind(
        ("a", "b"),
        lambda x, a, b: (a - 1) * np.log(x) + (b - 1) * np.log1p(-x),
        lambda stats, low, high, a, b: stats.beta(a, b),
        (0, 1),
    ),
    "shared-normal": _Kind(
        ("mean", "shared_sd", "sd"),
        lambda x, mean, shared, sd: np.zeros_like(x),  # not a sum over members: see Prior.log_density
        lambda stats, low, high, mean, shared, sd: stats.norm(mean, np.hypot(shared, sd)),
    ),
    "student-t": _Kind(
        ("mean", "scale", "df"),
        lambda x, mean, scale, df: -(df + 1) / 2 * np.log1p(((x - mean) / scale) ** 2 / df),
        lambda stats, low, high, mean, scale, df: stats.t(df, mean, scale),
    ),
}


@dataclass(frozen=True, init=False)
class Prior:
    """One of `Prior("uniform")`, `Prior("log-uniform")`, `Prior("normal", mean=, sd=)`,
    `Prior("log-normal", median=, sd_log=)`, `Prior("beta", a=, b=)` and `Prior("student-t", mean=, scale=, df=)`.

    With `Prior("shared-normal", mean=, shared_sd=, sd=)`, the members of a family such as `rate[site]` scatter by
    `sd` around one unknown mean, which is itself normal with `mean` and `shared_sd`.
    """

    kind: str
    arguments: tuple[float, ...]

    def __init__(self, kind: str, **arguments: float) -> None:
        check_choice("prior", kind, KINDS)
        wanted = KINDS[kind].arguments
        if set(arguments) != set(wanted):
            raise CalibrationError(f"A {kind} prior takes {' and '.join(wanted) or 'no numbers'}. Give just that.")
        for name, value in arguments.items():
            if not (np.isfinite(value) and (name == "mean" or value > 0)):
                raise CalibrationError(f"The {name} of a {kind} prior cannot be {value}. Make it finite and above 0.")
        object.__setattr__(self, "kind", kind)
        object.__setattr__(self, "arguments", tuple(float(arguments[name]) for name in wanted))

    def description(self) -> str:
        numbers = zip(KINDS[self.kind].arguments, self.arguments, strict=True)
        return ", ".join([self.kind, *(f"{name.replace('_', ' ')} {value:.4g}" for name, value in numbers)])

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """Of each row of (point, member of one family), up to a constant."""
        if self.kind != "shared-normal":
            return KINDS[self.kind].log_density(values, *self.arguments).sum(axis=1)
        mean, shared_sd, sd = self.arguments
        count = values.shape[1]
        return (
            -(count * values.var(axis=1) / sd**2 + (values.mean(axis=1) - mean) ** 2 / (shared_sd**2 + sd**2 / count))
            / 2
        )

    def quantile(self, shares: np.ndarray, lower: float, upper: float) -> np.ndarray:
        distribution = self._distribution(lower, upper)
        below, above = distribution.cdf([lower, upper])
        return np.clip(distribution.ppf(below + shares * (above - below)), lower, upper)

    def tails(self, lower: float, upper: float) -> tuple[float, float] | None:
        """Between these lies all but a millionth of it at either end. None if it has no tails."""
        if not self.arguments:
            return None
        low, high = self.quantile(np.array([1e-6, 1 - 1e-6]), lower, upper)
        return float(low), float(high)

    def objection(self, lower: float, upper: float) -> str | None:
        """Why it cannot be used between these bounds, if so."""
        low, high = KINDS[self.kind].support
        if lower < low or upper > high:
            return f"a {self.kind} prior needs bounds {'between 0 and 1' if high == 1 else 'above 0'}"
        if self.arguments and np.diff(self._distribution(lower, upper).cdf([lower, upper]))[0] < 1e-9:
            return "its prior has almost no weight between its bounds"
        return None

    def _distribution(self, lower: float, upper: float) -> Any:
        from scipy import stats

        return KINDS[self.kind].distribution(stats, lower, upper, *self.arguments)
