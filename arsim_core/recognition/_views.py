"""The image around one object, compressed to the one band that shows it best: 1 on the object, 0 around it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Window
from arsim_core.image import Patch, compressed, nagao_matsuyama, principal_components, texture, vector_length
from arsim_core.matching import discriminant
from arsim_core.objects import coverage

COMPRESSIONS = ("auto", "length", "components", "compress", "texture", "nagao")

_RING = 3
_LINE_WIDTHS = 1.5, 3, 5, 8, 12


class View(NamedTuple):
    window: Window
    band: np.ndarray
    valid: np.ndarray
    cover: np.ndarray  # the share of each pixel that the object covers
    contrast: float  # between the object and its surroundings, in standard deviations
    width: float  # of a line; 0 for a region


def view_of(patch: Patch, window: Window, geometry: shapely.Geometry, compression: str) -> View | None:
    """`patch` holds `window`. A line is tried at several widths. None if the object lies on too little data."""
    widths = (0,) if shapely.get_dimensions(geometry) == 2 else _LINE_WIDTHS
    views = [view for width in widths if (view := _view(patch, window, geometry, compression, width))]
    return max(views, key=lambda view: view.contrast, default=None)


def _view(patch: Patch, window: Window, geometry: shapely.Geometry, compression: str, width: float) -> View | None:
    cover = coverage(geometry, window, width=width)
    ring = ndimage.maximum_filter(cover > 0, 2 * _RING + 1) & (cover < 0.1) & patch.valid
    inside = (cover > min(0.9, 0.8 * cover.max())) & patch.valid
    if inside.sum() < 2 or ring.sum() < 4:
        return None
    values = _compressed(patch, inside, compression)
    own, other = values[:, inside].astype(float), values[:, ring].astype(float)
    covariance = np.atleast_2d(np.cov(own) + np.cov(other)) / 2
    step = own.mean(axis=1) - other.mean(axis=1)
    mix = discriminant(step, covariance + 1e-4 * np.outer(step, step))
    band = np.tensordot(mix, values, 1)
    high, low = np.median(band[inside]), np.median(band[ring])
    high, low = (high, low) if high > low else (band[inside].mean(), band[ring].mean())
    if not high > low:
        return None
    band = np.where(patch.valid, (band - low) / (high - low), 0).astype(np.float32)
    return View(window, band, patch.valid, cover, float(np.sqrt(max(mix @ step, 0))), width)


def _compressed(patch: Patch, inside: np.ndarray, compression: str) -> np.ndarray:
    values = patch.values
    if compression == "length":
        return vector_length(values)[None]
    if compression == "components":
        return principal_components(values, values[:, patch.valid])[:1]
    if compression == "compress":
        return compressed(values, values[:, inside])[None]
    if compression == "texture":
        return texture(values.mean(axis=0), patch.valid)[None]
    return np.stack([nagao_matsuyama(band) for band in values]) if compression == "nagao" else values
