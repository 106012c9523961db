"""What `sandeel experiment` can run on a growth study."""

from .filled_index import FilledIndex
from .regressions import Covariates, Interactions

EXPERIMENTS = {"covariates": Covariates, "interactions": Interactions, "fill-index": FilledIndex}
