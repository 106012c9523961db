"""What walkers learn besides the shape of the posterior: how the cheap axes follow the slow."""

from typing import NamedTuple

import numpy as np

from .carrier import Carrier
from .mixture import Sketch
from .screening import Screen

ODDS = {"plain": 0.55, "learnt": 0.55, "plateau": 0.35, "ridge": 0.22, "scaling": 0.03}
_CHANCE_CORRELATION = 0.2


class Following(NamedTuple):
    """Where the cheap axes tend to be, given the slow. It is level beyond the draws that it was learnt from."""

    slopes: np.ndarray  # (slow axis, cheap axis)
    ends: np.ndarray

    def at(self, slow: np.ndarray) -> np.ndarray:
        return np.clip(slow, *self.ends) @ self.slopes


class Tuning(NamedTuple):
    following: Following | None = None
    plateaus: Sketch | None = None
    carrier: Carrier | None = None
    screen: Screen | None = None


def following(slow: np.ndarray, cheap: np.ndarray) -> Following | None:
    """A regression over draws, without the canonical correlations that chance could give.

    A step that left the cheap axes behind would be refused wherever they make up for the slow ones.
    """
    if not slow.size or not cheap.size or len(slow) < 30 * (slow.shape[1] + cheap.shape[1]):
        return None
    (left, from_slow), (right, from_cheap) = (np.linalg.qr(own - own.mean(axis=0)) for own in (slow, cheap))
    turns, strengths, back = np.linalg.svd(left.T @ right, full_matrices=False)
    strengths = strengths * np.maximum(1 - (_CHANCE_CORRELATION / (strengths + 1e-9)) ** 2, 0)
    slopes = np.linalg.lstsq(from_slow, (turns * strengths) @ back @ from_cheap)[0]
    return Following(slopes, np.quantile(slow, [0.02, 0.98], axis=0)) if strengths.any() else None
