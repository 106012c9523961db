"""The tuning of the search.

A name in brackets is the line of the table in benchmarks/ablation.md that shows what a setting gains. A setting with
neither that nor a paper was chosen by hand, and its exact value has not been measured.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchSettings:
    # The starts
    starts_per_round: int = 8  # fixed, so that the answer does not depend on the number of workers
    screened_per_axis: int = 40  # random points, of which the best are the starts [ranked-starts]
    most_screened_share: float = 1 / 8  # of the budget
    screened_share_until_spent: float = 0.15  # the same for "least-squares", which spends its whole budget

    # When to stop. A noticeable gap is one that the data could notice: 2 in deviance
    patience: int = 16  # descents in a row that find nothing better
    agreeing_share: float = 0.75  # of the descents, at one place, end the search at once [early-agreement]
    same_error: float = 0.01  # a share of a noticeable gap
    near_best_gaps: float = 3  # noticeable gaps, within which a descent came near the best
    rare_share: float = 1 / 6  # if no more came near the best, a better optimum may be rarer still
    floor_share: float = 1 / 3  # if so many came near it, it lies on a broad floor [broad-floor]
    persistence: float = 0.7  # the share of the budget that is then spent on descents [persistence]
    persistence_if_implausible: float = 0.92  # the same where known errors show that a better fit must exist
    hopping_share: float = 0.25  # of the axes, that are drawn afresh in the rounds between those [hops]
    same_optimum: float = 0.1  # a share of each range, within which two ends are one optimum

    # Levenberg-Marquardt
    usual_iterations: int = 45  # by which budgets are planned
    fewest_iterations: int = 5  # that are worth beginning a descent for
    descent_tolerance: float = 2e-4  # a gain that ends a descent, as a share of the error
    polish_tolerance: float = 1e-14
    trials_per_jacobian: int = 14
    corrections_per_trial: int = 6  # for the curve of a valley [bends]
    poor_gain_ratio: float = 0.25  # below it the damping doubles (Moré 1978)
    good_gain_ratio: float = 0.6  # above it the damping halves, and a longer step is tried
    damping_factor: float = 5  # between one trial and the next
    catching_up_iterations: float = 20  # a descent that would need more to reach the best gives up [giving-up]
    crawl_iterations: int = 6  # a polish ends when so many together gain less than a descent's tolerance
    central_below_gain: float = 1e-7  # a share of the error. Only the last digits need central differences
    polishing_share: float = 0.12  # of the budget

    # A rough error, on which CMA-ES takes over (Hansen 2016)
    rough_difference_steps: tuple[float, ...] = (0.02, 0.004, 1e-6)  # wide ones see the slope through small jumps
    misled_share: float = 0.25  # of the axes, on which narrow and wide slopes must disagree
    faintest_miss: float = 0.03  # of the observations' size. A solver's last digits hold no search back
    widest_probe: float = 0.1  # a share of a range, to see whether a parameter acts in whole steps
    wide_spread: float = 0.18  # the first standard deviation, as a share of each range
    narrow_spread: float = 0.01  # the same for a polish
    generations: int = 150  # a wide search's population is as large as leaves it so many
    fewest_wide_searches: int = 4
    longest_wide_search: int = 30_000  # evaluations


SEARCH = SearchSettings()
