"""The sweep's coarsest level: for each rotation and scale, a 2-D FFT scores all shifts at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft

from arsim_core.base import EPSILON, Progress, Window
from arsim_core.references import ORIGIN, ImageField
from arsim_core.search._plan import Layout

# This multiple of the tile's mean energy is added to the energy under the image, so that a scrap of map scores low.
_USUAL_ENERGY = 2
# At each scale, this many shifts are read for each peak that is wanted. Most of them are neighbours of a peak.
_SHIFTS_READ = 4
# The width of a peak in cells. One step in rotation and one in scale together stay within it.
_PEAK_WIDTH = 2.6


class Matches(NamedTuple):
    """Poses in a tile, the best first. An offset from the image field's middle is at `centre + factor * offset`."""

    centre: np.ndarray
    factor: np.ndarray
    score: np.ndarray

    def best(self, count: int) -> Matches:
        order = np.argsort(-self.score)[:count]
        return Matches(*(column[order] for column in self))

    def distinct(self, count: int, arm: float) -> Matches:
        """Return the best poses that belong to different peaks. `arm` is the length of a typical offset."""
        kept = self.peaks(count, arm)
        return Matches(*(column[kept] for column in self))

    def peaks(self, count: int, arm: float, width: float = _PEAK_WIDTH) -> np.ndarray:
        """Return the indices of the poses that `distinct` keeps (non-maximum suppression)."""
        kept: list[int] = []
        left = self.score.copy()
        while np.isfinite(left).any() and len(kept) < count:
            kept.append(best := int(left.argmax()))
            left[self.distances(best, arm) <= width] = -np.inf
        return np.array(kept, int)

    def distances(self, index: int, arm: float) -> np.ndarray:
        """Return how far each pose puts a typical point from where one of them does, in cells."""
        return np.hypot(abs(self.centre - self.centre[index]), abs(self.factor - self.factor[index]) * arm)


class _Scale(NamedTuple):
    factors: np.ndarray  # one for each rotation
    spectra: list[np.ndarray]  # the conjugate spectra of each rotation's two planes
    energy: np.ndarray  # the spectrum of their mean energy


class Templates:
    """The image's field at each rotation and scale. For half a turn the tile is rotated instead, to save memory."""

    def __init__(self, field: ImageField, layout: Layout, progress: Progress, *, any_phase: bool) -> None:
        self._layout, self._any_phase, self._arm = layout, any_phase, field.arm
        level, reach = field.level(1), layout.halo
        steps = np.arange(-reach, reach + 1)
        offsets = steps + 1j * steps[:, None]
        self._scales = []
        for index, factors in enumerate(layout.factors):
            progress(index / len(layout.factors))
            templates = np.stack([level.seen(offsets, factor / field.cell) for factor in factors])
            energy = (np.abs(templates) ** 2).mean(axis=0)
            if layout.has_half_turns:
                energy = (energy + energy[::-1, ::-1]) / 2
            spectra = [padded_spectrum(np.stack([one.real, one.imag]), layout.size) for one in templates]
            self._scales.append(_Scale(factors / field.cell, spectra, padded_spectrum(energy, layout.size)))

    def peaks(self, tile: np.ndarray, centres: Window, count: int) -> Matches:
        """Return the best distinct poses that have the image's middle in the window `centres` of the tile."""
        parts = [tile, -1j * tile] if self._any_phase else [tile]  # the real and the imaginary part of the correlation
        spectra = [fft.rfft2(np.stack([part.real, part.imag])) for part in parts]
        energy = fft.rfft2(np.abs(tile) ** 2)
        found = [self._high_scores(scale, spectra, energy, centres, count) for scale in self._scales]
        return Matches(*map(np.concatenate, zip(*found))).distinct(count, self._arm)

    def _high_scores(
        self, scale: _Scale, spectra: list[np.ndarray], energy: np.ndarray, centres: Window, count: int
    ) -> Matches:
        size = self._layout.size
        rows, cols = centres.slices_in(Window(0, 0, size, size))
        surfaces, factors = self._surfaces(scale, spectra, rows, cols), scale.factors
        if self._layout.has_half_turns:
            surfaces += self._surfaces(scale, [spectrum.conj() for spectrum in spectra], *half_turned(size, rows, cols))
            factors = np.r_[factors, -factors]
        under = fft.irfft2(energy * scale.energy, (size, size)).clip(0)
        usual = np.average(under, weights=np.sqrt(under) + EPSILON)  # over the part that has any features
        scores = np.stack(surfaces)
        scores /= np.sqrt(under[rows, cols] + np.float32(_USUAL_ENERGY * usual + EPSILON))
        return high_scores(scores, factors, centres, count)

    def _surfaces(self, scale: _Scale, spectra: list[np.ndarray], rows: slice, cols: slice) -> list[np.ndarray]:
        shape, surfaces = (self._layout.size,) * 2, []
        for real, imaginary in scale.spectra:
            parts = [fft.irfft2(first * real + second * imaginary, shape)[rows, cols] for first, second in spectra]
            surfaces.append(np.sqrt(parts[0] ** 2 + parts[1] ** 2) if self._any_phase else parts[0])
        return surfaces


def half_turned(size: int, *slices: slice) -> tuple[slice, ...]:
    """Return where a window is in the surfaces of a conjugate spectrum: the tile's, turned about its first cell."""
    return tuple(slice(size - part.start, size - part.stop, -1) for part in slices)


def padded_spectrum(planes: np.ndarray, size: int) -> np.ndarray:
    """Return the conjugate spectra of square templates, with their middle at the origin of a tile of this size."""
    reach = planes.shape[-1] // 2
    padded = np.zeros((*planes.shape[:-2], size, size), np.float32)
    wrapped = np.arange(-reach, reach + 1) % size
    padded[..., wrapped[:, None], wrapped] = planes
    return fft.rfft2(padded).conj()


def high_scores(scores: np.ndarray, factors: np.ndarray, centres: Window, count: int) -> Matches:
    """Return enough of the best poses for `count` peaks, from the scores (factor, row, col) in a window of a tile."""
    best = scores.max(axis=0)
    least = max(np.sort(best, axis=None)[-_SHIFTS_READ * count :][0], EPSILON)
    row, col = np.nonzero(best >= least)
    turn, shift = np.nonzero(scores[:, row, col] >= least)
    row, col = row[shift], col[shift]
    return Matches(col + 1j * row + complex(*centres[:2]) + ORIGIN, factors[turn], scores[turn, row, col])
