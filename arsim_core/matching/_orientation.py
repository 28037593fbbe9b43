"""Where an image shows borders and ridges, and which way they run, whatever their polarity.

Evidence is two planes, the cosine and the sine of twice the normal's angle, scaled by how clear the structure is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from arsim_core.image import Patch

REACH = 18
"""How many pixels around it the evidence at a pixel depends on."""

_MOST_COMPONENTS = 4
_ENERGY_WINDOW, _DIRECTION_WINDOW = 9, 15


class Whitening(NamedTuple):
    """Mixes the bands so that their gradients are independent and typically of size 1."""

    knee: np.ndarray  # for each band, the value above which it is taken by its logarithm; 0 if it is not
    mix: np.ndarray  # (component, band)

    @classmethod
    def of(cls, patch: Patch) -> Whitening:
        rows = slice(None, None, max(patch.valid.size // 2**15, 1) | 1)
        values, valid = patch.values[:, rows], patch.valid[rows]
        knee = np.array([_knee(band[valid]) for band in values], np.float32)
        values = _compressed(values, knee)
        steps = (values[:, :, 2:] - values[:, :, :-2])[:, valid[:, 2:] & valid[:, :-2]].astype(float)
        steps = steps[:, steps.any(axis=0)]
        if not steps.size:
            return cls(knee, np.zeros((1, len(values)), np.float32))
        size = np.abs(steps).mean(axis=1)
        scale = np.divide(1, size, out=np.zeros_like(size), where=size > 0)
        steps *= scale[:, None]
        # A few glaring steps, at clouds or roofs, must not set the mix.
        steps /= np.sqrt(1 + (steps**2).mean(axis=0) / 4)
        variances, axes = np.linalg.eigh(steps @ steps.T / steps.shape[1])
        mix = (axes / np.sqrt(variances + 0.01 * variances[-1])).T[::-1][:_MOST_COMPONENTS]
        typical = np.sqrt(np.median(((mix @ steps) ** 2).sum(axis=0)))
        return cls(knee, (mix * scale / typical).astype(np.float32))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("cb,bij->cij", self.mix, _compressed(values, self.knee))


def edge_evidence(components: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """For borders. `components` are whitened bands."""
    sums = np.zeros((3, *valid.shape), np.float32)
    for component in components:
        gx, gy = _difference(smooth(component, 0), 1), _difference(smooth(component, 1), 0)
        sums[0] += gx * gx
        sums[1] += gy * gy
        sums[2] += gx * gy
    return _normalised(sums[0] - sums[1], 2 * sums[2], sums[0] + sums[1], inner(valid, 2), 0.5)


def slope_evidence(band: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """For borders of known polarity: the gradient itself, and not its doubled angle."""
    usable = inner(valid, 1)
    slopes = np.stack([_difference(smooth(band, 0), 1), _difference(smooth(band, 1), 0)]) * usable
    energy = (slopes**2).sum(axis=0)
    return slopes / np.sqrt(energy + ndimage.uniform_filter(energy, _ENERGY_WINDOW).clip(0) + np.float32(0.25))


def ridge_evidence(components: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """For bright or dark lines, one to five pixels wide."""
    evidence = np.zeros((2, *valid.shape), np.float32)
    for step in (1, 2):
        components = smooth(smooth(components, -1, step), -2, step)
        sums = np.zeros((3, *valid.shape), np.float32)
        for component in components:
            xx, yy = (4 * (smooth(component, axis, step) - component) for axis in (1, 0))
            xy = _difference(_difference(component, 0, step), 1, step) / 2
            trace, contrast = xx + yy, xx - yy
            sums[0] += trace * contrast
            sums[1] += trace * xy
            sums[2] += trace * trace + contrast * contrast + xy * xy
        evidence += _normalised(sums[0], sums[1], sums[2] / 2, inner(valid, 3 * step), 0.1)
    return evidence * np.float32(0.7)


def inner(valid: np.ndarray, margin: int) -> np.ndarray:
    """The pixels that are farther than `margin` from nodata and from the array's rim."""
    kept = np.pad(valid, margin)
    for _ in range(margin):
        kept = kept[2:] & kept[1:-1] & kept[:-2]
        kept = kept[:, 2:] & kept[:, 1:-1] & kept[:, :-2]
    return kept


def smooth(array: np.ndarray, axis: int, step: int = 1) -> np.ndarray:
    """The weights 1, 2, 1 at a distance of `step`. The rim stays as it is."""
    result = array + array
    source, target = np.moveaxis(array, axis, 0), np.moveaxis(result, axis, 0)
    target[step:-step] += source[2 * step :]
    target[step:-step] += source[: -2 * step]
    target[:step] *= 2
    target[step:][-step:] *= 2
    result *= 0.25
    return result


def _difference(array: np.ndarray, axis: int, step: int = 1) -> np.ndarray:
    result = np.zeros_like(array)
    source, target = np.moveaxis(array, axis, 0), np.moveaxis(result, axis, 0)
    np.subtract(source[2 * step :], source[: -2 * step], out=target[step:-step])
    return result


def _normalised(cos: np.ndarray, sin: np.ndarray, energy: np.ndarray, usable: np.ndarray, floor: float) -> np.ndarray:
    energy *= usable
    planes = np.stack([cos, sin])
    planes *= usable / (energy + ndimage.uniform_filter(energy, _ENERGY_WINDOW).clip(0) + np.float32(floor))
    # A town's prevailing direction counts for nothing.
    planes -= ndimage.uniform_filter(planes, (1, _DIRECTION_WINDOW, _DIRECTION_WINDOW))
    planes *= usable
    return planes


def _knee(values: np.ndarray) -> float:
    """Radar power has a long bright tail and noise that grows with it; its logarithm has neither."""
    if not values.size:
        return 0
    low, middle, high = np.percentile(values, [1, 50, 99])
    return middle / 20 if low >= 0 and middle > 2 * low and high - middle > 4 * (middle - low) else 0


def _compressed(values: np.ndarray, knee: np.ndarray) -> np.ndarray:
    if not knee.any():
        return values
    return np.stack([np.log1p(band.clip(0) / at) if at else band for band, at in zip(values, knee)])
