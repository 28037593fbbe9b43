"""One look at the map, tile by tile on the executor."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from arsim_core.base import Progress, Window, Workers, enlarged, silent
from arsim_core.image import Image, read_by
from arsim_core.sweep._correlation import Matches, Templates
from arsim_core.sweep._cues import Cue, Drawing
from arsim_core.sweep._field import SUBDIVISIONS, ImageField
from arsim_core.sweep._plan import Band, Layout, Look, middle_of
from arsim_core.sweep._polishing import Pattern
from arsim_core.sweep._shortlist import Proposal

_FEATURE_SIDE = 220  # px at least, of the level whose features are averaged: there roads are thin, and houses show
_KEPT = 12, 4  # poses of a tile, after each finer level

# The poses of a tile that are polished. The true one is mostly the first. But the edges of a house face every way
# within a cell, so a map of houses may leave it far behind, and a small search can afford to reach for it.
_POLISHED, _POLISHED_IN_ALL = (48, 300), 3600


class Step(NamedTuple):
    """One tile, by one cue."""

    pixel: float  # the middle of its band of scales
    proposals: list[Proposal]


class _Matcher:
    """All that is made of the image. That is some 150 MB, so another process makes it anew."""

    def __init__(self, field: ImageField, layout: Layout, has_sun: bool, progress: Progress = silent) -> None:
        self._arguments = field, layout, has_sun
        self._templates = Templates(field, layout, progress, has_sun=has_sun)
        self._patterns = [Pattern(field, subdivision, has_sun=has_sun) for subdivision in SUBDIVISIONS[1:]]

    def __reduce__(self) -> tuple[type, tuple[ImageField, Layout, bool]]:
        return type(self), self._arguments

    def matches(self, drawing: Drawing, centres: Window, count: int) -> Matches:
        tile = drawing()
        matches = self._templates.peaks(tile[1], centres, count)
        for pattern, kept in zip(self._patterns, _KEPT):
            matches = pattern.polished(tile, matches).best(kept) if len(matches.score) else matches
        return matches


class _Job(NamedTuple):
    matcher: _Matcher | None  # None for a tile with nothing to draw
    drawing: Drawing | None
    centres: Window  # in the tile


def sweep(image: Image, look: Look, cues: Sequence[Cue], workers: Workers) -> Generator[Step, None, None]:
    """Yields for each tile and cue, so that the caller may stop at any. The progress is left to the caller."""
    workers, window, layout = workers.unmetered, look.window, look.layout
    factor = max(int(np.sqrt(window.width * window.height) / _FEATURE_SIDE), 1)
    reduced = Window(*(max(side // factor, least) for side, least in zip(window, (0, 0, 1, 1))))
    patch = read_by(workers, image, reduced, factor)
    matchers: dict[Cue, _Matcher] = {}
    sources: list[tuple[Band, Cue, Window]] = []  # of the jobs under way

    def jobs() -> Iterator[_Job]:
        for band in look.bands:
            for block in look.blocks(band):
                tiles = [Window(col - layout.halo, row - layout.halo, *(layout.size,) * 2) for col, row, _, _ in block]
                for cue in cues:
                    for centres, tile, drawing in zip(block, tiles, cue.of_map(band, tiles)):
                        workers.poll()
                        if drawing and cue not in matchers:
                            matchers[cue] = _Matcher(cue.of_image(patch), layout, cue.has_sun, workers.progress)
                        sources.append((band, cue, tile))
                        yield _Job(drawing and matchers[cue], drawing, Window(layout.halo, layout.halo, *centres[2:]))

    affordable = _POLISHED_IN_ALL / max(look.tile_count, 1) if window == image.frame else 0
    polished = int(np.clip(affordable, *_POLISHED))
    middle = middle_of(enlarged(reduced, factor))
    for matches in workers.map(partial(_matches, polished), jobs(), count=look.tile_count * len(cues)):
        band, cue, tile = sources.pop(0)
        proposals = []
        for centre, in_cells, score in zip(*matches) if matches else ():
            in_plane = in_cells * band.cell / factor
            origin = (centre + complex(*tile[:2])) * band.cell - in_plane * middle
            proposals.append(Proposal(band.plane, cue, window, origin, in_plane, float(score)))
        yield Step(band.pixel, proposals)


def _matches(polished: int, job: _Job) -> Matches | None:
    return job.matcher.matches(job.drawing, job.centres, polished) if job.matcher and job.drawing else None
