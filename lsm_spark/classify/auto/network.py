"""A small neural network, trained to tell the classes apart. Its last hidden layer is a space."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lsm_spark.classify.auto.features import SCORE_UNIT, Scores
from lsm_spark.core.arrays import Ints, Singles

_WIDTHS = (128, 128, 32)  # two rectified layers, and the linear one that is the space
_BATCH = 256
_RATE, _DECAY = 0.003, 0.05
_DROPOUT, _SMOOTHING = 0.1, 0.05
_RARE = 100  # A class with fewer series is drawn as often as if it had this many.


class Layer(NamedTuple):
    """Maps inputs[N,I] to inputs @ weights[I,O] + biases[O]."""

    weights: Singles
    biases: Singles


def trained_layers(scores: Scores, labels: Ints, rows: Ints, steps: int) -> list[Layer]:
    """Train on the given `rows` of scores[N,F] and labels[N]. Returns the layers up to the space.

    It is Adam with weight decay, at a rate that rises briefly and then falls to 0.
    """
    from lsm_spark.classify.auto.loops import adam_step

    random = np.random.default_rng(0)
    counts = np.bincount(labels[rows])
    layers = _initial((scores.shape[1], *_WIDTHS, len(counts)), random)
    arrays = [array.reshape(-1) for layer in layers for array in layer]
    moments = [np.zeros((2, array.size), np.float32) for array in arrays]
    chances = np.maximum(_RARE / counts[labels[rows]], 1)
    batches = random.choice(rows, (steps, _BATCH), p=chances / chances.sum())
    is_kept = random.random((2 * _BATCH, scores.shape[1]), np.float32) >= _DROPOUT
    masks = is_kept * np.float32(SCORE_UNIT / (1 - _DROPOUT))

    for step, batch in enumerate(batches):
        inputs = scores[batch].astype(np.float32)
        inputs *= masks[step % _BATCH :][:_BATCH]
        rate = _RATE * min((step + 1) / (0.1 * steps), 1) * (1 - step / steps)
        slopes = _slopes(layers, inputs, labels[batch])
        for array, slope, moment in zip(arrays, slopes, moments, strict=True):
            adam_step(array, slope.reshape(-1), moment, rate, rate * _DECAY)
    return layers[:-1]


def _initial(widths: tuple[int, ...], random: np.random.Generator) -> list[Layer]:
    return [
        Layer(
            random.standard_normal((inputs, outputs), np.float32) / np.float32(inputs**0.5),
            np.zeros(outputs, np.float32),
        )
        for inputs, outputs in pairwise(widths)
    ]


def _slopes(layers: list[Layer], inputs: Singles, labels: Ints) -> list[Singles]:
    """Give the slope of the mean cross-entropy by each layer's weights and biases, in order."""
    rectified = len(layers) - 2
    values = [inputs]
    for number, (weights, biases) in enumerate(layers):
        outputs = values[-1] @ weights + biases
        values.append(np.maximum(outputs, 0) if number < rectified else outputs)

    logits = values.pop()
    errors = np.exp(np.maximum(logits - logits.max(axis=1, keepdims=True), -30))
    errors /= errors.sum(axis=1, keepdims=True)
    errors -= _SMOOTHING / errors.shape[1]
    errors[np.arange(len(labels)), labels] -= 1 - _SMOOTHING
    errors /= len(labels)

    slopes: list[Singles] = []
    for number in reversed(range(len(layers))):
        slopes = [values[number].T @ errors, errors.sum(axis=0), *slopes]
        if number:
            errors = errors @ layers[number].weights.T
            if number <= rectified:
                errors *= values[number] > 0
    return slopes
