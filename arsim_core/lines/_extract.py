"""Extraction of roads, rivers and railways (the 1981 report)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import shapely

from arsim_core.base import ArsimError, Progress, Window, executor_or_threads, run_tasks, silent, stage
from arsim_core.image import for_analysis, with_bands
from arsim_core.lines._bars import Bars, bars, reach
from arsim_core.lines._following import follow_all, nearest_tops, starting_points
from arsim_core.lines._highways import WHOLE, carriageways
from arsim_core.lines._learning import look_of_known, look_of_unknown
from arsim_core.lines._network import mean_along, network
from arsim_core.lines._presets import PRESETS, Run, runs
from arsim_core.lines._sections import mean_sections, measured
from arsim_core.matching import TILE, Look, Survey
from arsim_core.objects import as_map, mask

POLARITIES = ("auto", "bright", "dark")
MOST_WIDTH = 500
MOST_PIXELS = 1_000_000_000
"""At the resolution of a run."""


@dataclass(frozen=True, eq=False)
class Lines:
    """Centre lines from junction to junction, a column to each property."""

    geometry: np.ndarray  # placed by the image's header
    width: np.ndarray  # in pixels
    contrast: np.ndarray  # the mean band on the line less beside it; negative for a dark line
    confidence: np.ndarray  # from 0 to 1
    carriageways: np.ndarray  # 2 for each of a highway's pair, else 1

    def __len__(self) -> int:
        return len(self.geometry)

    def __repr__(self) -> str:
        return f"<{len(self)} lines>"


def extract_lines(
    image: Any,
    min_width: float,
    max_width: float,
    *,
    preset: str = "roads",
    polarity: str = "auto",
    bands: Sequence[int] | None = None,
    known: Any = None,
    starts: Any = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Lines:
    """Finds the lines that are `min_width` to `max_width` pixels wide, and learns their look from the image.

    `preset` is "roads", "rivers", "railways" or "highways", and `polarity` "auto", "bright" or "dark". `known` is a
    map with some such lines to learn from. With `starts`, map positions (x, y), only the lines there are traced.
    """
    image = with_bands(for_analysis(image), bands)
    if preset not in PRESETS or polarity not in POLARITIES:
        raise ArsimError(f"The preset is one of {', '.join(PRESETS)}, and the polarity one of {', '.join(POLARITIES)}.")
    if not 0 < min_width <= max_width <= MOST_WIDTH:
        raise ArsimError(
            f"The widths must be above 0 and at most {MOST_WIDTH} px, and the least not above the greatest."
        )
    taught = np.empty(0, object)
    if known is not None:
        objects = as_map(known).within(image.placement.map_bounds(image.frame.bounds))
        taught = objects[~objects.is_region].moved(image.placement.to_pixels).geometry
    places = None if starts is None else image.placement.to_pixels(np.reshape(starts, (-1, 2)))
    found, confidence, clear = np.empty(0, object), np.empty(0), np.empty(0)
    passes = runs(min_width, max_width, PRESETS[preset], min(image.shape[1:]))
    if preset == "highways":
        passes = [
            Run.for_widths(
                max(min_width, max_width / 2) * 1.5, max_width * WHOLE, PRESETS[preset], min(image.shape[1:])
            )
        ]
    with executor_or_threads(executor) as workers:
        for index, run in enumerate(passes):
            part = stage(progress, 0.95 * index / len(passes), 0.95 * (index + 1) / len(passes))
            survey = Survey(
                image, run.factor, scaled(taught, 1 / run.factor) if len(taught) else None, partial(part, 0)
            )
            look = look_of_known(survey, run, scaled(taught, 1 / run.factor)) or look_of_unknown(survey, run, polarity)
            del survey
            if look:
                raster = bars_of(look, run, workers, stage(part, 0.1, 0.8))
                lines, sure = traced(raster, run, found, partial(part, 0.8), places, widths=clear)
                clear = np.r_[clear, np.full(len(lines), 1.2 * run.most * run.factor)]
                found, confidence = np.r_[found, lines], np.r_[confidence, sure]
        run_all = partial(run_tasks, executor=workers, progress=lambda _: progress(0.95))
        sections_of = partial(mean_sections, image, reach=int(1.5 * passes[0].most * passes[0].factor) + 3, run=run_all)
        if preset == "highways":
            rows = carriageways(found, sections_of, min_width, max_width)
            confidence = confidence[shapely.STRtree(found).nearest([row[0] for row in rows])] if rows else np.empty(0)
        else:
            rows = [
                (line, *measured(section, min_width, max_width), 1) for line, section in zip(found, sections_of(found))
            ]
    shapes, width, contrast, count = (
        np.array([row[i] for row in rows], kind) for i, kind in enumerate((object, float, float, np.int64))
    )
    return Lines(shapely.transform(shapes, image.placement.to_map), width, contrast, confidence, count)


def bars_of(look: Look, run: Run, executor: Executor, progress: Progress) -> Bars:
    """For the whole image, so that lines are followed across tiles without seams."""
    frame = look.frame
    if frame.width * frame.height > MOST_PIXELS:
        raise ArsimError(
            f"At these widths the image may have {MOST_PIXELS * run.factor**2:,} pixels. Cut it into parts."
        )
    whole = Bars(*np.zeros((2, frame.height, frame.width), np.uint8))
    tiles = list(frame.tiles(TILE))
    for tile, parts in zip(tiles, run_tasks(partial(_bars_in, look, run), tiles, executor=executor, progress=progress)):
        for target, part in zip(whole, parts):
            target[tile.slices_in(frame)] = part
    return whole


def _bars_in(look: Look, run: Run, tile: Window) -> tuple[np.ndarray, ...]:
    wider = tile.grown(reach(run)).clipped(look.frame)
    chance, valid = look.read(wider)
    strength, direction = bars(chance, run)
    return tuple(plane[tile.slices_in(wider)] for plane in (strength * valid, direction))


def traced(
    raster: Bars,
    run: Run,
    known: np.ndarray,
    beat: Callable[[], None],
    places: np.ndarray | None = None,
    *,
    strict: float = 1,
    widths: np.ndarray | float = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """The lines besides the `known` ones, and their confidence. `widths` are kept clear around those.

    All are in the image's pixels.
    """
    known, frame = scaled(known, 1 / run.factor), Window(0, 0, *raster.strength.shape[::-1])
    taken = np.zeros(raster.strength.shape, bool)
    for tile in frame.tiles(frame.width, 1024) if len(known) else ():
        taken[tile.slices_in(frame)] = mask(known, tile, width=np.maximum(2 * run.width, widths / run.factor))
    starts = starting_points(raster, run, beat) if places is None else nearest_tops(raster, run, places / run.factor)
    paths = follow_all(raster, run, starts, taken, beat, verify=places is None)
    lines = network(
        paths,
        known,
        raster.strength,
        run.width,
        strict=strict if places is None else 0,
    )
    worth = (
        mean_along(lines, raster.strength) / 255 * np.sqrt(np.minimum(shapely.length(lines) / run.width / 10 + 0.3, 2))
    )
    return scaled(lines, run.factor), 1 - np.exp(-2.5 * worth)


def scaled(geometries: np.ndarray, factor: float) -> np.ndarray:
    return shapely.transform(geometries, lambda points: points * factor)
