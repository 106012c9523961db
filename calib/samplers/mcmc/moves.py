"""The proposals of a step, each with the log of its Hastings ratio q(x | x') / q(x' | x).

An approximation of the posterior is a transport map z = T(x) and a mixture m(z), so its density is

    g(x) = m(T(x)) |T'(x)|

Mixture move. It takes a component with the mean μ and the Cholesky factor L, and with u = L⁻¹ (z - μ) it makes the
Crank-Nicolson step (Cotter et al. 2013)

    u' = √(1 - s²) u + s ε,   ε ~ N(0, 1)           ratio = g(x) / g(x')

With s = 1 on every axis that is a fresh draw, from any component, and such draws carry walkers between basins.
Otherwise the component is one that the walker is in. A step on only some axes lets a walker that is far out on one
still move on the rest.

Ridge move [ridge]. A random walk on k of the axes of z. Nothing pulls it to the middle, so it can follow a ridge
outward.

    z' = z + 2 ε / √k                               ratio = |T'(x)| / |T'(x')|

Scaling move [scaling]. It multiplies some parameters by one factor c, to slide along a direction in which only their
ratios matter. With n of them on a linear scale,

    ln c ~ N(0, s²)                                 ratio = cⁿ
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...problem.parameters import ParameterSpace
from ..settings import MCMC
from .approximation import Approximation
from .lots import Lots
from .transport_map import TransportMap


class Proposal(NamedTuple):
    """A row for each walker."""

    points: np.ndarray
    log_ratio: np.ndarray


Move = Callable[[np.ndarray, Lots], Proposal]


class MixtureMove:
    """Each of the `steps` is a length s, and the share of the axes that take it."""

    def __init__(self, axes: np.ndarray, approximation: Approximation, steps: Sequence[tuple[float, float]]) -> None:
        self._axes = axes
        self._transport = approximation.transport
        self._mixture = approximation.mixture
        self._steps = np.array(steps, dtype=float)

    def __call__(self, points: np.ndarray, lots: Lots) -> Proposal:
        from .mixture_kernel import crank_nicolson

        mixture = self._mixture
        n_axes = len(self._axes)
        here, log_jacobian_here = self._transport.forward(points.take(self._axes, axis=1))
        components = (mixture.weights, mixture.log_peaks, mixture.means, mixture.factors, mixture.inverse_factors)
        there, log_ratio = crank_nicolson(*components, here, self._steps, lots.uniform(2 + n_axes), lots.normal(n_axes))
        proposed = points.copy()
        proposed[:, self._axes], log_jacobian_there = self._transport.backward(there)
        return Proposal(proposed, log_ratio + log_jacobian_here - log_jacobian_there)


class RidgeMove:
    def __init__(self, axes: np.ndarray, transport: TransportMap) -> None:
        self._axes = axes
        self._transport = transport

    def __call__(self, points: np.ndarray, lots: Lots) -> Proposal:
        here, log_jacobian_here = self._transport.forward(points[:, self._axes])
        by_axis = lots.uniform(len(self._axes))
        is_moving = (by_axis < MCMC.ridge_share_of_axes) | (by_axis == by_axis.min(axis=1, keepdims=True))
        length = MCMC.ridge_step / np.sqrt(is_moving.sum(axis=1, keepdims=True))
        there = here + length * is_moving * lots.normal(len(self._axes))
        proposed = points.copy()
        proposed[:, self._axes], log_jacobian_there = self._transport.backward(there)
        return Proposal(proposed, log_jacobian_here - log_jacobian_there)


class ScalingMove:
    def __init__(self, space: ParameterSpace, names: Sequence[str]) -> None:
        self._space = space
        self._axes = [space.names.index(name) for name in names]
        self._n_linear = sum(not space[name].log for name in names)

    def __call__(self, points: np.ndarray, lots: Lots) -> Proposal:
        log_factor = lots.normal(1) * lots.among(np.array(MCMC.scaling_steps), 1)
        scaled = self._space.unit_of(self._space.natural_of(points) * np.exp(log_factor))
        proposed = points.copy()
        proposed[:, self._axes] = scaled[:, self._axes]
        return Proposal(proposed, self._n_linear * log_factor[:, 0])
