"""Downsampling: an output pixel that is coarser than the image's takes the mean or the mode of many samples."""

from __future__ import annotations

import numpy as np

from arsim_core.base import AffinePlacement, Placement, Window, lattice, lengths, starts
from arsim_core.rectification._grid import MOST_SCALE_CHANGE, Grid
from arsim_core.rectification._resampling import as_type

# The most samples along a pixel's side. The resulting 65,536 samples give the pixel's mean to 1/256 of their standard
# deviation.
_MOST_SAMPLES = 256


def samples_per_pixel(grid: Grid, placement: Placement, frame: Window) -> tuple[int, int]:
    """Return how many samples an output pixel needs across and down, to have about one for each image pixel.

    `frame` is the window that covers the whole input image.
    """
    to_map = AffinePlacement(grid.geotransform).to_map
    places = lattice((0.5, 0.5, grid.width - 0.5, grid.height - 0.5))
    here, right, below = (placement.to_pixels(to_map(places + step)) for step in np.array([(0, 0), (1, 0), (0, 1)]))
    sides = np.column_stack([lengths(right - here), lengths(below - here)])
    is_known = np.isfinite(sides).all(axis=1)
    if not is_known.any():
        return 1, 1
    beyond_image = lengths(here - here.clip(0, (frame.width, frame.height)))[is_known]
    usual = np.median(sides[is_known][beyond_image == beyond_image.min()], axis=0)
    across, down = np.ceil(usual + 1 - MOST_SCALE_CHANGE).clip(1, _MOST_SAMPLES).astype(int).tolist()
    return across, down


def subdivided(grid: Grid, samples: tuple[int, int]) -> Grid:
    """Return the finer grid in which each sample of an output pixel is a pixel of its own."""
    across, down = samples
    terms = np.reshape(grid.geotransform, (2, 3)) / (1, across, down)
    return Grid(tuple(terms.ravel().tolist()), grid.width * across, grid.height * down)


def aggregated(
    values: np.ndarray, valid: np.ndarray | None, samples: tuple[int, int], *, by_mode: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """Combine the valid samples of each output pixel by their mean or mode.

    Return the pixels (band, row, col) and their validity mask, which is None if `valid` is None.
    """
    blocks = _blocks(values, samples)
    holds_data = np.broadcast_to(True if valid is None else _blocks(valid, samples), blocks.shape)
    count = holds_data.sum(axis=-1)
    if by_mode:
        across, down = samples
        centre_first = np.argsort(lengths(np.indices((down, across)).reshape(2, -1).T - np.array([down, across]) // 2))
        pixels = _commonest(blocks[..., centre_first], holds_data[..., centre_first])
    else:
        pixels = as_type(blocks.sum(axis=-1, dtype=float, where=holds_data) / np.maximum(count, 1), values.dtype)
    return pixels, None if valid is None else count > 0


def _blocks(planes: np.ndarray, samples: tuple[int, int]) -> np.ndarray:
    """Rearrange the samples so that those of each output pixel are together, as (band, row, col, sample)."""
    across, down = samples
    count, height, width = planes.shape
    rows, cols = height // down, width // across
    return planes.reshape(count, rows, down, cols, across).swapaxes(2, 3).reshape(count, rows, cols, -1)


def _commonest(blocks: np.ndarray, holds_data: np.ndarray) -> np.ndarray:
    """Return the most common valid value along the last axis.

    In a tie, the value that comes first wins, so that low class codes have no advantage.
    """
    order = np.argsort(blocks, axis=-1, kind="stable")
    begins = starts(np.take_along_axis(blocks, order, axis=-1).ravel())
    begins[:: blocks.shape[-1]] = True
    run = np.cumsum(begins) - 1
    run_votes = np.bincount(run, np.take_along_axis(holds_data, order, axis=-1).ravel())
    votes = np.empty(blocks.shape)
    np.put_along_axis(votes, order, run_votes[run].reshape(blocks.shape), axis=-1)
    return np.take_along_axis(blocks, votes.argmax(axis=-1)[..., None], axis=-1)[..., 0]
