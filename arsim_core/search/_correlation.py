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
            spectra = [self._spectrum(np.stack([template.real, template.imag])) for template in templates]
            self._scales.append(_Scale(factors / field.cell, spectra, self._spectrum(energy)))

    def peaks(self, tile: np.ndarray, centres: Window, count: int) -> Matches:
        """Return the best distinct poses that have the image's middle in the window `centres` of the tile."""
        parts = [tile, -1j * tile] if self._any_phase else [tile]  # the real and the imaginary part of the correlation
        spectra = [fft.rfft2(np.stack([part.real, part.imag])) for part in parts]
        energy = fft.rfft2(np.abs(tile) ** 2)
        found = [self._high_scores(scale, spectra, energy, centres, count) for scale in self._scales]
        return self._distinct(Matches(*map(np.concatenate, zip(*found))), count)

    def _high_scores(
        self, scale: _Scale, spectra: list[np.ndarray], energy: np.ndarray, centres: Window, count: int
    ) -> Matches:
        size = self._layout.size
        rows, cols = centres.slices_in(Window(0, 0, size, size))
        surfaces, factors = self._surfaces(scale, spectra, rows, cols), scale.factors
        if self._layout.has_half_turns:
            # The conjugate spectrum is that of the tile turned about its first cell, and so are its surfaces.
            turned = [slice(size - part.start, size - part.stop, -1) for part in (rows, cols)]
            surfaces += self._surfaces(scale, [spectrum.conj() for spectrum in spectra], *turned)
            factors = np.r_[factors, -factors]
        under = fft.irfft2(energy * scale.energy, (size, size)).clip(0)
        usual = np.average(under, weights=np.sqrt(under) + EPSILON)  # over the part that has any features
        scores = np.stack(surfaces)
        scores /= np.sqrt(under[rows, cols] + np.float32(_USUAL_ENERGY * usual + EPSILON))
        best = scores.max(axis=0)
        least = max(np.sort(best, axis=None)[-_SHIFTS_READ * count :][0], EPSILON)
        row, col = np.nonzero(best >= least)
        turn, shift = np.nonzero(scores[:, row, col] >= least)
        row, col = row[shift], col[shift]
        return Matches(col + 1j * row + complex(*centres[:2]) + ORIGIN, factors[turn], scores[turn, row, col])

    def _surfaces(self, scale: _Scale, spectra: list[np.ndarray], rows: slice, cols: slice) -> list[np.ndarray]:
        shape, surfaces = (self._layout.size,) * 2, []
        for real, imaginary in scale.spectra:
            parts = [fft.irfft2(first * real + second * imaginary, shape)[rows, cols] for first, second in spectra]
            surfaces.append(np.sqrt(parts[0] ** 2 + parts[1] ** 2) if self._any_phase else parts[0])
        return surfaces

    def _spectrum(self, planes: np.ndarray) -> np.ndarray:
        size, reach = self._layout.size, self._layout.halo
        padded = np.zeros((*planes.shape[:-2], size, size), np.float32)
        wrapped = np.arange(-reach, reach + 1) % size
        padded[..., wrapped[:, None], wrapped] = planes
        return fft.rfft2(padded).conj()

    def _distinct(self, matches: Matches, count: int) -> Matches:
        """Return the best poses that belong to different peaks (non-maximum suppression)."""
        centre, factor, score = matches.best(len(matches.score))
        kept: list[int] = []
        is_left = np.ones(len(score), bool)
        while is_left.any() and len(kept) < count:
            kept.append(best := int(is_left.argmax()))
            is_left &= np.hypot(abs(centre - centre[best]), abs(factor - factor[best]) * self._arm) > _PEAK_WIDTH
        return Matches(centre[kept], factor[kept], score[kept])
