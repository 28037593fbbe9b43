"""The real resolution of an image. A scan is often several times finer than the film or the ink that it shows."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import fft, ndimage

from arsim_core.base import AffinePlacement, Window, Workers
from arsim_core.image._array_image import ArrayImage
from arsim_core.image._patch import Patch
from arsim_core.image._pyramid import read_by, reduced_frame
from arsim_core.image._source import Image, read_in_strips

# The spectrum is the mean of a grid of windows: so many along each side of the image, each with a side of so many
# pixels. That resolves detail up to some dozen pixels wide.
_WINDOWS, _WINDOW_SIDE = 4, 256
# The finest detail is that of the frequency below which this share of the gradients' energy lies.
_ENERGY_SHARE = 0.8
# The width of that detail, in pixels, in an image that is as sharp as its pixels allow. Such images give 1.0 to 1.3.
_SHARP_DETAIL = 1.15
# An image that is only a little soft is not reduced, because halving it would lose detail.
_LEAST_FACTOR = 2
# A frequency holds signal if its power is this many times that of the noise. The power is measured to a few percent.
_ABOVE_NOISE = 1.1
# An image is not reduced below this mean side, in pixels. A smaller one is matched quickly anyway.
_LEAST_SIDE = 400
# Grain scatters the nodata value through the dark parts of a fine scan. So a window or a reduced pixel counts as data
# if this share of its pixels is valid.
_LEAST_VALID = 1 / 3
# Gaps are filled with values that are smoothed over this many pixels, so that the fill does not repeat the grain.
_FILL_SMOOTHING = 4
# A reduced image of up to this many pixels is kept in memory, so that the original is read only once.
_HELD_PIXELS = 2**23


def oversampling(image: Image) -> int:
    """Return the factor by which an image can be reduced without losing detail. White noise is not detail."""
    _, _, width, height = image.frame
    most = min(int(np.sqrt(width * height)) // _LEAST_SIDE, min(width, height) // (_LEAST_SIDE // 4))
    if most < 2 or (power := _radial_spectrum(image)) is None:
        return 1
    nyquist = _WINDOW_SIDE // 2
    power, noise, frequency = power[:nyquist], power[nyquist:].mean(), np.arange(nyquist)
    # A gradient multiplies the power by the squared frequency, and a ring's length grows with the frequency too.
    energy = np.cumsum(np.where(power > _ABOVE_NOISE * noise, power - noise, 0) * frequency**3)
    if not energy[-1]:
        return 1
    detail = nyquist / np.interp(_ENERGY_SHARE * energy[-1], energy, frequency)
    factor = detail / _SHARP_DETAIL
    return 1 if factor < _LEAST_FACTOR else min(round(factor), most)


def _radial_spectrum(image: Image) -> np.ndarray | None:
    """Return the power in each ring of frequencies, or None if no window of the image has enough data."""
    side, shares = _WINDOW_SIDE, (np.arange(_WINDOWS) + 0.5) / _WINDOWS
    cols, rows = (((length - side) * shares).astype(int).tolist() for length in image.frame[2:])
    patches = (image.read(Window(col, row, side, side)) for row, col in product(rows, cols))
    greys = np.array([_filled_grey(patch) for patch in patches if patch.valid.mean() >= _LEAST_VALID])
    if not len(greys):
        return None
    tapered = (greys - greys.mean(axis=(1, 2), keepdims=True)) * np.outer(np.hanning(side), np.hanning(side))
    power = (np.abs(fft.rfft2(tapered)) ** 2).sum(axis=0)
    ring = np.rint(np.hypot(fft.fftfreq(side)[:, None], fft.rfftfreq(side)) * side).astype(int).ravel()
    return np.bincount(ring, power.ravel()) / np.bincount(ring)


def _filled_grey(patch: Patch) -> np.ndarray:
    """Return the mean of the bands, with each gap filled from its surroundings, so that it adds no sharp edge."""
    grey = patch.values.mean(axis=0, dtype=float)
    if patch.valid.all():
        return grey
    nearest = ndimage.distance_transform_edt(~patch.valid, return_distances=False, return_indices=True)
    return np.where(patch.valid, grey, ndimage.gaussian_filter(grey[tuple(nearest)], _FILL_SMOOTHING))


def reduced(image: Image, factor: int, workers: Workers) -> Image:
    """Return the pixels of an image reduced `factor` times, for analysis. The result is not georeferenced."""
    if factor == 1:
        return image
    smaller = _Reduced(image, factor)
    if smaller.frame.width * smaller.frame.height > _HELD_PIXELS:
        return smaller
    values, valid = read_by(workers, smaller, smaller.frame, 1)
    values[:, ~valid] = np.nan
    return ArrayImage(values)


def reduction(image: Image, smaller: Image) -> int:
    """Return the factor by which an image was `reduced`."""
    return max(image.frame[2:]) // max(smaller.frame[2:])


class _Reduced(Image):
    def __init__(self, image: Image, factor: int) -> None:
        self._image, self._factor = image, factor
        frame = reduced_frame(image, factor)
        self.shape, self.dtype = (image.shape[0], frame.height, frame.width), np.dtype(np.float32)
        self.placement = AffinePlacement()

    @property
    def analysed_bands(self) -> list[int]:
        return self._image.analysed_bands

    def read(self, window: Window, *, factor: int = 1, bands: Sequence[int] | None = None) -> Patch:
        if factor > 1:  # the image may have overviews
            return self._image.read(window, factor=factor * self._factor, bands=bands)

        def read_inside(strip: Window) -> Patch:
            return self._image.read(strip.enlarged(self._factor), bands=bands).reduced(self._factor, _LEAST_VALID)

        count = len(bands or self.analysed_bands)
        return read_in_strips(read_inside, window, frame=self._image.frame, factor=self._factor, band_count=count)
