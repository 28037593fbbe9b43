"""How far off the image lies, which must be little for a revision."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import ArsimError, Workers, lengths
from arsim_core.image import Image
from arsim_core.matching import find_peaks, offset_lengths, standardised, tiled_surfaces

MOST_OFFSET = 10
"""In pixels. An image that lies farther off is seldom only shifted, and needs Register."""

_RADIUS = 3 * MOST_OFFSET  # of the search, so that an image that lies too far off is seen to
_TILES = 12  # the fullest ones are enough for one shift
_PENALTY_PER_PX = 0.03  # straight lines leave the shift along them open, and there none is the best guess

# Heights of the peak, in standard deviations. Chance gives about 3.
_CLEAR = 4.0  # gives the offset
_FAINT = 2.8  # within half of `MOST_OFFSET`, speaks for no offset
_CLEAR_AMONG_DISTRICTS = 5.2  # the outline of a district is drawn on no edge, so only this much disproves a fit

_DISTRICT_SIDE, _MANY_DISTRICTS = 25, 0.3  # px, and their share of the objects


def common_offset(image: Image, geometries: np.ndarray, workers: Workers) -> np.ndarray:
    """The shift that all objects agree on. Raises if it is large, or if there is none though the image is busy."""
    one_piece = np.zeros(len(geometries), np.int64)
    total = tiled_surfaces(image, geometries, _RADIUS, workers, piece=one_piece, most_tiles=_TILES).surfaces
    if not total.any():
        return np.zeros(2)
    # The blur gathers a peak that a slight turn has spread.
    surface = standardised(ndimage.gaussian_filter(total, (0, 1, 1)))
    peak = find_peaks(surface, _PENALTY_PER_PX * offset_lengths(_RADIUS))
    height, distance = peak.height[0], lengths(peak.offset[0])
    if height >= _CLEAR and distance <= MOST_OFFSET:
        return peak.offset[0]
    are_districts = (shapely.area(geometries) > _DISTRICT_SIDE**2).mean() > _MANY_DISTRICTS
    if (height >= _FAINT and distance <= MOST_OFFSET / 2) or (are_districts and height < _CLEAR_AMONG_DISTRICTS):
        return np.zeros(2)
    raise ArsimError(
        f"The image does not fit the map to within {MOST_OFFSET} px. Run 'Register image to map' first, and revise the "
        "map from its result."
    )
