"""Pixels for analysis: floats, and one mask for all bands."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_LARGEST_VALUE = 1e30  # beyond it, a value is an undeclared nodata, such as the least float32


class Patch(NamedTuple):
    """Pixels for analysis."""

    values: np.ndarray  # float32 (band, row, col); 0 where not valid
    valid: np.ndarray  # bool (row, col)

    @classmethod
    def of(cls, raw: np.ndarray, holds_data: np.ndarray | None) -> Patch:
        """From what `Image.read_raw` gives."""
        with np.errstate(over="ignore"):
            values = raw.astype(np.float32)
        # One band at nodata is a dark colour; a gap shows in all of them.
        valid = np.ones(values.shape[1:], bool) if holds_data is None else holds_data.any(axis=0)
        if raw.dtype.kind == "f":
            unusable = ~(np.abs(values) < _LARGEST_VALUE)  # NaN too
            values[unusable] = 0
            # A band that is empty throughout, as in hyperspectral files, leaves the others usable.
            is_empty_band = unusable.all(axis=(1, 2))
            valid &= ~unusable[~is_empty_band].any(axis=0) & ~unusable.all(axis=0)
        if not valid.all():
            values *= valid
        return cls(values, valid)

    def reduced(self, factor: int) -> Patch:
        """Means over blocks of `factor` pixels a side. A block is valid where all of it is."""
        if factor == 1:
            return self
        valid = _block_sums(self.valid.astype(np.float32), factor) == factor**2
        weight = (valid / np.float32(factor**2)).astype(np.float32)
        return Patch(_block_sums(self.values, factor) * weight, valid)


def _block_sums(array: np.ndarray, factor: int) -> np.ndarray:
    """Over the last two axes. Rows and columns that fill no whole block are dropped."""
    rows = array.shape[-2] // factor * factor
    cols = array.shape[-1] // factor * factor
    summed_rows = np.asarray(sum(array[..., first:rows:factor, :cols] for first in range(factor)))
    return np.asarray(sum(summed_rows[..., first::factor] for first in range(factor)))
