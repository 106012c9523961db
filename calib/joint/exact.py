"""Problems that are each met exactly are still met exactly together, if they share nothing that they solve for."""

from collections.abc import Sequence

import numpy as np

from ..problem.criteria import exact_of
from ..problem.exact import Exact
from ..problem.parameters import ParameterSpace, Values
from .models import Member


class JointExact:
    """An `Exact` that solves each member in turn."""

    def __init__(self, solvers: Sequence[tuple[Member, Exact]]) -> None:
        self._solvers = solvers
        names: list[str] = []
        for member, exact in solvers:
            names += [member.names[name] for name in exact.names]
        self.names = tuple(names)

    def __call__(self, values: Values, observed: np.ndarray, space: ParameterSpace) -> dict[str, float]:
        solved: dict[str, float] = {}
        for member, exact in self._solvers:
            of_member = exact(member.values(values), observed[member.rows], member.space(space))
            solved |= member.in_joint_names(of_member)
        return solved

    def obstacles(self, values: Values, space: ParameterSpace) -> list[str]:
        """Each member's reasons why it has no solution, under its label."""
        found = []
        for member, exact in self._solvers:
            for text in exact.obstacles(member.values(values), member.space(space)):
                found.append(f"In {member.label}: {text}")
        return found


def joint_exact(members: Sequence[Member]) -> JointExact | None:
    """The solver of the whole, or None if a member has none or two would solve for one parameter."""
    solvers = []
    for member in members:
        exact = exact_of(member.problem)
        if exact is None:
            return None
        solvers.append((member, exact))
    whole = JointExact(solvers)
    has_shared_unknown = len(set(whole.names)) < len(whole.names)
    return None if has_shared_unknown else whole
