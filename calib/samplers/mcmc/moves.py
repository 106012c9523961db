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
from numpy.random import RandomState

from ...problem.parameters import ParameterSpace
from ..settings import MCMC
from .approximation import Approximation
from .transport_map import TransportMap


class Proposal(NamedTuple):
    """A row for each walker."""

    points: np.ndarray
    log_ratio: np.ndarray


Move = Callable[[np.ndarray, RandomState], Proposal]


class MixtureMove:
    def __init__(self, axes: np.ndarray, approximation: Approximation) -> None:
        self._axes = axes
        self._transport = approximation.transport
        self._mixture = approximation.mixture
        self._steps = np.array(MCMC.mixture_steps)

    def __call__(self, points: np.ndarray, random: RandomState) -> Proposal:
        mixture = self._mixture
        here, log_jacobian_here = self._transport.forward(points[:, self._axes])
        chosen_steps = self._steps[random.randint(len(self._steps), size=len(here))]
        length = chosen_steps[:, :1]
        share_of_axes = chosen_steps[:, 1:]
        step = length * _some_axes(here.shape, share_of_axes, random)

        log_terms = mixture.log_terms(here)
        is_fresh_draw = length * share_of_axes == 1
        log_odds = np.where(is_fresh_draw, np.log(mixture.weights), log_terms)
        # The largest, once Gumbel noise is added, is a draw with those odds.
        components = np.argmax(log_odds + random.gumbel(size=log_odds.shape), axis=1)

        scores = mixture.scores_of(here, components)
        new_scores = np.sqrt(1 - step**2) * scores + step * random.randn(*here.shape)
        there = mixture.points_of(new_scores, components)
        proposed = points.copy()
        proposed[:, self._axes], log_jacobian_there = self._transport.backward(there)
        log_density_here = np.logaddexp.reduce(log_terms, axis=1) + log_jacobian_here
        return Proposal(proposed, log_density_here - mixture.log_density(there) - log_jacobian_there)


class RidgeMove:
    def __init__(self, axes: np.ndarray, transport: TransportMap) -> None:
        self._axes = axes
        self._transport = transport

    def __call__(self, points: np.ndarray, random: RandomState) -> Proposal:
        here, log_jacobian_here = self._transport.forward(points[:, self._axes])
        is_moving = _some_axes(here.shape, MCMC.ridge_share_of_axes, random)
        length = MCMC.ridge_step / np.sqrt(is_moving.sum(axis=1, keepdims=True))
        there = here + length * is_moving * random.randn(*here.shape)
        proposed = points.copy()
        proposed[:, self._axes], log_jacobian_there = self._transport.backward(there)
        return Proposal(proposed, log_jacobian_here - log_jacobian_there)


class ScalingMove:
    def __init__(self, space: ParameterSpace, names: Sequence[str]) -> None:
        self._space = space
        self._axes = [space.names.index(name) for name in names]
        self._n_linear = sum(not space[name].log for name in names)

    def __call__(self, points: np.ndarray, random: RandomState) -> Proposal:
        log_factor = random.randn(len(points), 1) * random.choice(MCMC.scaling_steps)
        scaled = self._space.unit_of(self._space.natural_of(points) * np.exp(log_factor))
        proposed = points.copy()
        proposed[:, self._axes] = scaled[:, self._axes]
        return Proposal(proposed, self._n_linear * log_factor[:, 0])


def _some_axes(shape: tuple[int, ...], share: np.ndarray | float, random: RandomState) -> np.ndarray:
    """(walker, axis): true on about this share of each walker's axes, and on at least one."""
    lots = random.rand(*shape)
    return (lots < share) | (lots == lots.min(axis=1, keepdims=True))
