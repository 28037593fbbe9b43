"""One look of a sweep, computed tile by tile on the executor."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from arsim_core.base import Progress, Window, Workers, silent
from arsim_core.image import Image, Patch, read_by
from arsim_core.references import AREA_FEATURE_SIDE, SUBDIVISIONS, Cue, Drawing, ImageField, interpolated
from arsim_core.search._area_matching import AreaMatcher
from arsim_core.search._correlation import Matches, Templates
from arsim_core.search._plan import Band, Layout, Look, middle_of, stretched
from arsim_core.search._polishing import Pattern
from arsim_core.search._shortlist import Location

# The image's features are taken at a level with at least this side in pixels. There roads are thin, and houses visible.
_FEATURE_SIDE = 220
# The number of a tile's poses that are kept after each finer level.
_KEPT = 12, 4
# The least and most poses of a tile that are polished, and the budget for all tiles. The true pose is usually the
# first. With a map of houses it may rank far lower, because a house has edges in every direction within one cell.
_POLISHED, _POLISHED_IN_ALL = (48, 300), 3600
# The same for the area cue. The best pose is tested against the next best, which may all be in one tile.
_AREAS_POLISHED = 110
# An interpolated pixel is valid if valid pixels make up this share of it.
_WHOLLY_VALID = 0.999

_Job = Callable[[], Matches]
"""The matching of one tile."""


class SweptTile(NamedTuple):
    """The result of one tile for one reference."""

    pixel: float  # the middle of its band of scales
    locations: list[Location]


class _Matcher:
    """The templates and patterns made from the image. They take about 150 MB, so another process makes them anew."""

    def __init__(self, field: ImageField, layout: Layout, any_phase: bool, progress: Progress = silent) -> None:
        self._arguments = field, layout, any_phase
        self._templates = Templates(field, layout, progress, any_phase=any_phase)
        self._patterns = [Pattern(field, subdivision, any_phase=any_phase) for subdivision in SUBDIVISIONS[1:]]

    def __reduce__(self) -> tuple[type, tuple[ImageField, Layout, bool]]:
        return type(self), self._arguments

    def matches(self, drawing: Drawing, centres: Window, count: int) -> Matches:
        tile = drawing()
        matches = self._templates.peaks(tile[1], centres, count)
        for pattern, kept in zip(self._patterns, _KEPT):
            matches = pattern.polished(tile, matches).best(kept) if len(matches.score) else matches
        return matches


def swept_tiles(
    image: Image, look: Look, cues: Mapping[str, Cue], workers: Workers
) -> Generator[SweptTile, None, None]:
    """Yield a result for each tile and reference. The caller may stop at any, and reports the progress."""
    workers, window, layout = workers.unmetered, look.window, look.layout
    side = AREA_FEATURE_SIDE if look.by_areas else _FEATURE_SIDE
    factor = max(int(np.sqrt(window.width * window.height) / side), 1)
    reduced = Window(*(max(side // factor, least) for side, least in zip(window, (0, 0, 1, 1))))
    patch = _stretched(read_by(workers, image, reduced, factor), look.stretch)
    matchers: dict[str, _Matcher | AreaMatcher] = {}
    pending: list[tuple[Band, str, Window]] = []

    def new_matcher(cue: Cue) -> _Matcher | AreaMatcher:
        if look.by_areas:
            return AreaMatcher(patch, layout)
        return _Matcher(cue.of_image(patch), layout, cue.has_unknown_phase, workers.progress)

    def jobs_of(band: Band, block: list[Window]) -> Iterator[_Job | None]:
        tiles = [Window(col - layout.halo, row - layout.halo, layout.size, layout.size) for col, row, _, _ in block]
        for reference in (one for one in reversed(band.plane.references) if one.name in cues):
            name, draw = reference.name, reference.area_drawings if look.by_areas else reference.drawings
            for centres, tile, drawing in zip(block, tiles, draw(band.placement, tiles)):
                workers.poll()
                if drawing and name not in matchers:
                    matchers[name] = new_matcher(cues[name])
                pending.append((band, name, tile))
                in_tile = Window(layout.halo, layout.halo, *centres[2:])
                yield partial(matchers[name].matches, drawing, in_tile, _polished(look, image)) if drawing else None

    jobs = (job for band in look.bands for block in look.blocks(band) for job in jobs_of(band, block))
    middle = stretched(middle_of(reduced.enlarged(factor)), look.stretch)
    for matches in workers.map(_matches, jobs, count=look.tile_count * len(cues)):
        band, name, tile = pending.pop(0)
        locations = []
        for centre, in_cells, score in zip(*matches) if matches else ():
            in_plane = in_cells * band.cell / factor
            origin = (centre + complex(*tile[:2])) * band.cell - in_plane * middle
            locations.append(Location(band.plane, name, window, origin, in_plane, float(score), look.stretch))
        yield SweptTile(band.pixel, locations)


def _polished(look: Look, image: Image) -> int:
    """Return how many poses of each tile are polished."""
    if look.by_areas:
        return _AREAS_POLISHED
    is_first = look.window == image.frame and look.stretch == 1
    return int(np.clip(is_first * _POLISHED_IN_ALL / max(look.tile_count, 1), *_POLISHED))


def _stretched(patch: Patch, stretch: float) -> Patch:
    """Return the patch with square pixels on the ground, and with the same middle."""
    if stretch == 1:
        return patch
    middle = complex(*patch.valid.shape[::-1]) / 2
    size = stretched(2 * middle, stretch)
    cols, rows = (np.arange(round(side)) - (round(side) - 1) / 2 for side in (size.real, size.imag))
    positions = middle + stretched(cols + 1j * rows[:, None], 1 / stretch)
    *values, valid = (interpolated(band, positions) for band in (*patch.values, patch.valid.astype(np.float32)))
    return Patch(np.stack(values) * (valid > _WHOLLY_VALID), valid > _WHOLLY_VALID)


def _matches(job: _Job | None) -> Matches | None:
    return job() if job else None
