"""Priors as residuals, so that least squares can find a posterior's mode."""

from collections.abc import Iterable, Set
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .parameters import Parameter, ParameterSpace
from .priors import KINDS

_GRID = np.linspace(1e-9, 1 - 1e-9, 2001)


class _Peak(NamedTuple):
    """Of the parameters that share a prior, bounds and a scale."""

    like: Parameter
    names: list[str]
    place: float
    height: float


def _log_density(p: Parameter, natural: np.ndarray) -> np.ndarray:
    """On the scale on which it is searched, as for a sampler."""
    assert p.prior is not None
    with np.errstate(all="ignore"):
        return KINDS[p.prior.kind].log_density(natural, *p.prior.arguments) + (np.log(natural) if p.log else 0)


def _peak_of(p: Parameter, names: list[str]) -> _Peak:
    along = partial(ParameterSpace([p]).natural_along, 0)
    shares = _GRID
    for _ in range(5):
        best = int(np.argmax(_log_density(p, along(shares))))
        place = shares[best]
        shares = np.linspace(shares[max(best - 1, 0)], shares[min(best + 1, len(shares) - 1)], 201)
    natural = along(np.array(place))
    height = float(_log_density(p, natural))
    # A density that rises all the way to a bound has no peak, and its root would bend sharply there.
    if not _GRID[0] < place < _GRID[-1]:
        return _Peak(p, names, -np.inf, height + 2)
    return _Peak(p, names, float(natural), height)


class PriorResiduals:
    """Their squares sum to -2 × the log prior density, plus a constant."""

    def __init__(self, parameters: Iterable[Parameter]) -> None:
        alike: dict[tuple, list[Parameter]] = {}
        for p in parameters:
            if p.free and p.prior and p.prior.kind != ("log-uniform" if p.log else "uniform"):
                alike.setdefault((p.family, p.prior, p.lower, p.upper, p.log), []).append(p)
        self._peaks = [_peak_of(sharing[0], [p.name for p in sharing]) for sharing in alike.values()]
        self._shared: dict[tuple, list[str]] = {}
        for p in (p for sharing in alike.values() for p in sharing if p.prior and p.prior.kind == "shared-normal"):
            self._shared.setdefault((p.family, p.prior), []).append(p.name)
        self.names = [p.name for sharing in alike.values() for p in sharing]

    def __call__(self, values: Any, only: Set[str] | None = None) -> np.ndarray:
        """Along the last axis, if the values are a batch. Given `only`, those of other parameters may be left out."""
        parts = []
        for like, names, place, height in self._peaks:
            if only is not None and only.isdisjoint(names):
                continue
            natural = np.array([values[name] for name in names], dtype=float).T
            fall = np.maximum(height - _log_density(like, natural), 0)
            parts.append(np.copysign(np.sqrt(2 * np.minimum(fall, 1e12)), natural - place))
        for (_, prior), names in self._shared.items():
            mean, shared_sd, sd = prior.arguments
            natural = np.array([values[name] for name in names], dtype=float).T
            centre = natural.mean(axis=-1, keepdims=True)
            parts += [(natural - centre) / sd, (centre - mean) / np.sqrt(shared_sd**2 + sd**2 / len(names))]
        return np.concatenate(parts, axis=-1) if parts else np.empty(0)
