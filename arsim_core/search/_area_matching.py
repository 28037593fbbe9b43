"""The sweep by areas. A pose scores by the share of each class's drawing that a mix of the image's planes explains.

That share is the squared multiple correlation. An FFT for each plane gives it for all shifts at the coarsest level. The
best poses then climb to their peaks at each level by Gauss-Newton steps, as in the enhanced correlation coefficient
method (Evangelidis and Psarakis, 2008).
"""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from arsim_core.base import EPSILON, Window
from arsim_core.image import Patch
from arsim_core.references import CELLS, ORIGIN, SUBDIVISIONS, AreaDrawing, AreaPlanes, area_planes, interpolated
from arsim_core.search._correlation import Matches, half_turned, high_scores, padded_spectrum
from arsim_core.search._plan import Layout
from arsim_core.search._range import AREA_PEAK

# The energy of this many straight outlines across the image is added to that of a class, so that a scrap scores low.
_LEAST_OUTLINES = 1.0
# A tile is skipped unless some place in it has this much under the image. One line matches anywhere.
_ENOUGH_OUTLINES = 2.0
# The number of Gauss-Newton steps at each level. Each may move a typical point by about a pixel.
_STEPS = 3
# A finer level has twice as many independent pixels along a line, and four times as many in a town. So the same
# correlation counts about three times as much there.
_LEVEL_WEIGHTS = dict(zip(SUBDIVISIONS, (1, 3, 9)))
# Roofs may lean by this many cells. Their height is then over a third of the camera's.
_MOST_LEAN = 6
# This share of the poses goes on to the finest level, which costs most.
_FINISHED_SHARE = 0.45


class AreaMatcher:
    """The image's planes at each level of the sweep."""

    def __init__(self, patch: Patch, layout: Layout) -> None:
        levels = area_planes(patch)
        self._layout, self._coarsest = layout, levels[1]
        self._regressions = {subdivision: _Regression(levels[subdivision]) for subdivision in SUBDIVISIONS}
        self._cell = float(np.sqrt(patch.valid.size)) / CELLS
        self._arm = float(np.hypot(*patch.valid.shape) / np.sqrt(12)) / self._cell

    def matches(self, drawing: AreaDrawing, centres: Window, count: int) -> Matches:
        """Return the best distinct poses in a tile. Their score is the sum over all levels."""
        tile = drawing()
        coarsest = np.stack([own[len(own) // 2] for own in tile[1]])
        if ndimage.uniform_filter((coarsest**2).sum(axis=0), CELLS).max() * CELLS**2 < _ENOUGH_OUTLINES:
            return Matches(np.empty(0, complex), np.empty(0, complex), np.empty(0))
        matches = self._peaks(coarsest, centres, count)
        centre, factor, scores = matches.centre, matches.factor, np.zeros((len(matches.score), len(tile[1])))
        for subdivision, regression in self._regressions.items() if len(centre) else ():
            if subdivision == SUBDIVISIONS[-1]:
                kept = Matches(centre, factor, scores.sum(axis=1)).peaks(int(_FINISHED_SHARE * count), self._arm)
                centre, factor, scores = centre[kept], factor[kept], scores[kept]
            centre, factor, own = regression.polished(tile[subdivision], centre * subdivision, factor)
            centre, scores = centre / subdivision, scores + _LEVEL_WEIGHTS[subdivision] * own
        of_lines = scores[:, [len(drawings) > 1 for drawings in tile[1]]].sum(axis=1)
        matches = _on_the_ground(Matches(centre, factor, scores.sum(axis=1)), of_lines, self._arm)
        return matches._replace(factor=matches.factor / self._cell)

    def _peaks(self, classes: np.ndarray, centres: Window, count: int) -> Matches:
        size, halo = self._layout.size, self._layout.halo
        steps, (planes, valid) = np.arange(-halo, halo + 1), self._coarsest
        offsets, middle = steps + 1j * steps[:, None], complex(*valid.shape[::-1]) / 2
        spectra, energies = fft.rfft2(classes), fft.rfft2(classes**2)
        rows, cols = centres.slices_in(Window(0, 0, size, size))
        sides = (spectra, energies, (rows, cols)), (spectra.conj(), energies.conj(), half_turned(size, rows, cols))
        found = []
        for factors in self._layout.factors:
            scores = np.zeros((2, len(factors), centres.height, centres.width), np.float32)
            for turn, factor in enumerate(factors):
                seen = [interpolated(plane, offsets / factor + middle) for plane in (*planes, valid.astype(np.float32))]
                template = padded_spectrum(np.stack(seen), size)
                for total, (of_classes, of_energies, window) in zip(scores[:, turn], sides):
                    for spectrum, energy in zip(of_classes, of_energies):
                        products = fft.irfft2(template[:-1] * spectrum, (size, size))[(slice(None), *window)]
                        under = fft.irfft2(template[-1] * energy, (size, size))[window].clip(0)
                        total += np.einsum("prc,prc->rc", products, products) / (under + _LEAST_OUTLINES)
            scores = scores.reshape(-1, centres.height, centres.width) / np.float32(abs(factors[0]) ** 2)
            found.append(high_scores(scores, np.r_[factors, -factors], centres, count))
        return Matches(*map(np.concatenate, zip(*found))).distinct(count, self._arm)


def _on_the_ground(matches: Matches, of_lines: np.ndarray, arm: float) -> Matches:
    """Merge the two best peaks if they are at one place, one by its lines and the other by its polygons.

    In a photograph from a low height, roofs lean away from their outlines. Only the lines are on the ground.
    """
    centre, factor, score = matches
    if len(pair := matches.peaks(2, arm, AREA_PEAK * CELLS)) < 2:
        return matches
    ground, roofs = pair[np.argsort(-of_lines[pair])]
    to_roofs, of_polygons = matches.distances(roofs, arm), score - of_lines
    is_by_lines = of_lines[ground] > of_polygons[ground] and of_polygons[roofs] > of_polygons[ground]
    if to_roofs[ground] > _MOST_LEAN or not is_by_lines:
        return matches
    score = np.where(np.arange(len(score)) == ground, score[pair[0]], score)
    return Matches(*(column[to_roofs > to_roofs[ground] / 2] for column in (centre, factor, score)))


class _Regression:
    """The image's planes at one level, with their derivatives by a pose's shift, scale and rotation."""

    def __init__(self, level: AreaPlanes) -> None:
        planes, valid = level
        rows, cols = np.nonzero(valid)
        self._offsets = (cols + 1j * rows + ORIGIN - complex(*valid.shape[::-1]) / 2).astype(np.complex64)
        down, across = np.gradient(planes, axis=(1, 2))
        slopes = (across - 1j * down)[:, valid]
        moves = np.array([1, 1j]), np.array([1, 1j])[:, None] * self._offsets
        derivatives = np.concatenate([(slopes[:, None] * move.reshape(2, -1)).real for move in moves], axis=1)
        self._planes, self._derivatives = planes[:, valid], np.concatenate(derivatives).astype(np.float32)
        self._normal = (self._derivatives @ self._derivatives.T).reshape(len(planes), 4, len(planes), 4)
        self._explained = self._planes @ self._derivatives.T

    def polished(self, classes: list[np.ndarray], centre: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, ...]:
        """Move each pose to its peak, and return it with a score for each class: a log-likelihood ratio."""
        widths = [self._best_widths(drawings, centre, factor) for drawings in classes]
        for step in range(_STEPS + 1):
            positions, scores = self._positions(centre, factor), []
            normal, pull = np.tile(EPSILON * np.eye(4), (len(centre), 1, 1)), np.zeros((len(centre), 4))
            for drawings, width in zip(classes, widths):
                under = np.empty(positions.shape, np.float32)
                for own in np.unique(width):
                    under[width == own] = interpolated(drawings[own], positions[width == own])
                under, mix = self._regressed(under)
                scores.append(-np.log1p(-(mix**2).sum(axis=1)))
                normal += np.einsum("nk,nl,kqlr->nqr", mix, mix, self._normal, optimize=True)
                unexplained = under @ self._derivatives.T - mix @ self._explained
                pull += np.einsum("nk,nkq->nq", mix, unexplained.reshape(len(mix), -1, 4))
            if step < _STEPS:
                move = np.linalg.solve(normal, pull[..., None])[..., 0]
                shift, turn = (move[:, ::2] + 1j * move[:, 1::2]).T
                centre, factor = centre - factor * shift, factor * (1 - turn)
        return centre, factor, np.transpose(scores)

    def _best_widths(self, drawings: np.ndarray, centre: np.ndarray, factor: np.ndarray) -> np.ndarray:
        if len(drawings) == 1:
            return np.zeros(len(centre), int)
        positions = self._positions(centre, factor)
        mixes = [self._regressed(interpolated(drawing, positions))[1] for drawing in drawings]
        return np.square(mixes).sum(axis=2).argmax(axis=0)

    def _positions(self, centre: np.ndarray, factor: np.ndarray) -> np.ndarray:
        return centre.astype(np.complex64)[:, None] + factor.astype(np.complex64)[:, None] * self._offsets

    def _regressed(self, under: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Normalise the drawing under each pose, and return it with the mix of planes that explains most of it."""
        under /= np.sqrt(np.einsum("np,np->n", under, under) + _LEAST_OUTLINES)[:, None]
        return under, under @ self._planes.T
