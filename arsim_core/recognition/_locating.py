"""Where each object lies, roughly: by its own score surface, and by those of its neighbours (the 1978 paper)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from arsim_core.base import Window
from arsim_core.image import Image, Patch
from arsim_core.matching import (
    REACH,
    Whitening,
    distances,
    doubled,
    edge_evidence,
    fine_surfaces,
    peaks,
    ridge_evidence,
)
from arsim_core.objects import Outlines, coverage
from arsim_core.recognition._correlation import correlations

LARGEST = 1200
"""An object that is wider than this, in pixels, is matched by its edges alone."""

_NEIGHBOURS = 12, 48  # more are asked where the nearest do not agree
_CONSENSUS = 5.5  # the height at which the neighbours' summed surface is more than chance
_DRIFT = 0.04  # how much the offset may change per pixel of distance, as under a small rotation or scale


def cut(patch: Patch, window: Window, part: Window) -> Patch:
    rows, cols = part.slices_in(window)
    return Patch(patch.values[:, rows, cols], patch.valid[rows, cols])


def edge_surfaces(image: Image, radius: int, job: tuple[Window, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The 1996 paper's match of edge directions, for the parts of the geometries in one tile; and their lengths."""
    tile, geometries = job
    window = tile.grown(2 * (radius // 2 + REACH))
    patch = image.read(window)
    components = Whitening.of(patch)(patch.values)
    samples = Outlines(geometries, tile.bounds).sample(1)
    cols, rows = np.floor(samples.position - window[:2]).astype(int).T
    length = np.bincount(samples.source, samples.straightness * patch.valid[rows, cols], len(geometries))
    surfaces = np.zeros((len(geometries), 2 * radius + 1, 2 * radius + 1), np.float32)
    is_region = (shapely.get_dimensions(geometries) == 2)[samples.source]
    for own, find in ((samples[is_region], edge_evidence), (samples[~is_region], _line_evidence)):
        if len(own):
            vectors = doubled(own.normal) * own.straightness[:, None]
            evidence = find(components, patch.valid)
            surfaces += fine_surfaces(evidence, own.position - window[:2], vectors, own.source, len(geometries), radius)
    return surfaces, length


def _line_evidence(components: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Ridges up to about ten pixels wide."""
    evidence = ridge_evidence(components, valid)
    wide = ridge_evidence(*Patch(components * valid, valid).reduced(2)).repeat(2, axis=1).repeat(2, axis=2)
    evidence[:, : wide.shape[1], : wide.shape[2]] += ndimage.uniform_filter(wide, (1, 3, 3))
    return evidence


def mask_surfaces(image: Image, radius: int, geometries: np.ndarray) -> np.ndarray:
    """SHIFT before the band is chosen: the correlations with all whitened bands together."""
    windows = [
        Window.around(box).clipped(image.frame.grown(radius)).grown(radius + 6) for box in shapely.bounds(geometries)
    ]
    whole = Window.spanning(windows)
    patch = image.read(whole)
    patch = Patch(Whitening.of(patch)(patch.values), patch.valid)
    surfaces = np.zeros((len(geometries), 2 * radius + 1, 2 * radius + 1), np.float32)
    for surface, geometry, window in zip(surfaces, geometries, windows):
        values, valid = cut(patch, whole, window)
        if valid.any():
            cover = coverage(geometry, window)
            cover[: radius + 5] = cover[-radius - 5 :] = cover[:, : radius + 5] = cover[:, -radius - 5 :] = 0
            surface[:] = np.sqrt((correlations(values, valid, cover, radius) ** 2).sum(axis=0))
    return surfaces


class Locations(NamedTuple):
    offset: np.ndarray  # (n, 2)
    score: np.ndarray  # the height of the object's own surface there, in standard deviations
    expected: np.ndarray  # (n, 2), where the neighbours put it; NaN where they do not agree
    tolerance: np.ndarray  # how far from there it may lie
    neighbours: np.ndarray  # (n, k)


def locate(surfaces: np.ndarray, centres: np.ndarray, feature: np.ndarray) -> Locations:
    """`surfaces` are standardised. An object takes its best peak near where its neighbours, without it, put it."""
    count, radius = len(surfaces), surfaces.shape[1] // 2
    ranks = list(range(2, min(_NEIGHBOURS[-1] + 1, count) + 1))
    gap, neighbours = (
        KDTree(centres).query(centres, ranks) if ranks else (np.empty((count, 0)), np.empty((count, 0), int))
    )
    # Twins, which share a place, are one witness, and the parts of one feature little more.
    weight = (gap > 0.5) * np.where(feature[neighbours] == feature[:, None], 0.5, 1).astype(np.float32)
    expected = np.full((count, 2), np.nan)
    for nearest in _NEIGHBOURS:
        asked = np.flatnonzero(np.isnan(expected[:, 0]))
        shares, total = weight[asked, :nearest], np.zeros_like(surfaces[asked])
        for column, share in zip(neighbours[asked].T, shares.T):
            total += surfaces[column] * share.astype(np.float32)[:, None, None]
        consensus = peaks(total)
        agrees = (consensus.height > _CONSENSUS * np.sqrt((shares**2).sum(axis=1)) + 1e-9) & ~consensus.at_rim
        expected[asked[agrees]] = consensus.offset[agrees]
    steps = np.arange(-radius, radius + 1)
    remote = np.hypot(steps - expected[:, :1, None], steps[:, None] - expected[:, 1:, None])
    tolerance = 2.5 + np.minimum(_DRIFT * (gap[:, :4].mean(axis=1) if ranks else np.zeros(count)), radius)
    penalty = np.nan_to_num(1.2 * (remote / tolerance[:, None, None]) ** 2) + 0.02 * distances(radius)
    own = peaks(surfaces, penalty)
    return Locations(own.offset, own.height * ~own.at_rim, expected, tolerance, neighbours[:, : _NEIGHBOURS[0]])
