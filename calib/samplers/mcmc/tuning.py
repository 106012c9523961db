"""What walkers learn besides the shape of the posterior: which moves pay, and how the cheap axes follow the slow."""

from typing import NamedTuple

import numpy as np

from .carrier import Carrier
from .mixture import Sketch
from .screening import Screen

# How often each kind of move is tried at first. "plain", "learnt" and "plateau" draw from those sketches' mixtures.
FIRST_ODDS = {
    "differential": 0.08,
    "leap": 0.15,
    "plain": 0.55,
    "learnt": 0.55,
    "plateau": 0.35,
    "ridge": 0.22,
    "scaling": 0.03,
}
KINDS = tuple(FIRST_ODDS)
# No kind is dropped, since a rare jump can be the only way to some region.
_LEAST_FACTOR = 0.35
_FEWEST_TRIES = 100
_CHANCE_CORRELATION = 0.2


class Following(NamedTuple):
    """Where the cheap axes tend to be, given the slow. It is level beyond the draws that it was learnt from."""

    slopes: np.ndarray  # (slow axis, cheap axis)
    ends: np.ndarray

    def at(self, slow: np.ndarray) -> np.ndarray:
        return np.clip(slow, *self.ends) @ self.slopes


class Tuning(NamedTuple):
    odds: np.ndarray = np.array([*FIRST_ODDS.values()])
    following: Following | None = None
    plateaus: Sketch | None = None
    carrier: Carrier | None = None
    screen: Screen | None = None


def odds_after(tries: np.ndarray, jumps: np.ndarray) -> np.ndarray:
    """From how often each kind was tried, and the sum of its squared jumps in standard deviations."""
    is_known = tries >= _FEWEST_TRIES
    gains = jumps / np.maximum(tries, 1)
    best = gains.max(where=is_known, initial=0)
    return Tuning().odds * np.where(is_known & (best > 0), np.maximum(gains / (best or 1), _LEAST_FACTOR), 0.7)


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
