"""The tuning of MCMC.

A name in brackets is the line of the ablation in docs/workings.md that shows what a setting gains. A setting with
neither that nor a paper was chosen by hand, and its exact value has not been measured. None can change what the draws
converge to.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class McmcSettings:
    # The search for modes
    ample_first_search: int = 4000  # evaluations
    scoring_share: float = 0.005  # of the budget, for reaching each mode
    most_scoring_steps: int = 25
    most_places_on_a_ridge: int = 4  # that get a normal approximation of their own
    normality_probes: int = 16  # draws that tell separate modes from places on a ridge
    more_modes_share: float = 0.3  # of the budget, if the modes are separate [more-modes]
    most_screened_for_modes: int = 400


MCMC = McmcSettings()
