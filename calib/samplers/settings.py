"""The tuning of MCMC.

A name in brackets is the line of the table in benchmarks/ablation.md that shows what a setting gains. A setting with
neither that nor a paper was chosen by hand, and its exact value has not been measured. None changes the distribution
that the walkers converge to. The limits of the checks are not tuning, and are in mcmc/diagnostics.py.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class McmcSettings:
    # The budget, in evaluations
    budget_per_squared_axis: int = 2400
    usual_budgets: tuple[int, int] = (20_000, 800_000)  # the least and the most by default, before any for R-hat

    # The search for modes
    ample_first_search: int = 4000  # evaluations
    scoring_share: float = 0.005  # of the budget, for reaching each mode
    most_scoring_steps: int = 25
    most_places_on_a_ridge: int = 4  # that get a normal approximation of their own
    normality_probes: int = 16  # draws that tell separate modes from places on a ridge
    more_modes_share: float = 0.3  # of the budget, if the modes are separate [more-modes]
    most_screened_for_modes: int = 400

    # Starts far out along the ridges [ridge-starts]
    ridge_starts_share: float = 0.05  # of the budget
    ample_for_ridge_starts: int = 3500  # evaluations for them all
    jacobians_for_a_ridge_start: tuple[int, int] = (4, 12)  # the fewest that are of use, and the most
    ridge_pull: float = 9.0  # in standard deviations, at the optimum
    ridge_goal: float = 0.45  # from the middle of the range
    gentle_pull_sd: float = 0.12  # on the other axes, as a share of the range

    # The walkers. Many explore in warm-up, and only so many go on as can each take enough steps to be compared
    warm_up_walkers: tuple[int, int] = (24, 64)  # the fewest and the most
    fewest_warm_up_steps: int = 20
    chains: tuple[int, int] = (16, 32)
    chains_for_groups: int = 20
    steps_per_axis: int = 60  # that each chain should be able to afford
    shortest_chain: int = 300

    # Warm-up
    warm_up_share: float = 0.3  # of a small budget
    lesser_warm_up_share: float = 0.035  # of a large one
    shortest_warm_up: int = 5000  # evaluations
    last_round_ratio: float = 5  # to the first. Early proposals are poor, so they are replaced soonest
    draws_kept_per_round: int = 60  # of each walker
    warm_up_temperature: float = 2.0  # so that walkers spread along ridges, and stray into other basins [tempering]
    cooling: tuple[float, ...] = (1.4, 1.0, 1.0, 1.0)  # the temperatures of the rounds that follow
    second_warm_up_share: float = 0.6  # of the first's evaluations, for another regime of the model [second-warm-up]

    # An update of last year's posterior
    update_share: float = 0.4  # of the usual warm-up
    update_walkers: int = 32
    update_scoring_steps: int = 4

    # The odds of each kind of move
    mixture_odds: float = 0.55
    plateau_odds: float = 0.35  # [plateau]
    ridge_odds: float = 0.22  # [ridge]
    scaling_odds: float = 0.03  # [scaling]
    # The approximations are close if so many moves are accepted, and each step gives so much of an effective draw
    close_acceptance: float = 0.5
    least_fresh_yield: float = 0.15
    fresh_odds: float = 6  # that fresh draws then get besides [fresh-draws]
    # A mixture move takes one of these by lot: the length of its step, and the share of the axes that take it
    mixture_steps: tuple[tuple[float, float], ...] = ((1, 1), (1, 1), (1, 1), (0.8, 1), (0.5, 1), (1, 0.5), (1, 0.25))
    ridge_share_of_axes: float = 0.2
    ridge_step: float = 2.0  # for one axis. About 2.4 is best for a normal (Gelman, Roberts & Gilks 1996)
    scaling_steps: tuple[float, ...] = (0.2, 0.6)  # standard deviations of the log of the factor
    axes_per_cheap_move: int = 4
    most_cheap_moves: int = 3  # in one step
    chance_correlation: float = 0.2  # of cheap axes with slow ones, below which none is followed [cheap-axes-follow]

    # The approximations that moves draw from [transport-map]
    points_per_axis: int = 2000  # that each is fitted to
    most_points: int = 12_000
    component_counts: tuple[int, ...] = (1, 3, 8, 16)
    points_per_mean: int = 30  # that a mixture must have for each mean along an axis, before a larger is tried
    least_gain_of_components: float = 0.02  # in the mean log density of held-out draws
    most_approximations: int = 5
    wide_share: float = 0.1  # of each component is wider, so that a walker in the posterior's tails can leave them
    widening: float = 2.0
    plateau_sd: float = 3.5  # along the axis that a plateau move stretches
    most_plateau_axes: int = 4
    most_terms: int = 16  # in one regression of the transport map
    places_per_term: int = 8
    least_explained_share: float = 0.01  # by a term. Draws are correlated, so the usual tests would admit noise
    most_axes_in_pairs: int = 16

    # Delayed acceptance (Christen & Fox 2005) [delayed-acceptance]
    good_acceptance: float = 0.35  # above it, plain steps do well enough
    most_emulated_axes: int = 30
    most_emulated_rows: int = 1000
    remembered_runs: int = 10_000  # twice as many made the emulator no better
    runs_per_term: int = 10  # of the emulator
    largest_emulator_error: float = 3.0  # in the log likelihood, typically. Even so, it beats plain steps
    network_beyond_error: float = 2.0  # by which a polynomial must often miss, for a network to be tried [network]
    # To overrate a place only wastes a run, and to underrate one holds walkers there. So the emulator is flattened
    emulator_temperature: float = 1.1
    moves_per_run: float = 2.0  # that should be accepted on the emulator, before the model is run
    most_emulated_steps: int = 15
    # Only plain steps can free a walker from a place that the emulator underrates by so much, so there it takes more
    underrated_by: float = 2.5
    plain_step_shares: tuple[float, float] = (0.1, 0.95)  # where the emulator is right, and where it underrates
    explorers: int = 256  # in each of two tasks, which walk on the emulator alone [exploration]
    exploring_steps: int = 40

    # Many groups
    unlinked_share: float = 0.25  # of the moves, in which the groups follow only their populations
    by_colour_share: float = 0.6  # of the moves of large blocks, in which members move one by one
    checked_every: int = 25  # steps, at which rows that were pieced together are set against a real run

    # Sampling
    most_draws: int = 6400  # that are stored
    most_screened_draws: int = 4000  # where steps come so hard, more would only repeat each other
    draws_per_effective: int = 3
    most_stored_numbers: int = 4_000_000  # of predictions
    # Beyond the checks. Time would make one seed give two answers, so what is cheap is told by counting evaluations
    ample_ess: int = 1000  # is aimed at while sampling has taken under `cheap_evaluations`
    cheap_evaluations: int = 10_000
    ample_rhat: float = 1.01  # (Vehtari et al. 2021) is aimed at if about `evaluations_for_rhat` would reach it
    evaluations_for_rhat: int = 50_000
    growth_between_checks: tuple[float, float] = (0.08, 0.3)  # of the chains: the least and the most
    # Adaptation must become ever rarer, for the chains to converge (Chimisov, Łatuszyński & Roberts 2018)
    growth_between_adaptations: float = 1.3
    fewest_steps_to_adapt: int = 150
    early_share: float = 0.35  # of the steps, which may turn out to be more warm-up


MCMC = McmcSettings()
