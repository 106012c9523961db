"""What searches usually cost, by which the methods plan their budgets."""

from .grouped import runs_per_point
from .landscape import Landscape
from .settings import SEARCH

_LEAST_FIRST_LOOK = 4000


def descent_cost(landscape: Landscape) -> int:
    """In evaluations: a Jacobian and a trial step for each iteration."""
    return SEARCH.usual_iterations * (landscape.n_axes + 1)


def shortest_descent(landscape: Landscape) -> int:
    """The fewest evaluations with which a descent is worth beginning."""
    return SEARCH.fewest_iterations * (landscape.n_axes + 1)


def refit_cost(landscape: Landscape) -> int:
    """In runs of the model, where each evaluation may have groups to solve."""
    members = landscape.members
    has_groups_to_let_go = members.names and not landscape.is_nested
    n_later_axes = len(members.hyper) + 1 if has_groups_to_let_go else 0
    return (descent_cost(landscape) + SEARCH.usual_iterations * n_later_axes) * runs_per_point(members)


def first_look(landscape: Landscape, budget: int) -> int:
    """What a method that only begins with a fit spends on it: about a round of descents."""
    affordable = budget // (3 if landscape.members.names else 10)
    return min(affordable, max(SEARCH.starts_per_round * refit_cost(landscape), _LEAST_FIRST_LOOK))
