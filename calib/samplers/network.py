"""The closer of an emulator's two regressions: a small neural network, for outputs that bend sharply [network].

With z the inputs, and the squareplus function σ(u) = (u + √(u² + 1)) / 2 (Barron 2021),

    y = (σ(σ(z W₁ + b₁) W₂ + b₂) W₃ + b₃) V + mean

V holds the leading principal components of the standardised outputs. Adam (Kingma & Ba 2015) makes least the mean of

    √(|miss in those components|² + 0.01)

over batches of runs. That loss grows only in step with a large miss, so a few runs beyond a cliff do not rule the fit.
scikit-learn's network has no such loss. On the Firth of Forth it took longer, and its errors were a third wider.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

_WIDTHS = (64, 64)  # of the hidden layers
_MOST_COMPONENTS = 40
_STEPS_PER_INPUT = 180
_BATCH = 128
_LOSS_FLOOR = 0.01
_LAST_LAYER_SCALE = 0.1  # at first, so that training starts near the mean
# Adam's. The rate rises for the first steps, and then falls in a straight line to 0.
_LEARNING_RATE = 0.01
_RISING_STEPS = 100
_MEMORY_OF_SLOPES = 0.9
_MEMORY_OF_SQUARES = 0.99


class _Layer(NamedTuple):
    weights: np.ndarray
    biases: np.ndarray


class _Pass(NamedTuple):
    """Forward through the layers."""

    entering: list[np.ndarray]  # each layer
    slopes: list[np.ndarray]  # of σ, after each hidden layer
    result: np.ndarray


@dataclass(frozen=True)
class Network:
    layers: list[_Layer]
    components: np.ndarray  # V, in the outputs' own units
    mean: np.ndarray

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        # In double precision, so that a row's result hardly depends on which others are in its batch.
        return _forward(self.layers, inputs).result @ self.components + self.mean


def fit_network(inputs: np.ndarray, outputs: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> Network:
    mean = np.average(outputs, axis=0, weights=weights)
    sds = np.sqrt(np.average((outputs - mean) ** 2, axis=0, weights=weights))
    standardised = (outputs - mean) / np.where(sds > 0, sds, 1)
    _, eigenvectors = np.linalg.eigh((standardised * weights[:, None]).T @ standardised)
    components = eigenvectors[:, ::-1][:, :_MOST_COMPONENTS].T
    scores = standardised @ components.T
    scale = scores[:, 0].std() + 1e-300

    # It bends more easily than a polynomial, so it can heed poor runs more.
    chances = np.sqrt(weights) / np.sqrt(weights).sum()
    batches = rng.choice(len(inputs), (_STEPS_PER_INPUT * inputs.shape[1], _BATCH), p=chances)
    layers = _first_layers([inputs.shape[1], *_WIDTHS, len(components)], rng)
    _train(layers, inputs.astype(np.float32), (scores / scale).astype(np.float32), batches)
    trained = [_Layer(layer.weights.astype(float), layer.biases.astype(float)) for layer in layers]
    return Network(trained, scale * components * sds, mean)


def _first_layers(widths: list[int], rng: np.random.Generator) -> list[_Layer]:
    layers = []
    for n_in, n_out in pairwise(widths):
        weights = rng.standard_normal((n_in, n_out)) / np.sqrt(n_in)
        layers.append(_Layer(weights.astype(np.float32), np.zeros(n_out, np.float32)))
    layers[-1].weights[:] *= _LAST_LAYER_SCALE
    return layers


def _forward(layers: list[_Layer], inputs: np.ndarray) -> _Pass:
    entering = [inputs]
    slopes = []
    for weights, biases in layers[:-1]:
        u = entering[-1] @ weights + biases
        root = np.sqrt(u * u + 1)
        entering.append((u + root) / 2)
        slopes.append(entering[-1] / root)
    return _Pass(entering, slopes, entering[-1] @ layers[-1].weights + layers[-1].biases)


def _gradients(layers: list[_Layer], inputs: np.ndarray, wanted: np.ndarray) -> list[np.ndarray]:
    """Of the loss, for each layer's weights and then its biases, by back-propagation."""
    entering, slopes, result = _forward(layers, inputs)
    misses = result - wanted
    by_leaving = misses / np.sqrt(np.sum(misses**2, axis=1, keepdims=True) + _LOSS_FLOOR) / len(inputs)
    gradients: list[np.ndarray] = []
    for place in reversed(range(len(layers))):
        gradients = [entering[place].T @ by_leaving, by_leaving.sum(axis=0), *gradients]
        if place > 0:
            by_leaving = (by_leaving @ layers[place].weights.T) * slopes[place - 1]
    return gradients


def _train(layers: list[_Layer], inputs: np.ndarray, wanted: np.ndarray, batches: np.ndarray) -> None:
    """Changes the layers in place, by one step for each batch."""
    arrays = [array for layer in layers for array in layer]
    mean_slopes = [np.zeros_like(array) for array in arrays]
    mean_squares = [np.zeros_like(array) for array in arrays]
    for step, batch in enumerate(batches):
        rate = _LEARNING_RATE * min((step + 1) / _RISING_STEPS, 1) * (1 - step / len(batches))
        gradients = _gradients(layers, inputs[batch], wanted[batch])
        for array, gradient, slope, square in zip(arrays, gradients, mean_slopes, mean_squares, strict=True):
            slope += (1 - _MEMORY_OF_SLOPES) * (gradient - slope)
            square += (1 - _MEMORY_OF_SQUARES) * (gradient**2 - square)
            array -= rate * slope / (np.sqrt(square) + 1e-8)
