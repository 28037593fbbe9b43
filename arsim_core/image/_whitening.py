"""Whitening: any sensor's bands as a few components whose gradients are uncorrelated and typically of size 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core.image._patch import Patch

_MOST_COMPONENTS = 4  # each costs as much as a band, and later ones are mostly noise
_SAMPLE_PIXELS = 2**15  # plenty for the covariance of up to eight bands
_GLARING_STEP = 2.0  # in mean steps: a larger one, as at a cloud or a roof, counts no more than this
_VARIANCE_FLOOR = 0.01  # of the first component's: a weak component is amplified ten times at most

_SKEW = 4.0  # a band whose bright tail is so many times as long as its dark one is taken for radar power
_KNEES_IN_MEDIAN = 20  # puts the knee so low that the logarithm governs all but the darkest values


class Whitening(NamedTuple):
    """A principal component transform of the bands' gradients (PCA whitening)."""

    knee: np.ndarray  # for each band, the value above which it is taken by its logarithm; 0 if it is not
    mix: np.ndarray  # (component, band)

    @classmethod
    def of(cls, patch: Patch) -> Whitening:
        stride = max(patch.valid.size // _SAMPLE_PIXELS, 1) | 1  # odd, so as not to follow a sensor's stripes
        values, valid = patch.values[:, ::stride], patch.valid[::stride]
        knee = np.array([_knee(band[valid]) for band in values], np.float32)
        values = _log_compressed(values, knee)
        steps = values[:, :, 2:] - values[:, :, :-2]
        steps = steps[:, valid[:, 2:] & valid[:, :-2]].astype(float)
        steps = steps[:, steps.any(axis=0)]
        if not steps.size:
            return cls(knee, np.zeros((1, len(values)), np.float32))
        return cls(knee, _whitening_matrix(steps).astype(np.float32))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """The components (component, row, col) of bands (band, row, col)."""
        return np.einsum("cb,bij->cij", self.mix, _log_compressed(values, self.knee))


def _whitening_matrix(steps: np.ndarray) -> np.ndarray:
    """From gradients (band, pixel)."""
    size = np.abs(steps).mean(axis=1)
    scale = np.divide(1, size, out=np.zeros_like(size), where=size > 0)
    steps = steps * scale[:, None]
    steps /= np.sqrt(1 + (steps**2).mean(axis=0) / _GLARING_STEP**2)
    variances, axes = np.linalg.eigh(steps @ steps.T / steps.shape[1])
    whitened_axes = axes / np.sqrt(variances + _VARIANCE_FLOOR * variances[-1])
    mix = whitened_axes.T[::-1][:_MOST_COMPONENTS]
    typical = np.sqrt(np.median(((mix @ steps) ** 2).sum(axis=0)))
    return mix * scale / typical


def _knee(values: np.ndarray) -> float:
    """Radar power has a long bright tail and noise that grows with it; its logarithm has neither."""
    if not values.size:
        return 0
    low, median, high = np.percentile(values, [1, 50, 99])
    reaches_down_to_zero = 0 <= low < median / 2
    is_skewed = high - median > _SKEW * (median - low)
    return median / _KNEES_IN_MEDIAN if reaches_down_to_zero and is_skewed else 0


def _log_compressed(values: np.ndarray, knee: np.ndarray) -> np.ndarray:
    if not knee.any():
        return values
    return np.stack([np.log1p(band.clip(0) / at) if at else band for band, at in zip(values, knee)])
