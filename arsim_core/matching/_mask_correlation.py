"""Area-based matching, which correlates a region's mask with the image bands by FFT (the 1980 report, 6.1).

The main matcher uses only outlines. A small or blurred region has almost no edge, but as a whole it still differs from
its surroundings. Mask correlation detects this difference, at the cost of one FFT for each object.
"""

from __future__ import annotations

import numpy as np
import shapely
from scipy import fft, ndimage

from arsim_core.base import Window
from arsim_core.image import Image, Patch, Whitening, crop
from arsim_core.matching._surfaces import blank_surfaces
from arsim_core.objects import coverage

_RING = 4  # px around an object with which it is compared; a wider ring would include neighbouring objects

# Lower limits of the two variances, as fractions of their maxima. Without them, noise would be divided by almost zero
# at offsets where the image is blank, or where most of the mask lies on nodata.
_LEAST_IMAGE_VARIANCE, _LEAST_MASK_VARIANCE = 1e-3, 0.05
_BLANK = 1e-20  # keeps both lower limits above 0


def correlations(
    bands: np.ndarray, valid: np.ndarray, cover: np.ndarray, radius: int, *, centred: bool = True
) -> np.ndarray:
    """Return the masked normalised cross-correlation (band, row, col) of each band with an object's `cover`.

    The sums include the object and a ring around it. With `centred`, the result is the correlation coefficient (the
    1980 report, eq. 6.7, or 6.9 for a binary band). Otherwise the means are not subtracted (eq. 6.8 and 6.10). The
    arrays must have a margin of `radius` plus the ring's width around the object.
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
    """Return a score surface for each polygon: the multiple correlation of its mask with all whitened bands.

    The polygons should lie close together, because one window that contains them all is read.
    """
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
