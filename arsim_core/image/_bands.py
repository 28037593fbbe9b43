"""Contrast stretching, band compression (the 1980 report, 5.5), clustering and thresholding.

A function with the argument `sample` (band, pixel) takes its statistics from that, and applies them to `values` (band,
...).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
from scipy.cluster.vq import vq

from arsim_core.base import EPSILON, TINY, ArsimError

_WHITE = 255  # the largest value of a result that is meant for display
_STRETCH_PERCENTILES = 2, 98  # as in QGIS's cumulative count cut
# Sample polygons contain some pixels of other classes. These percentiles keep them from setting the range.
_COMPRESSION_PERCENTILES = 10, 90
_KMEANS_ROUNDS = 25  # a fixed number of iterations limits the run time
_OTSU_BINS = 256  # one bin for each grey value of an 8-bit image


def stretch(values: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """Stretch each band linearly, so that the sample's 2nd to 98th percentile becomes 0 to 255."""
    low, high = np.percentile(sample, _STRETCH_PERCENTILES, axis=1)
    share = (values.T - low) / np.maximum(high - low, TINY)
    return (np.clip(share, 0, 1) * _WHITE).T


def vector_length(values: np.ndarray) -> np.ndarray:
    """Return the Euclidean length of each pixel's vector of band values."""
    return np.sqrt((values.astype(float) ** 2).sum(axis=0))


def principal_components(values: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """Return the principal components of the bands, in order of decreasing variance.

    The sign of each component is chosen so that it increases with the band that has the largest weight in it.
    """
    _, rising_axes = np.linalg.eigh(np.atleast_2d(np.cov(sample)))
    axes = rising_axes[:, ::-1]
    heaviest_band = np.abs(axes).argmax(axis=0)
    axes = axes * np.sign(axes[heaviest_band, np.arange(len(axes))])
    centred = values.T - sample.mean(axis=1)
    return (centred @ axes).T


def cluster_centres(sample: np.ndarray, count: int) -> np.ndarray:
    """Return `count` cluster centres (cluster, band), found by k-means (Lloyd's algorithm), the darkest first.

    The initial centres are spread along the first principal component, so that the result is reproducible.
    """
    first_component = principal_components(sample, sample)[0]
    points = sample.T[np.argsort(first_component, kind="stable")].astype(float)
    seed_groups = np.array_split(points, min(count, len(points)))
    centres = np.array([group.mean(axis=0) for group in seed_groups])
    for _ in range(_KMEANS_ROUNDS):
        nearest, _ = vq(points, centres)
        for index in range(len(centres)):
            members = points[nearest == index]
            if len(members):
                centres[index] = members.mean(axis=0)
            else:  # an empty cluster restarts at the point that is farthest from all centres
                _, distance = vq(points, centres)
                centres[index] = points[distance.argmax()]
    return centres[np.argsort(centres.sum(axis=1))]


def clusters(values: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return the number of each pixel's nearest cluster centre, counting from 1."""
    points = values.reshape(len(values), -1).T.astype(float)
    nearest, _ = vq(points, centres)
    return nearest.reshape(values.shape[1:]) + 1


def compressed(values: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """Multiply the bands into one, and scale it so that the middle 80 % of the sample's values span 0 to 255.

    This is equation 5.25 of the 1980 report.
    """
    if not sample.size:
        raise ArsimError(
            "Band compression needs sample polygons that cover valid pixels. Check their position and CRS."
        )
    least, most = np.percentile(sample, _COMPRESSION_PERCENTILES, axis=1).prod(axis=1)
    product = values.astype(float).prod(axis=0)
    span = (most - least) or TINY
    return np.clip((product - least) * _WHITE / span, 0, _WHITE)


def otsu(values: np.ndarray) -> float:
    """Return Otsu's threshold, which maximises the variance between the values below it and those above it."""
    return otsu_by_parts(lambda: [values])


def otsu_by_parts(parts: Callable[[], Iterable[np.ndarray]]) -> float:
    """Return Otsu's threshold for more values than fit in memory.

    `parts` is called twice, and must yield all values, as a series of arrays, each time.
    """
    extremes = np.array([(part.min(), part.max()) for part in parts() if part.size])
    if not extremes.size or not np.ptp(extremes):
        return float(extremes.max(initial=0))
    span = extremes.min(), extremes.max()
    counts = np.sum([np.histogram(part, _OTSU_BINS, span)[0] for part in parts()], axis=0)
    edges = np.histogram_bin_edges(extremes, _OTSU_BINS)
    thresholds = edges[1:-1]
    share_below = np.cumsum(counts)[:-1] / counts.sum()
    moments = np.cumsum(counts * edges[1:]) / counts.sum()
    mean, moment_below = moments[-1], moments[:-1]
    between = (mean * share_below - moment_below) ** 2 / (share_below * (1 - share_below))
    # All thresholds in a gap between the two groups are equally good, so take the middle of the gap.
    is_best = between >= between.max() * (1 - EPSILON)
    return float(thresholds[is_best].mean())
