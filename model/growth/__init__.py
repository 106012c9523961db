"""Age-0 sandeel growth and availability to seabirds, after Régnier et al. (2024), Mar Ecol Prog Ser 727:1-17."""

from .curve import SEABIRDS, Curve, Seabird, overlap_days
from .moments import Variation, draw_lengths, length_moments

__all__ = ["SEABIRDS", "Curve", "Seabird", "Variation", "draw_lengths", "length_moments", "overlap_days"]
