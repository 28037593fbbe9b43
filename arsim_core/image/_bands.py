"""Band compression (the 1980 report, 5.5). Each function learns from `sample` (band, pixel) and maps (band, ...)."""

from __future__ import annotations

import numpy as np
from scipy.cluster.vq import vq

from arsim_core.base import ArsimError


def stretch(values: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """Each band from its 2nd to its 98th percentile, as 0 to 255."""
    low, high = np.percentile(sample, [2, 98], axis=1)
    return (np.clip((values.T - low) / np.maximum(high - low, 1e-30), 0, 1) * 255).T


def vector_length(values: np.ndarray) -> np.ndarray:
    return np.sqrt((values.astype(float) ** 2).sum(axis=0))


def principal_components(values: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """By falling variance, each signed so that it grows with the band that weighs most in it."""
    axes = np.linalg.eigh(np.atleast_2d(np.cov(sample)))[1][:, ::-1]
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))])
    return ((values.T - sample.mean(axis=1)) @ axes).T


def cluster_centres(sample: np.ndarray, count: int) -> np.ndarray:
    """By k-means, from seeds spread along the first principal component, so that runs repeat."""
    points = sample.T[np.argsort(principal_components(sample, sample)[0], kind="stable")].astype(float)
    centres = np.array([part.mean(axis=0) for part in np.array_split(points, min(count, len(points)))])
    for _ in range(25):
        nearest = vq(points, centres)[0]
        for index in range(len(centres)):
            members = points[nearest == index]
            centres[index] = members.mean(axis=0) if len(members) else points[vq(points, centres)[1].argmax()]
    return centres[np.argsort(centres.sum(axis=1))]


def clusters(values: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """From 1 for the darkest."""
    return vq(values.reshape(len(values), -1).T.astype(float), centres)[0].reshape(values.shape[1:]) + 1


def compressed(values: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """Eq. 5.25: the bands' product, so scaled that the middle 80 % of the sample's values span 0 to 255."""
    if not sample.size:
        raise ArsimError("The compression needs sample polygons over valid pixels of the image.")
    least, most = np.percentile(sample, [10, 90], axis=1).prod(axis=1)
    return np.clip((values.astype(float).prod(axis=0) - least) * 255 / ((most - least) or 1e-30), 0, 255)


def otsu(values: np.ndarray) -> float:
    """The threshold that parts the values best into two groups."""
    if not values.size or not np.ptp(values):
        return float(values.max(initial=0))
    counts, edges = np.histogram(values, 256)
    below, moment = np.cumsum(counts)[:-1] / values.size, np.cumsum(counts * edges[1:]) / values.size
    between = (moment[-1] * below - moment[:-1]) ** 2 / (below * (1 - below))
    return float(edges[1:-1][between >= between.max() * (1 - 1e-9)].mean())
