"""Whitening: reduces any sensor's bands to a few components with uncorrelated gradients of typical size 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core.image._patch import Patch

_MOST_COMPONENTS = 4  # each component costs as much as a band, and further ones are mostly noise
_SAMPLE_PIXELS = 2**15  # enough pixels to estimate the covariance of up to eight bands
# In multiples of the mean gradient. A larger gradient, as at a cloud or a roof, counts no more than this.
_GLARING_STEP = 2.0
# This share of the first component's variance is added to each variance, so that a weak component is amplified ten
# times at most.
_VARIANCE_FLOOR = 0.01

# A band is taken to be radar power if the bright tail of its histogram is this many times as long as the dark tail.
_SKEW = 4.0
# The knee, above which the scale is logarithmic, is the median divided by this. Only the darkest values lie below it.
_KNEES_IN_MEDIAN = 20


class Whitening(NamedTuple):
    """A principal component transform of the bands' gradients (PCA whitening)."""

    knee: np.ndarray  # for each band, the value above which its scale is logarithmic; 0 if it stays linear
    mix: np.ndarray  # (component, band): the weight of each band in each component

    @classmethod
    def of(cls, patch: Patch) -> Whitening:
        # odd, to avoid sampling in step with a sensor's stripes
        stride = max(patch.valid.size // _SAMPLE_PIXELS, 1) | 1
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
        """Transform bands (band, row, col) into whitened components (component, row, col)."""
        return np.einsum("cb,bij->cij", self.mix, _log_compressed(values, self.knee))


def _whitening_matrix(steps: np.ndarray) -> np.ndarray:
    """Return the matrix (component, band) that whitens a sample of gradients (band, pixel)."""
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
    """Return the value above which a band should be scaled logarithmically, or 0 if it should stay linear.

    Radar power has a long bright tail, and noise that grows with the signal. Its logarithm has neither.
    """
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
