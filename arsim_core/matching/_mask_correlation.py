"""Area-based matching: a region's mask is correlated with the bands, by FFT (the 1980 report, 6.1).

The matcher's core reads outlines alone. A small or blurred region has hardly an edge, but still differs as a whole
from what surrounds it. This sees that, at the price of one FFT for each object.
"""

from __future__ import annotations

import numpy as np
import shapely
from scipy import fft, ndimage

from arsim_core.base import Window
from arsim_core.image import Image, Patch, Whitening, crop
from arsim_core.matching._surfaces import blank_surfaces
from arsim_core.objects import coverage

_RING = 4  # px of surroundings that an object is compared with: more would take in its neighbours

# Floors under the two variances, as shares of their largest: at an offset where the image is blank, or where most of
# the mask lies on nodata, the coefficient would be noise over nothing.
_LEAST_IMAGE_VARIANCE, _LEAST_MASK_VARIANCE = 1e-3, 0.05
_BLANK = 1e-20  # keeps both floors above 0


def correlations(
    bands: np.ndarray, valid: np.ndarray, cover: np.ndarray, radius: int, *, centred: bool = True
) -> np.ndarray:
    """Masked normalised cross-correlation (band, row, col) with `cover`, over the object and a ring around it.

    Centred, that is the coefficient of correlation (eq. 6.7, or 6.9 for a binary band), and else the
    cross-correlation (eq. 6.8 and 6.10). The arrays must leave `radius` and the ring free around the object.
    """
    shape = [fft.next_fast_len(side, True) for side in cover.shape]
    steps = np.arange(-radius, radius + 1)

    def spectrum(array: np.ndarray) -> np.ndarray:
        return fft.rfft2(np.asarray(array, np.float32), shape)

    def sums(images: np.ndarray, template: np.ndarray) -> np.ndarray:
        return fft.irfft2(images * template.conj(), shape)[..., steps[:, None], steps]

    if centred:
        bands = bands - bands[:, valid].mean(axis=1)[:, None, None]
    bands = bands * valid
    values, known, mask = spectrum(bands), spectrum(valid), spectrum(cover)
    support = spectrum(ndimage.maximum_filter(cover > 0, 2 * _RING + 1))
    product = sums(values, mask)
    image_variance = sums(spectrum(bands**2), support)
    mask_variance = sums(known, spectrum(cover**2))
    if centred:
        count = np.maximum(sums(known, support), 1)
        image_sum, mask_sum = sums(values, support), sums(known, mask)
        product = product - image_sum * mask_sum / count
        image_variance = image_variance - image_sum**2 / count
        mask_variance = mask_variance - mask_sum**2 / count
    image_floor = _LEAST_IMAGE_VARIANCE * image_variance.max(axis=(1, 2), keepdims=True) + _BLANK
    mask_floor = _LEAST_MASK_VARIANCE * mask_variance.max() + _BLANK
    return product / np.sqrt(np.maximum(image_variance, image_floor) * np.maximum(mask_variance, mask_floor))


def mask_surfaces(image: Image, regions: np.ndarray, radius: int) -> np.ndarray:
    """Score surfaces of polygons that lie near each other: their multiple correlation with all whitened bands."""
    free = radius + _RING + 1
    reachable = image.frame.grown(radius)
    windows = [Window.around(box).clipped(reachable).grown(free + 1) for box in shapely.bounds(regions)]
    whole = Window.spanning(windows)
    patch = image.read(whole)
    whitened = Patch(Whitening.of(patch)(patch.values), patch.valid)
    surfaces = blank_surfaces(len(regions), radius)
    for surface, region, window in zip(surfaces, regions, windows):
        components, valid = crop(whitened, whole, window)
        if valid.any():
            cover = coverage(region, window)
            # A region that reaches far outside the image is cut off.
            cover[:free] = cover[-free:] = cover[:, :free] = cover[:, -free:] = 0
            surface[:] = np.sqrt((correlations(components, valid, cover, radius) ** 2).sum(axis=0))
    return surfaces
