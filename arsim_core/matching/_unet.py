"""A small convolutional network with an encoder, a decoder and skip connections (Ronneberger et al., 2015).

Unlike the `Perceptron`, this network learns shape and context, such as the compact form and shadow of a house, or the
smooth course of a road. Arrays are (image, row, col, channel). Each layer returns its output together with a function
that back-propagates the gradient through the layer.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided

Weights = dict[str, np.ndarray]
_Backward = Callable[[np.ndarray], np.ndarray]

_CHANNELS = 24, 32, 32  # at 1/2, 1/4 and 1/8 of the resolution: few enough for a training step to take 7 ms
_FIRST_LOG_ODDS = -1.5  # the output before training; negative because most pixels are background

GRID = 2 ** len(_CHANNELS)
"""The width and height of the network's input must be multiples of this number of pixels."""

REACH = 4 * GRID
"""The radius in pixels on which an output value depends. The influence of pixels farther away is negligible."""


@dataclass(frozen=True, eq=False)
class UNet:
    """A small U-Net that gives each pixel's log-odds of belonging to a map class."""

    weights: Weights  # for each layer, a kernel (row, col, channel in, channel out) and a bias

    @classmethod
    def untrained(cls, planes: int, rng: np.random.Generator) -> UNet:
        shapes = {"head": (1, 1, _CHANNELS[0], 4)}
        for level, (finer, own) in enumerate(zip((4 * planes, *_CHANNELS), _CHANNELS)):
            shapes |= {f"encoder {level}": (3, 3, finer, own), f"decoder {level}": (3, 3, own, own)}
            if level:
                shapes[f"up {level}"] = 1, 1, own, finer
        weights = {}
        for name, shape in shapes.items():
            weights[name] = rng.normal(0, np.prod(shape[:3]) ** -0.5, shape).astype(np.float32)
            weights[f"{name} bias"] = np.zeros(shape[3], np.float32)
        weights["head"] *= 0
        weights["head bias"] += _FIRST_LOG_ODDS
        return cls(weights)

    def log_odds(self, planes: np.ndarray) -> np.ndarray:
        """Return the log-odds (image, row, col) that each pixel belongs to the class."""
        return self._forward(planes, {})[0]

    def gradients(self, planes: np.ndarray, loss_gradient: _Backward) -> Weights:
        """Return the gradient of the loss with respect to each weight, by back-propagation.

        `loss_gradient` takes the log-odds, and returns the derivative of the loss with respect to them.
        """
        gradients: Weights = {}
        log_odds, backward = self._forward(planes, gradients)
        backward(loss_gradient(log_odds))
        return gradients

    def _forward(self, planes: np.ndarray, gradients: Weights) -> tuple[np.ndarray, _Backward]:
        # Each 2 × 2 block becomes one pixel with four times the channels. This keeps all detail at a quarter of the
        # work.
        features, through_levels = self._level(0, _space_to_depth(planes), gradients)
        log_odds, through_head = self._layer("head", features, gradients, is_linear=True)
        return _depth_to_space(log_odds), lambda error: through_levels(through_head(_space_to_depth(error[..., None])))

    def _level(self, level: int, planes: np.ndarray, gradients: Weights) -> tuple[np.ndarray, _Backward]:
        encoded, through_encoder = self._layer(f"encoder {level}", planes, gradients)
        if level == len(_CHANNELS) - 1:
            decoded, through_decoder = self._layer(f"decoder {level}", encoded, gradients)
            return decoded, lambda error: through_encoder(through_decoder(error))
        coarse, through_coarse = self._level(level + 1, _block_sums(encoded) / 4, gradients)
        context, through_up = self._layer(f"up {level + 1}", coarse, gradients, is_linear=True)
        decoded, through_decoder = self._layer(f"decoder {level}", encoded + _doubled(context), gradients)

        def backward(error: np.ndarray) -> np.ndarray:
            error = through_decoder(error)
            return through_encoder(error + _doubled(through_coarse(through_up(_block_sums(error))) / 4))

        return decoded, backward

    def _layer(
        self, name: str, planes: np.ndarray, gradients: Weights, *, is_linear: bool = False
    ) -> tuple[np.ndarray, _Backward]:
        """Apply a convolution and, unless `is_linear`, a ReLU. Return the output and the back-propagation function."""
        kernel = self.weights[name]
        side, _, inputs, outputs = kernel.shape
        result = (_neighbourhoods(planes, side) @ kernel.reshape(-1, outputs)).reshape(*planes.shape[:3], outputs)
        result += self.weights[f"{name} bias"]
        if not is_linear:
            np.maximum(result, 0, out=result)

        def backward(error: np.ndarray) -> np.ndarray:
            error = error if is_linear else error * (result > 0)
            around = _neighbourhoods(error, side)
            gradients[name] = _transposed((around.T @ planes.reshape(-1, inputs)).reshape(side, side, outputs, inputs))
            gradients[f"{name} bias"] = np.ones(len(around), np.float32) @ error.reshape(-1, outputs)
            return (around @ _transposed(kernel).reshape(-1, inputs)).reshape(planes.shape)

        return result, backward


def _neighbourhoods(planes: np.ndarray, side: int) -> np.ndarray:
    """Return a matrix with one row per pixel, which holds all channels of the square around that pixel (im2col).

    A convolution is then a matrix product.
    """
    images, rows, cols, channels = planes.shape
    if side == 1:
        return planes.reshape(-1, channels)
    padded = np.zeros((images, rows + 2, cols + 2, channels), planes.dtype)
    padded[:, 1:-1, 1:-1] = planes
    by_image, by_row, by_col, by_channel = padded.strides
    squares = as_strided(padded, (images, rows, cols, 3, 3 * channels), (by_image, by_row, by_col, by_row, by_channel))
    return squares.reshape(-1, 9 * channels)


def _transposed(kernel: np.ndarray) -> np.ndarray:
    """Return the kernel of the adjoint (transposed) convolution."""
    return kernel[::-1, ::-1].swapaxes(2, 3)


def _space_to_depth(planes: np.ndarray) -> np.ndarray:
    images, rows, cols, _ = planes.shape
    return planes.reshape(images, rows // 2, 2, cols // 2, -1).swapaxes(2, 3).reshape(images, rows // 2, cols // 2, -1)


def _depth_to_space(planes: np.ndarray) -> np.ndarray:
    """Rearrange the four channels of each pixel into a block of 2 × 2 pixels."""
    images, rows, cols, _ = planes.shape
    return planes.reshape(images, rows, cols, 2, 2).swapaxes(2, 3).reshape(images, 2 * rows, 2 * cols)


def _block_sums(planes: np.ndarray) -> np.ndarray:
    rows = planes[:, ::2] + planes[:, 1::2]
    return rows[:, :, ::2] + rows[:, :, 1::2]


def _doubled(planes: np.ndarray) -> np.ndarray:
    return planes.repeat(2, axis=2).repeat(2, axis=1)
