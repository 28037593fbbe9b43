"""The matcher, which computes a score surface for each piece of a map template from an image's features.

`outline_surfaces` is the basic match, and `tiled_surfaces` does the same for an image that is too large for memory.
`blended_surfaces` combines several cues (edges, ridges, corridors and cross-sections). It needs a template that is
already almost aligned, so that it can measure which cues are visible.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import EPSILON, Tiling, Window, Workers, renumbered
from arsim_core.image import Image, reduced_frame
from arsim_core.matching._cross_sections import CrossSections
from arsim_core.matching._features import Features
from arsim_core.matching._orientation import FIELD_REACH, OrientationField
from arsim_core.matching._peaks import offset_lengths
from arsim_core.matching._surfaces import Taps, blank_surfaces, score_surfaces
from arsim_core.matching._template import Template
from arsim_core.objects import Outlines

_TASKS = 4  # parallel tasks for one match: more than the number of cores, because pieces differ in length
_PREFERENCE = 6  # a cue's weight is its strength to this power, so a cue that is 10 % weaker counts half
_NEAR = 2  # px: the strength of a class is its best score within this distance of the template's position
_LEAST_PIECES = 4  # with fewer pieces, the signal that their surfaces share cannot be distinguished from noise


def outline_surfaces(features: Features, template: Template, radius: int, *, subpixel: bool = False) -> np.ndarray:
    """Return a score surface for each piece of the map, by matching borders with edges and lines with ridges.

    A whole-pixel match is one step in a pyramid search. A `subpixel` match is final, so it also detects wide lines.
    """
    surfaces = blank_surfaces(template.count, radius)
    borders, lines = template[template.is_border], template[~template.is_border]
    if len(borders):
        surfaces += field_surfaces(features, features.edges, borders, radius, subpixel=subpixel)
    if len(lines):
        field = features.wide_lines if subpixel else features.lines
        surfaces += field_surfaces(features, field, lines, radius, subpixel=subpixel)
    return surfaces


def field_surfaces(
    features: Features, field: OrientationField, template: Template, radius: int, *, subpixel: bool = False
) -> np.ndarray:
    """Return a score surface for each piece of the map, from one orientation field on the grid of `features`."""
    cuts = np.unique(np.linspace(0, template.count, _TASKS + 1).astype(int))
    parts = [template.pieces(first, beyond) for first, beyond in zip(cuts[:-1], cuts[1:])]
    return np.concatenate(features.map(partial(score_surfaces, field, radius=radius, subpixel=subpixel), parts))


class TiledSurfaces(NamedTuple):
    """The score surface of each piece of the map, and the length of outline that contributed to it."""

    surfaces: np.ndarray
    length: np.ndarray  # px of each piece's outline that lie on valid pixels


def tiled_surfaces(
    image: Image,
    geometries: np.ndarray,
    radius: int,
    workers: Workers,
    *,
    piece: np.ndarray | None = None,
    most_tiles: int | None = None,
    factor: int = 1,
) -> TiledSurfaces:
    """Return sub-pixel score surfaces for geometries in a large image, which is read tile by tile.

    The geometries are in pixels of the image reduced `factor` times. `piece` gives the piece number of each geometry;
    by default, each geometry is its own piece. With `most_tiles`, only that many tiles are read: those that contain the
    most geometries.
    """
    piece = np.arange(len(geometries)) if piece is None else piece
    tiles = Tiling(reduced_frame(image, factor)).with_geometries(geometries)
    if most_tiles:
        tiles = sorted(tiles, key=lambda tile: -len(tile[1]))[:most_tiles]
    jobs = [(tile, geometries[members], renumbered(piece[members])) for tile, members in tiles]
    total = TiledSurfaces(blank_surfaces(piece.max() + 1, radius), np.zeros(piece.max() + 1))
    for (_, members), part in zip(tiles, workers.map(partial(_in_tile, image, factor, radius), jobs)):
        pieces = np.unique(piece[members])
        total.surfaces[pieces] += part.surfaces
        total.length[pieces] += part.length
    return total


def _in_tile(image: Image, factor: int, radius: int, job: tuple[Window, np.ndarray, np.ndarray]) -> TiledSurfaces:
    tile, geometries, piece = job
    window = tile.grown(2 * (radius // 2 + FIELD_REACH))  # even, so that all tiles share the half-resolution grid
    features = Features(image.read(window, factor=factor))
    samples = Outlines(geometries, tile.bounds).sample(1)
    template = Template(
        position=samples.position - window[:2],
        normal=samples.normal,
        weight=samples.straightness,
        is_border=(shapely.get_dimensions(geometries) == 2)[samples.source],
        piece=piece[samples.source],
        count=piece.max() + 1,
    )
    surfaces = outline_surfaces(features, template, radius, subpixel=True)
    return TiledSurfaces(surfaces, template.sums(features.on_data(template.position)))


def blended_surfaces(
    features: Features, template: Template, piece_class: np.ndarray, radius: int, *, subpixel: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Return a score surface for each piece from a blend of several cues, and the strength of each piece's class.

    The strength is the peak height of the combined surface of the whole class. Both results are in standard deviations
    of the noise.

    A shore may be mapped as a line, and a field boundary may be visible as a hedge. So each class is matched with
    edges, with ridges and with its own cross-section, and lines also with corridors. The cues in which the class is
    most visible get the most weight.
    """
    classes = np.unique(piece_class)
    cues = [_cues(features, template, piece_class == own, radius, subpixel) for own in classes]
    results = iter(features.map(_call, [cue for of_class in cues for cue in of_class]))
    # Noise grows with the root of the sum of the squared weights, but a true match grows with the sum of the weights.
    noise = np.sqrt(template.sums(template.weight) + EPSILON)
    signal = (template.sums() + EPSILON) / noise
    surfaces, strength = blank_surfaces(template.count, radius), np.zeros(template.count)
    for own, of_class in zip(classes, cues):
        pieces = piece_class == own
        tried = [next(results) / noise[pieces, None, None].astype(np.float32) for _ in of_class]
        surfaces[pieces], strength[pieces] = _blended(tried, signal[pieces])
    return surfaces, strength


def shading_surfaces(
    features: Features, template: Template, radius: int, *, subpixel: bool = True
) -> tuple[np.ndarray, float]:
    """Return a score surface for each piece of the edges of a terrain shading, and their combined peak height.

    Both results are in standard deviations of the noise. The template's normals must point to the brighter side.
    """
    noise = np.sqrt(template.sums(template.weight) + EPSILON)
    surfaces = field_surfaces(features, features.brightness, template, radius, subpixel=subpixel)
    return _in_noise_units(surfaces / noise[:, None, None], (template.sums() + EPSILON) / noise)


def edge_surfaces(
    features: Features, template: Template, radius: int, *, subpixel: bool = True
) -> tuple[np.ndarray, float]:
    """Return a score surface for each piece of the edges of another image, and their combined peak height.

    Both results are in standard deviations of the noise. The template's normals must point to the brighter side. That
    side counts as far as the two images agree on it: it does for two photographs, but not for radar or a thermal band.
    """
    noise = np.sqrt(template.sums(template.weight) + EPSILON)
    fields = features.edges, features.brightness
    cues = [field_surfaces(features, field, template, radius, subpixel=subpixel) for field in fields]
    scaled = [cue / noise[:, None, None].astype(np.float32) for cue in cues]
    return _blended(scaled, (template.sums() + EPSILON) / noise)


def _cues(
    features: Features, whole: Template, is_own: np.ndarray, radius: int, subpixel: bool
) -> list[Callable[[], np.ndarray]]:
    """Return a task for each way of matching a map class: by cross-section, edges, ridges and (for lines) corridors.

    Each task returns score surfaces for the pieces of that class only.
    """
    template = whole.chosen_pieces(is_own)
    fields = [features.edges, features.ridges]
    if not template.is_border[0]:
        fields.append(features.corridors)
    taps = Taps.of(template, fields[0], radius, subpixel=subpixel)
    sections = partial(_cross_section_surfaces, features.appearance, template, radius, np.flatnonzero(is_own))
    return [sections, *(partial(taps.surfaces, field) for field in fields)]  # the slowest task first


def _cross_section_surfaces(appearance: np.ndarray, template: Template, radius: int, numbers: np.ndarray) -> np.ndarray:
    sections = CrossSections(appearance, template, radius)
    return sections.surfaces(numbers) if sections.can_learn else blank_surfaces(template.count, radius)


def _call(task: Callable[[], np.ndarray]) -> np.ndarray:
    return task()


def _blended(cues: list[np.ndarray], signal: np.ndarray) -> tuple[np.ndarray, float]:
    """Blend the score surfaces that several cues give for one class, and return them with the class's strength.

    `signal` is the relative peak height that a true match would give each piece.
    """
    scaled, strengths = zip(*(_in_noise_units(surfaces, signal) for surfaces in cues))
    shares = (np.array(strengths) / max(*strengths, EPSILON)) ** _PREFERENCE
    return _in_noise_units(sum(float(share) * surfaces for share, surfaces in zip(shares, scaled)), signal)


def _in_noise_units(surfaces: np.ndarray, signal: np.ndarray) -> tuple[np.ndarray, float]:
    """Return score surfaces, and the peak height of their weighted sum, in standard deviations of their noise.

    The noise is estimated from the part that the surfaces do not have in common.
    """
    scores, unit = surfaces.reshape(len(surfaces), -1), (signal / np.linalg.norm(signal)).astype(np.float32)
    total = unit @ scores
    own = scores - unit[:, None] * total if len(signal) >= _LEAST_PIECES else scores
    noise = np.sqrt(unit**2 @ np.einsum("ns,ns->n", own, own) / len(total)) + EPSILON
    height = total[offset_lengths(surfaces.shape[1] // 2).ravel() < _NEAR].max()
    return surfaces / np.float32(noise), max(float(height / noise), 0)
