"""Priors as residuals, so that least squares can find a posterior's mode.

A parameter at x, whose prior has the density p and its peak at x₀, has the residual

    sign(x - x₀) · √(2 (log p(x₀) - log p(x)))

For a normal prior that is (x - mean) / sd. The n members of a shared-normal prior, whose average is m, have

    (x - m) / sd  each, and  (m - mean) / √(shared_sd² + sd² / n)  together
"""

from collections.abc import Iterable, Set
from typing import Any, NamedTuple

import numpy as np

from .parameters import Parameter, ParameterSpace
from .priors import KINDS, Prior

# A peak is sought on a grid along the parameter's axis, and then on finer grids around the best point.
_FIRST_GRID = np.linspace(1e-9, 1 - 1e-9, 2001)
_FINER_GRID_SIZE = 201
_N_GRIDS = 5
# A density that rises all the way to a bound has no peak, and its root would bend sharply there. So its fall is
# measured from this far above its greatest logarithm.
_HEADROOM = 2
_LARGEST_FALL = 1e12  # keeps a residual finite where the density is 0


class _Peak(NamedTuple):
    """The top of the density of some parameters that share a prior, bounds and a scale."""

    example: Parameter  # any one of them
    names: list[str]
    place: float
    height: float  # of the log density


def _log_density(parameter: Parameter, natural: np.ndarray) -> np.ndarray:
    """The log prior density of these values, on the scale on which the parameter is searched, as for a sampler."""
    prior = parameter.prior
    assert prior is not None
    with np.errstate(all="ignore"):
        log_density = KINDS[prior.kind].log_density(natural, *prior.arguments)
        if parameter.log:
            return log_density + np.log(natural)  # the Jacobian of the logarithm
        return log_density


def _peak_of(alike: list[Parameter]) -> _Peak:
    """Find the top of the density that these parameters share."""
    example = alike[0]
    names = [parameter.name for parameter in alike]
    space = ParameterSpace([example])
    grid = _FIRST_GRID
    for _ in range(_N_GRIDS):
        heights = _log_density(example, space.natural_along(0, grid))
        best = int(np.argmax(heights))
        position = grid[best]
        before = grid[max(best - 1, 0)]
        after = grid[min(best + 1, len(grid) - 1)]
        grid = np.linspace(before, after, _FINER_GRID_SIZE)
    place = space.natural_along(0, np.array(position))
    height = float(_log_density(example, place))
    is_inside = _FIRST_GRID[0] < position < _FIRST_GRID[-1]
    if not is_inside:
        return _Peak(example, names, -np.inf, height + _HEADROOM)
    return _Peak(example, names, float(place), height)


def _has_sloping_prior(parameter: Parameter) -> bool:
    """Whether it is fitted, with a prior that is not flat on the scale on which it is searched."""
    if not parameter.free or parameter.prior is None:
        return False
    flat_kind = "log-uniform" if parameter.log else "uniform"
    return parameter.prior.kind != flat_kind


def _side_by_side(values: Any, names: list[str]) -> np.ndarray:
    """The values of these parameters, along the last axis."""
    return np.array([values[name] for name in names], dtype=float).T


class PriorResiduals:
    """Residuals whose squares sum to -2 × the log prior density, plus a constant. `names` are those that have any."""

    def __init__(self, parameters: Iterable[Parameter]) -> None:
        by_density: dict[tuple, list[Parameter]] = {}
        for p in filter(_has_sloping_prior, parameters):
            key = (p.family, p.prior, p.lower, p.upper, p.log)
            by_density.setdefault(key, []).append(p)
        self._peaks = [_peak_of(alike) for alike in by_density.values()]

        self.names: list[str] = []
        self._shared_normals: dict[tuple[str, Prior], list[str]] = {}  # the members, by their family and prior
        for alike in by_density.values():
            for p in alike:
                self.names.append(p.name)
                if p.prior and p.prior.kind == "shared-normal":
                    self._shared_normals.setdefault((p.family, p.prior), []).append(p.name)

    def __call__(self, values: Any, only: Set[str] | None = None) -> np.ndarray:
        """The residuals, along the last axis if the values are a batch. Given `only`, others' may be left out."""
        residuals = []
        for peak in self._peaks:
            if only is not None and only.isdisjoint(peak.names):
                continue
            natural = _side_by_side(values, peak.names)
            fall = np.maximum(peak.height - _log_density(peak.example, natural), 0)
            size = np.sqrt(2 * np.minimum(fall, _LARGEST_FALL))
            residuals.append(np.copysign(size, natural - peak.place))
        for (_, prior), names in self._shared_normals.items():
            mean, shared_sd, sd = prior.arguments
            natural = _side_by_side(values, names)
            average = natural.mean(axis=-1, keepdims=True)
            sd_of_average = np.sqrt(shared_sd**2 + sd**2 / len(names))
            residuals.append((natural - average) / sd)
            residuals.append((average - mean) / sd_of_average)
        if not residuals:
            return np.empty(0)
        return np.concatenate(residuals, axis=-1)
