"""The solid objects of a scanned map, without its lines and lettering (the 1996 paper, 2.1)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.cluster.hierarchy import fclusterdata

from arsim_core.image import Patch, cluster_centres, clusters, otsu

_MOST_INK = 0.6  # of the valid pixels: a map is mostly paper, so a darker raster is a mask of bright objects
_THIN = 3  # px: who asks for thinner ink wants strokes too
_STROKE = 5  # its width squared: a larger patch is a stroke, as few buildings are
_WIDTH_CLASS = 2  # px: the strokes of one lettering differ by about that
_SEVERAL = 5  # strokes of one width, which make a kind of lettering
_LETTER = 10  # the lettering's width squared: a larger patch is no part of a letter
_NEARLY_ALL = 0.9  # of the ink that it hangs on: a smaller one must be that, or is a blot
_MOST_INKS = 6  # as many as a topographic map is printed in
_SAME_INK = 0.3  # of the inks' distance from the paper's colour
_AROUND = 3  # strokes: in such a window, what a letter is printed on outweighs it
_SAMPLES = 20_000  # pixels, which are plenty for so few inks


def solid_inks(scan: Patch, min_width: int, min_area: float) -> np.ndarray:
    """A number for each ink, where that is solid, and else 0."""
    grey = scan.values.mean(axis=0)
    ink = scan.valid & (grey <= otsu(grey[scan.valid]))
    if ink.sum() > _MOST_INK * scan.valid.sum():
        ink = scan.valid & ~ink
    solid = ndimage.binary_opening(ink, np.ones((min_width, min_width), bool))
    if min_width < _THIN or not solid.any():
        return solid.astype(np.int32)
    depth = ndimage.distance_transform_edt(solid)
    if lettering := _boldest_lettering(depth, min_width, min_area):
        solid = _bolder_than(lettering, depth)
    return _inks(scan, solid, scan.valid & ~ink, lettering or min_width)


def _boldest_lettering(depth: np.ndarray, min_width: int, min_area: float) -> int:
    """The width up to which most patches are strokes; 0 if the thinnest are none."""
    patches = ndimage.label(depth)[0].ravel()
    area, total_depth = np.bincount(patches)[1:], np.bincount(patches, depth.ravel())[1:]
    area, total_depth = area[area >= min_area], total_depth[area >= min_area]
    width = 4 * total_depth / area - 2  # that of a strip with the same mean depth
    boldest, lower, upper = 0, 0, 2 * min_width
    while True:
        is_stroke = (area > _STROKE * width**2)[(width > lower) & (width <= upper)]
        if is_stroke.sum() < max(_SEVERAL, len(is_stroke) / 2):
            return boldest
        boldest, lower, upper = upper, upper + 1 - _WIDTH_CLASS, upper + 1


def _bolder_than(width: int, depth: np.ndarray) -> np.ndarray:
    """An opening by a disc, which gives the corners back; less the blots where the strokes of a letter meet."""
    cores = depth > width / 2
    if not cores.any():
        return cores
    bold = (depth > 0) & (ndimage.distance_transform_edt(~cores) <= width / np.sqrt(2))
    parts, wholes = ndimage.label(bold)[0], ndimage.label(depth)[0]
    area, whole_area = (np.bincount(labels.ravel())[labels[bold]] for labels in (parts, wholes))
    bold[bold] = (area > _LETTER * width**2) | (area > _NEARLY_ALL * whole_area)
    return bold


def _inks(scan: Patch, solid: np.ndarray, paper: np.ndarray, stroke: int) -> np.ndarray:
    """So that a road stays apart from the lake that it touches. Lettering takes the ink that it is printed on."""
    if not solid.any() or not paper.any():
        return solid.astype(np.int32)
    colours = scan.values[:, solid]
    sample = colours[:, :: colours.shape[1] // _SAMPLES + 1]
    centres = cluster_centres(sample, _MOST_INKS)
    to_paper = np.linalg.norm(centres - scan.values[:, paper].mean(axis=1), axis=1).max()
    ink_of = fclusterdata(centres, _SAME_INK * to_paper, "distance") if len(centres) > 1 else np.ones(1, int)
    inks = np.zeros(solid.shape, np.int32)
    inks[solid] = ink_of[clusters(colours, centres) - 1]
    commonest, greatest_share = np.zeros_like(inks), np.zeros(inks.shape, np.float32)
    for ink in np.unique(ink_of):
        share = ndimage.uniform_filter((inks == ink).astype(np.float32), _AROUND * stroke)
        commonest[solid & (share > greatest_share)] = ink
        np.maximum(greatest_share, share, out=greatest_share)
    return commonest
