"""What is believed about a parameter before seeing the data. Every prior is truncated to the parameter's bounds.

The log densities, each up to a constant, are

    uniform         0
    log-uniform     -log x
    normal          -((x - mean) / sd)² / 2
    log-normal      -(log(x / median) / sd_log)² / 2 - log x
    beta            (a - 1) log x + (b - 1) log(1 - x)
    student-t       -(df + 1) / 2 · log(1 + ((x - mean) / scale)² / df)
    inverse-chi     -(df + 1) log x - df (scale / x)² / 2
    shared-normal   -(Σ(x - m)² / sd² + (m - mean)² / (shared_sd² + sd² / n)) / 2

The last is of all n members of a family at once, whose average is m.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, gammaincc, gammainccinv, ndtr, ndtri, stdtr, stdtrit, xlog1py, xlogy

from ..errors import CalibrationError, check_choice

_LEAST_POSITIVE = 1e-300
_TAIL_SHARE = 1e-6  # of a prior, that lies beyond each end of the range that it is first given
_LEAST_WEIGHT = 1e-9  # of a prior, that must lie between the bounds


class _Kind(NamedTuple):
    """A family of distributions."""

    arguments: tuple[str, ...]
    log_density: Callable[..., np.ndarray]  # up to a constant; scipy's own is too slow for a sampler's inner loop
    # These two are of one member, before it is truncated. scipy.stats has them too, but is slow to import.
    share_below: Callable[..., np.ndarray]  # of (x, *arguments), or anything that rises in step with that
    quantile: Callable[..., np.ndarray]  # its inverse
    support: tuple[float, float] = (-np.inf, np.inf)


def _normal_log_density(x: np.ndarray, mean: float, sd: float) -> np.ndarray:
    z = (x - mean) / sd
    return -(z**2) / 2


def _log_normal_log_density(x: np.ndarray, median: float, sd_log: float) -> np.ndarray:
    z = np.log(x / median) / sd_log
    return -(z**2) / 2 - np.log(x)


def _beta_log_density(x: np.ndarray, a: float, b: float) -> np.ndarray:
    return xlogy(a - 1, x) + xlog1py(b - 1, -x)


def _student_log_density(x: np.ndarray, mean: float, scale: float, df: float) -> np.ndarray:
    z = (x - mean) / scale
    return -(df + 1) / 2 * np.log1p(z**2 / df)


def _inverse_chi_log_density(x: np.ndarray, scale: float, df: float) -> np.ndarray:
    return -(df + 1) * np.log(x) - df * (scale / x) ** 2 / 2


def _shared_normal_log_density(values: np.ndarray, mean: float, shared_sd: float, sd: float) -> np.ndarray:
    """The joint log density of each row of (point, member), with the members' unknown mean integrated out."""
    n_members = values.shape[1]
    within = n_members * values.var(axis=1) / sd**2
    variance_of_average = shared_sd**2 + sd**2 / n_members
    between = (values.mean(axis=1) - mean) ** 2 / variance_of_average
    return -(within + between) / 2


KINDS = {
    "uniform": _Kind(
        arguments=(),
        log_density=np.zeros_like,
        share_below=np.positive,
        quantile=np.positive,
    ),
    "log-uniform": _Kind(
        arguments=(),
        log_density=lambda x: -np.log(x),
        share_below=np.log,
        quantile=np.exp,
        support=(_LEAST_POSITIVE, np.inf),
    ),
    "normal": _Kind(
        arguments=("mean", "sd"),
        log_density=_normal_log_density,
        share_below=lambda x, mean, sd: ndtr((x - mean) / sd),
        quantile=lambda share, mean, sd: mean + sd * ndtri(share),
    ),
    "log-normal": _Kind(
        arguments=("median", "sd_log"),
        log_density=_log_normal_log_density,
        share_below=lambda x, median, sd_log: ndtr(np.log(x / median) / sd_log),
        quantile=lambda share, median, sd_log: median * np.exp(sd_log * ndtri(share)),
        support=(0, np.inf),
    ),
    "beta": _Kind(
        arguments=("a", "b"),
        log_density=_beta_log_density,
        share_below=lambda x, a, b: betainc(a, b, x),
        quantile=lambda share, a, b: betaincinv(a, b, share),
        support=(0, 1),
    ),
    "inverse-chi": _Kind(
        arguments=("scale", "df"),
        log_density=_inverse_chi_log_density,
        share_below=lambda x, scale, df: gammaincc(df / 2, df * (scale / x) ** 2 / 2),
        quantile=lambda share, scale, df: scale * np.sqrt(df / (2 * gammainccinv(df / 2, share))),
        support=(0, np.inf),
    ),
    "shared-normal": _Kind(
        arguments=("mean", "shared_sd", "sd"),
        # Its density is no sum over the members: see `_shared_normal_log_density`.
        log_density=lambda x, mean, shared_sd, sd: np.zeros_like(x),
        share_below=lambda x, mean, shared_sd, sd: ndtr((x - mean) / np.hypot(shared_sd, sd)),
        quantile=lambda share, mean, shared_sd, sd: mean + np.hypot(shared_sd, sd) * ndtri(share),
    ),
    "student-t": _Kind(
        arguments=("mean", "scale", "df"),
        log_density=_student_log_density,
        share_below=lambda x, mean, scale, df: stdtr(df, (x - mean) / scale),
        quantile=lambda share, mean, scale, df: mean + scale * stdtrit(df, np.clip(share, 1e-100, 1 - 1e-16)),
    ),
}


@dataclass(frozen=True, init=False)
class Prior:
    """One of `Prior("uniform")`, `Prior("log-uniform")`, `Prior("normal", mean=, sd=)`,
    `Prior("log-normal", median=, sd_log=)`, `Prior("beta", a=, b=)` and `Prior("student-t", mean=, scale=, df=)`.

    `Prior("inverse-chi", scale=, df=)` is for a spread. It says as much as `df` earlier errors of the size `scale`.

    With `Prior("shared-normal", mean=, shared_sd=, sd=)`, the members of a family such as `rate[site]` scatter by
    `sd` around one unknown mean, which is itself normal with `mean` and `shared_sd`.
    """

    kind: str
    arguments: tuple[float, ...]

    def __init__(self, kind: str, **arguments: float) -> None:
        check_choice("prior", kind, KINDS)
        wanted = KINDS[kind].arguments
        if set(arguments) != set(wanted):
            takes = " and ".join(wanted) if wanted else "no numbers"
            raise CalibrationError(f"A {kind} prior takes {takes}. Give just that.")
        for name, value in arguments.items():
            if not (np.isfinite(value) and (name == "mean" or value > 0)):
                raise CalibrationError(f"The {name} of a {kind} prior cannot be {value}. Make it finite and above 0.")
        object.__setattr__(self, "kind", kind)
        object.__setattr__(self, "arguments", tuple(float(arguments[name]) for name in wanted))

    def description(self) -> str:
        """Its kind and its numbers, as in "normal, mean 3, sd 1"."""
        words = [self.kind]
        for name, value in zip(KINDS[self.kind].arguments, self.arguments, strict=True):
            words.append(f"{name.replace('_', ' ')} {value:.4g}")
        return ", ".join(words)

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """The log density of each row of (point, member of one family), up to a constant."""
        if self.kind == "shared-normal":
            return _shared_normal_log_density(values, *self.arguments)
        by_member = KINDS[self.kind].log_density(values, *self.arguments)
        return by_member.sum(axis=1)

    def quantile(self, shares: np.ndarray, lower: float, upper: float) -> np.ndarray:
        """The values below which lie these shares of the prior, once it is truncated to the bounds."""
        at_lower, at_upper = self._shares_below(lower, upper)
        untruncated_shares = at_lower + shares * (at_upper - at_lower)
        return np.clip(KINDS[self.kind].quantile(untruncated_shares, *self.arguments), lower, upper)

    def tails(self, lower: float, upper: float) -> tuple[float, float] | None:
        """The range that holds all but a millionth of the prior at either end. None if it has no tails."""
        if not self.arguments:
            return None
        low, high = self.quantile(np.array([_TAIL_SHARE, 1 - _TAIL_SHARE]), lower, upper)
        return float(low), float(high)

    def objection(self, lower: float, upper: float) -> str | None:
        """Why it cannot be used between these bounds. None if it can."""
        least, greatest = KINDS[self.kind].support
        if lower < least or upper > greatest:
            allowed = "between 0 and 1" if greatest == 1 else "above 0"
            return f"a {self.kind} prior needs bounds {allowed}"
        if self.arguments:
            at_lower, at_upper = self._shares_below(lower, upper)
            if at_upper - at_lower < _LEAST_WEIGHT:
                return "its prior has almost no weight between its bounds"
        return None

    def _shares_below(self, lower: float, upper: float) -> np.ndarray:
        kind = KINDS[self.kind]
        with np.errstate(divide="ignore"):
            return kind.share_below(np.clip([lower, upper], *kind.support), *self.arguments)


class UsualPrior(Prior):
    """A model's own default, which nobody asked for. A posterior uses it, and what cannot goes without."""
