"""The parameters that are solved inside each evaluation, and the runs of the model that move them."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import NamedTuple, TypeVar

import numpy as np

from ..problem import Problem
from ..problem.families import LEAST_SD, Family
from ..problem.objective import Prediction
from ..problem.parameters import Parameter, Values
from ..problem.sets import Sets, sets_of, unstacked
from .sparsity import codes_for

# So many separate values are searched like any other parameters.
FEW = 8
_NOT_RANDOM = -1
# A first step is this share of a member's range, but no more than this share of the usual size of its set's values.
_FIRST_STEP_OF_RANGE = 0.01
_FIRST_STEP_OF_SIZE = 0.1
_NIL_SIZE = 1e-9  # of a first step. Values so small are as good as 0, and say nothing of their scale


Given = TypeVar("Given", Values, Sets)


class Spent(Exception):
    """No more runs of the model may be made."""


def nested_families(problem: Problem) -> list[Family]:
    """The families whose members are solved inside each evaluation: the random ones, and the large separate ones."""
    if not problem.kind.has_likelihood:
        return []
    return [family for family in problem.families if family.random or _is_large_and_separate(problem, family)]


def _is_large_and_separate(problem: Problem, family: Family) -> bool:
    """Whether it has many members, each with rows of its own, and no prior that ties them together."""
    prior = problem.space[family.names[0]].prior
    is_tied = prior is not None and prior.kind == "shared-normal"
    return len(family.members) > FEW and family.rows is not None and not is_tied


def outer_names(problem: Problem) -> list[str]:
    """The free parameters, less the many that only say where one group lies."""
    inner = {name for family in nested_families(problem) for name in family.names}
    return [name for name in problem.space.names if name not in inner]


class Normals(NamedTuple):
    """Each member's population, on the member's own scale. Both are 0 for one that is not random."""

    means: np.ndarray
    precisions: np.ndarray


class Members:
    """The parameters that are solved together, as one vector of scaled values.

    They come in sets: each nested family, then each family of a shortcut's parameters, and then each of the `ordinary`
    parameters by itself.

    Attributes:
        families: The nested families, of which some are `random`.
        hyper: The names of the random families' means and standard deviations.
        names: The members' names, in the order of the vector.
        sets: Each set's places in the vector.
        lower: Each member's scaled lower bound. `upper` and `widths` go with it.
        is_held: Whether each member is held at its value.
        population: Each member's family, as a place among the `random` ones, or -1.
    """

    def __init__(self, problem: Problem, ordinary: Sequence[str] = ()) -> None:
        self.families = nested_families(problem)
        self.random = [family for family in self.families if family.random]
        self.hyper = [name for family in self.random for name in (family.name, family.sd)]
        family_of = {name: family for family in self.families for name in family.names}

        names_by_set = [family.names for family in self.families]
        if family_of:
            names_by_set += _shortcut_sets(problem, family_of)
        names_by_set += [[name] for name in ordinary]
        self.names = [name for names in names_by_set for name in names]
        set_ends = np.cumsum([len(names) for names in names_by_set])
        self.sets = np.split(np.arange(len(self.names)), set_ends[:-1])

        parameters = [problem.space[name] for name in self.names]
        self.is_held = np.array([not p.free for p in parameters], dtype=bool)
        # A member that is held has no bounds, and so takes its family's.
        ranges: list[Parameter | Family] = [p if p.free else family_of[p.name] for p in parameters]
        self._is_log = np.array([each.log for each in ranges], dtype=bool)
        bounds = np.array([(each.lower, each.upper) for each in ranges], dtype=float)
        self._natural_lower, self._natural_upper = bounds.reshape(-1, 2).T
        self.lower = self.scaled(self._natural_lower)
        self.upper = self.scaled(self._natural_upper)
        self.widths = self.upper - self.lower

        population_of = {name: index for index, family in enumerate(self.random) for name in family.names}
        self.population = np.array([population_of.get(name, _NOT_RANDOM) for name in self.names], dtype=int)
        self.is_random = self.population != _NOT_RANDOM

    @property
    def sparsity_cost(self) -> int:
        """The runs of the model that it takes to detect the sparsity pattern, with the one at the centre."""
        return sum(len(codes_for(len(places))) for places in self.sets) + 1

    def scaled(self, natural: np.ndarray) -> np.ndarray:
        """The members' values on their own scales."""
        return np.log(natural, out=np.array(natural, dtype=float), where=self._is_log)

    def of(self, values: Values) -> np.ndarray:
        """The scaled vector of the members in these values."""
        natural = np.atleast_1d(itemgetter(*self.names)(values)).astype(float)
        return self.scaled(self._within_bounds(natural))

    def into(self, values: Values, scaled: np.ndarray) -> dict[str, float]:
        """A copy of the values, with the members taken from this scaled vector."""
        natural = np.exp(scaled, out=scaled.copy(), where=self._is_log)
        natural = self._within_bounds(natural)
        return {**values, **dict(zip(self.names, natural.tolist(), strict=True))}

    def normals(self, values: Values) -> Normals:
        """Each member's population, with the means and standard deviations in these values."""
        # One more than the random families, since the population of the other members, -1, reads the last.
        means = np.zeros(len(self.random) + 1)
        precisions = np.zeros(len(self.random) + 1)
        for index, family in enumerate(self.random):
            least_sd = LEAST_SD * family.width / 1e3  # far below a fitted one's bound, for one that is held at 0
            means[index] = family.scaled(values[family.name])
            precisions[index] = max(values[family.sd], least_sd) ** -2
        return Normals(means[self.population], precisions[self.population])

    def first_steps(self, scaled: np.ndarray) -> np.ndarray:
        """For each member, a change that should show but not be large, when no standard error is known yet."""
        sizes = np.empty(len(scaled))
        for places in self.sets:
            sizes[places] = np.abs(scaled[places]).mean()
        by_range = _FIRST_STEP_OF_RANGE * self.widths
        by_size = np.minimum(by_range, _FIRST_STEP_OF_SIZE * sizes)
        has_no_size = self._is_log | (sizes < _NIL_SIZE * by_range)
        return np.where(has_no_size, by_range, by_size)

    def _within_bounds(self, natural: np.ndarray) -> np.ndarray:
        """Clips the free members. One that is held may lie outside its family's bounds."""
        return np.where(self.is_held, natural, np.clip(natural, self._natural_lower, self._natural_upper))


def _shortcut_sets(problem: Problem, nested: dict[str, Family]) -> list[list[str]]:
    """The names of a shortcut's free parameters, family by family, less those that are already `nested`."""
    if problem.shortcut is None:
        return []
    by_family: dict[str, list[str]] = {}
    for name in problem.shortcut.names:
        parameter = problem.space[name]
        if parameter.free and name not in nested:
            by_family.setdefault(parameter.family, []).append(name)
    return list(by_family.values())


class Runner:
    """Runs the model at most `limit` times, and then raises `Spent`.

    Where only a shortcut's parameters have moved, it needs no run. Outside a task, give the evaluator's `once`, so that
    each run counts against the budget.
    """

    def __init__(self, problem: Problem, limit: int, once: Callable[..., Prediction] | None = None) -> None:
        self._problem = problem
        self._limit = limit
        self._once = once
        self.runs = 0
        self._names = [p.name for p in problem.space]
        not_read_by_core = set(Members(problem).hyper)
        if problem.shortcut:
            not_read_by_core.update(problem.shortcut.names)
        self._core_names = [name for name in self._names if name not in not_read_by_core]
        self._core_values: list[float] = []
        self._core: Prediction | None = None  # the shortcut's, at those values

    def __call__(self, values: Values) -> Prediction:
        """The prediction. The values may hold the likelihood's own parameters, which the model is not given."""
        values = {name: values[name] for name in self._names}
        shortcut = self._problem.shortcut
        if shortcut is None:
            return self._run(self._problem.prediction, values)
        core_values = [values[name] for name in self._core_names]
        if self._core is None or core_values != self._core_values:
            cores = self._run(shortcut.cores, sets_of([values]))
            self._core = unstacked(cores)[0]
            self._core_values = core_values
        return shortcut.finish(self._core, values)

    def forget(self) -> None:
        """Drops the stored core, so that what follows costs the same whether or not the work was paused here."""
        self._core = None

    def _run(self, function: Callable[[Given], Prediction], values: Given) -> Prediction:
        if self.runs >= self._limit:
            raise Spent
        self.runs += 1
        return self._once(function, values) if self._once else function(values)
