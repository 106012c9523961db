"""A problem as samplers see it: a posterior over the unit cube of its parameters and its likelihood's."""

from collections.abc import Sequence

import numpy as np

from ..groups.members import nested_families
from ..groups.population import Population
from ..problem import Problem
from ..problem.objective import Prediction
from ..problem.parameters import ParameterSpace
from ..problem.priors import KINDS, Prior
from ..problem.sets import Sets


class Target:
    """The posterior of a problem, on one cube of the model's parameters and then the likelihood's.

    Attributes:
        slow: The axes whose change needs a run of the model.
        cheap: Those that can reuse one: a shortcut's, and the likelihood's.
        inner: Those of many groups, which MCMC moves all at once.
        populations: One for each random family. The members of the `cheap_populations` are all cheap.
        independent: Whether each axis's prior is independent of the others', but for the populations.
    """

    runs_model = True  # so that `cores` counts against the budget
    is_real = True  # and no emulator

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._quicker = problem.in_single_precision()
        self.likelihood = problem.likelihood
        if problem.kind.has_likelihood:
            problem.likelihood.check_decided()
        self.space = ParameterSpace([*problem.space, *problem.error_parameters])
        self.n_axes = len(self.space.names)
        self._noise_names = [parameter.name for parameter in problem.error_parameters]

        cheap = {*self._noise_names, *(problem.shortcut.names if problem.shortcut else ())}
        self.inner_families = [family for family in nested_families(problem) if cheap.isdisjoint(family.names)]
        self.populations = [Population(family, self.space) for family in problem.families if family.random]
        self.cheap_populations = [each for each in self.populations if cheap.issuperset(each.family.names)]
        for population in self.cheap_populations:
            cheap |= {population.family.name, population.family.sd}
        if self.inner_families:  # the groups follow the spreads too
            cheap -= set(self._noise_names)
        is_cheap = np.isin(self.space.names, list(cheap))
        is_inner = np.isin(self.space.names, [name for family in self.inner_families for name in family.names])
        self.slow = np.flatnonzero(~is_cheap & ~is_inner)
        self.cheap = np.flatnonzero(is_cheap)
        self.inner = np.flatnonzero(is_inner)

        self._axes_by_prior: dict[tuple[str, Prior], list[int]] = {}  # by a family's name and its prior
        self._log_axes_with_priors = []
        for axis, parameter in enumerate(self.space.free):
            if parameter.prior is not None:
                self._axes_by_prior.setdefault((parameter.family, parameter.prior), []).append(axis)
                if parameter.log:
                    self._log_axes_with_priors.append(axis)
        self.independent = not any(
            prior.kind == "shared-normal" and len(axes) > 1 for (_, prior), axes in self._axes_by_prior.items()
        )

    @property
    def has_groups(self) -> bool:
        """Whether it has a random family, or groups that MCMC moves all at once."""
        return bool(self.populations) or len(self.inner) > 0

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        """The density of each row on the unit cube, up to a constant."""
        is_inside = ((points > 0) & (points < 1)).all(axis=1)
        density = np.where(is_inside, 0.0, -np.inf)
        if not (self._axes_by_prior or self.populations):
            return density
        inside = points[is_inside]
        natural = self.space.natural_of(inside)
        # The Jacobian of a log scale is the value itself.
        parts = [np.log(natural.take(self._log_axes_with_priors, axis=1)).sum(axis=1)]
        parts += [prior.log_density(natural.take(axes, axis=1)) for (_, prior), axes in self._axes_by_prior.items()]
        parts += [population.log_density(inside) for population in self.populations]
        density[is_inside] = sum(parts)
        return density

    def log_volume(self, points: np.ndarray) -> np.ndarray:
        """Added to a density, it undoes the peak where groups have a small standard deviation, and so little room."""
        log_volume = np.zeros(len(points))
        for population in self.populations:
            _, sd = population.normal(points)
            log_volume += len(population.axes) * np.log(sd[:, 0])
        return log_volume

    def prior_quantiles(self, shares: np.ndarray) -> np.ndarray:
        """Rows of uniform numbers, turned into draws from the prior on the unit cube."""
        natural = self.space.natural_of(shares)
        for axis, p in enumerate(self.space.free):
            if p.prior is not None:
                natural[:, axis] = p.prior.quantile(shares[:, axis], p.lower, p.upper)
        points = self.space.unit_of(natural)
        for population in self.populations:
            points[:, population.axes] = population.quantiles(points, shares[:, population.axes])
        return points

    def marginal_quantiles(self, count: int) -> np.ndarray:
        """Evenly spaced ones of each axis's own prior."""
        evenly = np.arange(count) + 0.5
        shares = np.tile(evenly[:, None] / count, self.n_axes)
        for population in self.populations:
            # Irrational steps spread the mean, the standard deviation and the group evenly over each other.
            shares[:, population.axes] = (evenly * 0.7549 % 1)[:, None]
            shares[:, population.sd_axes] = (evenly * 0.5698 % 1)[:, None]
        points = self.prior_quantiles(shares)
        plain = self.prior_quantiles(np.tile(evenly[:, None] / count, self.n_axes))
        for population in self.populations:
            plain[:, population.axes] = np.sort(points[:, population.axes], axis=0)
        return plain

    def model_values(self, point: np.ndarray) -> dict[str, float]:
        """Without the likelihood's parameters."""
        values = self.space.from_unit(point)
        for name in self._noise_names:
            del values[name]
        return values

    def _model_sets(self, points: np.ndarray) -> Sets:
        sets = self.space.batch_of(points)
        for name in self._noise_names:
            del sets[name]
        return sets

    def predictions(self, points: np.ndarray, seeds: Sequence[int] = ()) -> np.ndarray:
        """(point, observation). A stochastic model draws from each point's seed."""
        return self.problem.predictions(self._model_sets(points), seeds).values

    def cores(self, points: np.ndarray) -> np.ndarray:
        """The part of each prediction that depends on the slow axes. It may have only about five digits."""
        if not len(points):
            return np.empty((0, len(self.problem.observations)))
        problem = self._quicker
        run = problem.shortcut.cores if problem.shortcut else problem.predictions
        return run(self._model_sets(points)).values

    def part(self, axes: np.ndarray) -> ParameterSpace:
        """The space of only these axes."""
        return ParameterSpace(self.space.free[axis] for axis in axes)

    def inner_priors(self, points: np.ndarray) -> np.ndarray:
        """(point, axis): each inner axis's own part of `log_prior`."""
        parts = np.zeros(points.shape)
        natural = self.space.natural_of(points)
        for (_, prior), axes in self._axes_by_prior.items():
            parts[:, axes] = KINDS[prior.kind].log_density(natural[:, axes], *prior.arguments)
        parts[:, self._log_axes_with_priors] += np.log(natural[:, self._log_axes_with_priors])
        for population in self.populations:
            parts[:, population.axes] = population.log_densities(points)
        return parts

    def log_likelihoods(self, points: np.ndarray, cores: np.ndarray) -> np.ndarray:
        """Of each row, given its core."""
        if not len(points):
            return np.empty(0)
        sets = self.space.batch_of(points)
        shortcut = self.problem.shortcut
        prediction = shortcut.finish(Prediction(cores), sets) if shortcut else Prediction(cores)
        return self._totals(sets, prediction)

    def pointwise(self, points: np.ndarray, cores: np.ndarray) -> np.ndarray:
        """(point, observation): each observation's log likelihood, given the cores."""
        terms = self.likelihood.pointwise(self.space.batch_of(points), Prediction(self._finished(points, cores)))
        return np.where(np.isfinite(terms), terms, -np.inf)

    def _finished(self, points: np.ndarray, cores: np.ndarray) -> np.ndarray:
        shortcut = self.problem.shortcut
        if not shortcut or not len(points):
            return cores
        return shortcut.finish(Prediction(cores), self.space.batch_of(points)).values

    def log_posteriors(self, points: np.ndarray, predictions: np.ndarray) -> np.ndarray:
        """Of each row, given its whole prediction."""
        return self.log_prior(points) + self.of_predictions(points, predictions)

    def of_predictions(self, points: np.ndarray, predictions: np.ndarray) -> np.ndarray:
        """The log likelihood of each row, given its whole prediction."""
        if not len(points):
            return np.empty(0)
        return self._totals(self.space.batch_of(points), Prediction(predictions))

    def _totals(self, sets: Sets, prediction: Prediction) -> np.ndarray:
        with np.errstate(all="ignore"):
            totals = self.likelihood.totals(sets, prediction)
        return np.where(np.isfinite(totals), totals, -np.inf)
