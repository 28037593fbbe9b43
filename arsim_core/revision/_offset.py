"""Measurement of the offset between the image and the map. A revision needs this offset to be small."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import AffinePlacement, ArsimError, Workers, bounds_around, lattice, lengths
from arsim_core.image import Image
from arsim_core.matching import find_peaks, offset_lengths, standardised, tiled_surfaces
from arsim_core.objects import MapSource
from arsim_core.registration import Refusal, register

MOST_OFFSET = 10
"""The largest offset, in pixels, that a revision corrects by itself.

An image with a larger offset is rarely just shifted and rotated, and must be registered first.
"""

_RADIUS = 3 * MOST_OFFSET  # search radius in pixels: large enough to detect an offset that exceeds the limit
_TILES = 12  # number of tiles to match: those with the most map features are enough for a single shift

# Penalty per pixel of shift. Straight lines do not determine the shift along them, and zero is then the best guess.
_PENALTY_PER_PX = 0.03

# Minimum heights of the score surface's peak, in standard deviations. Chance gives about 3.
_CLEAR = 4.0  # for accepting an offset within the limit
_CLEARLY_FAR = 5.2  # for an offset beyond the limit: there are many more such offsets, so chance gives higher peaks


class Correction(NamedTuple):
    """The affine transform that aligns the map with the image for a revision, and the measured offset."""

    placement: AffinePlacement  # its `to_map` moves nominal pixel positions to where the map's features are visible
    offset: tuple[float, float]  # in pixels at the image's centre, even if too small to correct; NaN if unknown


def correction(image: Image, source: MapSource, geometries: np.ndarray, workers: Workers) -> Correction:
    """Measure the offset between the map and the image, and return the transform that corrects it.

    `geometries` are the map's objects in nominal pixel coordinates, which are those that the image's georeferencing
    gives. Raise an error if the offset exceeds `MOST_OFFSET`.
    """
    places = lattice(bounds_around(shapely.get_coordinates(geometries).clip(0, image.frame[2:])))
    try:
        found = register(image, source, executor=workers.executor, progress=workers.progress)
        steps = found.placement.to_pixels(image.placement.to_map(places)) - places
        is_significant = np.nanmean(lengths(steps)) > 2 * found.error_px  # a smaller offset may be only noise
    except Refusal:
        if (shift := _common_shift(image, geometries, workers)) is None:
            return Correction(AffinePlacement(), (np.nan, np.nan))
        steps, is_significant = np.tile(shift, (len(places), 1)), True
    is_finite = np.isfinite(steps).all(axis=1)
    if is_significant and np.median(lengths(steps[is_finite])) > MOST_OFFSET:
        raise ArsimError(
            f"The image is misaligned with the map by more than {MOST_OFFSET} px. Register the image first, and then "
            "revise the map with the registered image."
        )
    middle, shift = places[is_finite].mean(axis=0), steps[is_finite].mean(axis=0)
    slopes = np.linalg.lstsq(places[is_finite] - middle, steps[is_finite] - shift, rcond=1e-6)[0].T
    measured = AffinePlacement(np.column_stack([shift - slopes @ middle, np.eye(2) + slopes]).ravel().tolist())
    right, down = (measured.to_map(image.frame.centre) - image.frame.centre).tolist()
    return Correction(measured if is_significant else AffinePlacement(), (right, down))


def _common_shift(image: Image, geometries: np.ndarray, workers: Workers) -> np.ndarray | None:
    """Return the single shift that best aligns all map objects with the image, or None if there is no clear one.

    This is the fallback for a map that is not good enough for a full registration.
    """
    one_piece = np.zeros(len(geometries), np.int64)
    total = tiled_surfaces(image, geometries, _RADIUS, workers, piece=one_piece, most_tiles=_TILES).surfaces
    if not total.any():
        return None
    # The blur concentrates a peak that a slight rotation has spread out.
    surface = standardised(ndimage.gaussian_filter(total, (0, 1, 1)))
    peak = find_peaks(surface, _PENALTY_PER_PX * offset_lengths(_RADIUS))
    is_clear = peak.height[0] >= (_CLEAR if lengths(peak.offset[0]) <= MOST_OFFSET else _CLEARLY_FAR)
    return peak.offset[0] if is_clear else None
