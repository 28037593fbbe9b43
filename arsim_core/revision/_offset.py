"""How the image lies against the map, which must be nearly right for a revision."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import AffinePlacement, ArsimError, Workers, bounds_around, centre_of, lattice, lengths
from arsim_core.image import Image
from arsim_core.matching import find_peaks, offset_lengths, standardised, tiled_surfaces
from arsim_core.objects import MapSource
from arsim_core.registration import Refusal, register

MOST_OFFSET = 10
"""In pixels. An image that lies farther off is seldom only shifted and turned, and needs Register."""

_RADIUS = 3 * MOST_OFFSET  # of the search, so that an image that lies too far off is seen to
_TILES = 12  # the fullest ones are enough for one shift
_PENALTY_PER_PX = 0.03  # straight lines leave the shift along them open, and there none is the best guess

# Heights of the peak, in standard deviations. Chance gives about 3.
_CLEAR = 4.0  # gives the offset
_CLEARLY_FAR = 5.2  # disproves a fit: among the many far places, chance reaches higher


class Correction(NamedTuple):
    placement: AffinePlacement  # its `to_map` takes the map, in nominal pixels, to where the image shows it
    offset: tuple[float, float]  # as measured at the image's centre, even if too small to correct; NaN if unknown


def correction(image: Image, source: MapSource, geometries: np.ndarray, workers: Workers) -> Correction:
    """Measure where the image shows the `geometries`, which are in nominal pixels. Raise if that is far from them."""
    places = lattice(bounds_around(shapely.get_coordinates(geometries).clip(0, image.frame[2:])))
    try:
        found = register(image, source, executor=workers.executor, progress=workers.progress)
        steps = found.placement.to_pixels(image.placement.to_map(places)) - places
        is_significant = np.nanmean(lengths(steps)) > 2 * found.error_px  # less may be that error itself
    except Refusal:
        if (shift := _common_shift(image, geometries, workers)) is None:
            return Correction(AffinePlacement(), (np.nan, np.nan))
        steps, is_significant = np.tile(shift, (len(places), 1)), True
    has_place = np.isfinite(steps).all(axis=1)
    if is_significant and np.median(lengths(steps[has_place])) > MOST_OFFSET:
        raise ArsimError(
            f"The image does not fit the map to within {MOST_OFFSET} px. Run 'Register image to map' first, and revise "
            "the map from its result."
        )
    middle, shift = places[has_place].mean(axis=0), steps[has_place].mean(axis=0)
    slopes = np.linalg.lstsq(places[has_place] - middle, steps[has_place] - shift, rcond=1e-6)[0].T
    measured = AffinePlacement(np.column_stack([shift - slopes @ middle, np.eye(2) + slopes]).ravel().tolist())
    right, down = (measured.to_map(centre_of(image.frame)) - centre_of(image.frame)).tolist()
    return Correction(measured if is_significant else AffinePlacement(), (right, down))


def _common_shift(image: Image, geometries: np.ndarray, workers: Workers) -> np.ndarray | None:
    """Return the shift that all objects agree on, or None. This serves a map that is too poor to register by."""
    one_piece = np.zeros(len(geometries), np.int64)
    total = tiled_surfaces(image, geometries, _RADIUS, workers, piece=one_piece, most_tiles=_TILES).surfaces
    if not total.any():
        return None
    # The blur gathers a peak that a slight turn has spread.
    surface = standardised(ndimage.gaussian_filter(total, (0, 1, 1)))
    peak = find_peaks(surface, _PENALTY_PER_PX * offset_lengths(_RADIUS))
    is_clear = peak.height[0] >= (_CLEAR if lengths(peak.offset[0]) <= MOST_OFFSET else _CLEARLY_FAR)
    return peak.offset[0] if is_clear else None
