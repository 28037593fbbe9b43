"""The form in which pixels are analysed: float values, with one validity mask for all bands."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_LARGEST_VALUE = 1e30  # A value of larger magnitude is an undeclared nodata value, such as the lowest float32.


class Patch(NamedTuple):
    """The pixels of a window as floats, with a mask of those that are valid."""

    values: np.ndarray  # float32 (band, row, col); 0 where not valid
    valid: np.ndarray  # bool (row, col)

    @classmethod
    def of(cls, raw: np.ndarray, holds_data: np.ndarray | None) -> Patch:
        """Create a patch from the values and the mask that `Image.read_raw` returns."""
        with np.errstate(over="ignore"):
            values = raw.astype(np.float32)
        # A pixel is a gap only if all its bands are nodata. In just one band, the value is part of a dark colour.
        valid = np.ones(values.shape[1:], bool) if holds_data is None else holds_data.any(axis=0)
        if raw.dtype.kind == "f":
            unusable = ~(np.abs(values) < _LARGEST_VALUE)  # this includes NaN
            values[unusable] = 0
            # A band that is entirely empty, as in some hyperspectral files, does not invalidate the other bands.
            is_empty_band = unusable.all(axis=(1, 2))
            valid &= ~unusable[~is_empty_band].any(axis=0) & ~unusable.all(axis=0)
        if not valid.all():
            values *= valid
        return cls(values, valid)

    def reduced(self, factor: int, least_share: float = 1) -> Patch:
        """Reduce the patch by averaging the valid pixels in blocks of `factor` by `factor` pixels.

        A block is valid if at least `least_share` of its pixels are valid.
        """
        if factor == 1:
            return self
        count = _block_sums(self.valid.astype(np.float32), factor)
        valid = count >= least_share * factor**2
        return Patch(_block_sums(self.values, factor) * (valid / np.maximum(count, 1)), valid)


def _block_sums(array: np.ndarray, factor: int) -> np.ndarray:
    """Sum square blocks over the last two axes. Rows and columns that do not fill a whole block are dropped."""
    rows = array.shape[-2] // factor * factor
    cols = array.shape[-1] // factor * factor
    summed_rows = np.asarray(sum(array[..., first:rows:factor, :cols] for first in range(factor)))
    return np.asarray(sum(summed_rows[..., first::factor] for first in range(factor)))
