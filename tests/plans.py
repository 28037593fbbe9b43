"""Old town plans, drawn from the centre lines of streets. A street is a wide band with no line in its middle."""

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from arsim_core import Window
from arsim_core.objects import mask

STYLES = "coloured", "hatched", "frontage", "tinted streets", "stippled"
PAPER, INK = (226, 220, 205), (45, 40, 40)
COLOURS = (222, 165, 185), (222, 165, 185), (200, 160, 85), (140, 175, 200), PAPER


def town(seed, size, block):
    """Return the streets of a town: blocks are cut in two, slightly askew, until they are about `block` wide."""
    rng, streets, lots = np.random.default_rng(seed), [], [shapely.box(0, 0, size, size)]
    while lots:
        lot = lots.pop()
        if lot.area < rng.uniform(1, 3) * block**2:
            continue
        corners = shapely.get_coordinates(lot.minimum_rotated_rectangle) @ (1, 1j)
        length = max(np.diff(corners), key=abs)
        middle = corners[:4].mean() + rng.uniform(-0.2, 0.2) * length
        ends = middle + 1j * length * np.exp(1j * rng.normal(0, 0.2)) * np.array([-2, 2])
        line = shapely.LineString(np.column_stack([ends.real, ends.imag]))
        streets.append(line.intersection(lot))
        lots += list(shapely.get_parts(lot.difference(line.buffer(1e-6))))
    return np.array(streets, object)


def plan(streets, size, style, seed, *, width=0.04):
    """Return the pixels of a lettered plan in a collar. Some streets are missing, and two are added."""
    rng, frame = np.random.default_rng(seed), Window(0, 0, size, size)
    drawn = streets[rng.random(len(streets)) > 0.1]
    drawn = np.array([shapely.transform(one, lambda p: p + rng.normal(0, 0.002 * size, 2)) for one in drawn], object)
    ends = rng.uniform(0, size, (2, 1, 2)) + rng.normal(0, 0.2 * size, (2, 2, 2))
    drawn = np.r_[drawn, shapely.linestrings(ends)]
    is_street = mask(drawn, frame, width=width * size * rng.uniform(0.75, 1.25, len(drawn)))
    pixels = np.indices((size, size)).reshape(2, -1).T
    lot = KDTree(rng.uniform(0, size, (500, 2))).query(pixels, p=1)[1].reshape(size, size)
    sheet, is_ink = _styled(style, is_street, lot, rng)
    is_ink |= _borders(is_street) | _lettering(frame, rng)
    sheet[is_ink] = INK
    rim = size // 25
    is_inside = np.pad(np.ones((size - 2 * rim,) * 2, bool), rim)
    sheet[~is_inside], sheet[_borders(is_inside)] = PAPER, INK
    sheet = ndimage.gaussian_filter(sheet, (0.6, 0.6, 0)) + rng.normal(0, 3, sheet.shape)
    return np.moveaxis(sheet.clip(0, 255), 2, 0).astype(np.uint8)


def _styled(style, is_street, lot, rng):
    """Return the sheet's colours, and where its blocks have ink."""
    sheet, (rows, cols) = np.full((*lot.shape, 3), PAPER, float), np.indices(lot.shape)
    is_built = ~is_street & (rng.random(lot.max() + 1) < 0.75)[lot]
    if style == "frontage":
        is_built &= ndimage.distance_transform_edt(~is_street) < len(lot) / 30
    if style == "hatched":
        return sheet, is_built & (np.where(lot % 2, rows + cols, rows - cols) % 6 == 0) | _borders(is_built)
    if style == "stippled":
        return sheet, is_built & (rng.random(lot.shape) < 0.08)
    if style == "tinted streets":
        sheet[is_street] = 225, 205, 160
    else:
        sheet[is_built] = rng.choice(COLOURS, lot.max() + 1)[lot[is_built]]
    return sheet, _borders(np.where(is_built, lot, -1))


def _borders(labels):
    return ndimage.maximum_filter(labels, 2) != ndimage.minimum_filter(labels, 2)


def _lettering(frame, rng):
    """Return the ink of some words, each a row of scribbles in any direction."""
    height = frame.width / 80
    starts, directions = (
        rng.uniform(0, frame.width, (25, 1, 1, 2)) @ (1, 1j),
        np.exp(2j * np.pi * rng.random((25, 1, 1))),
    )
    strokes = starts + directions * height * (np.arange(7)[:, None] + rng.uniform(0, 0.8, (25, 7, 4, 2)) @ (1, 1j))
    return mask(shapely.linestrings(np.stack([strokes.real, strokes.imag], -1).reshape(-1, 4, 2)), frame, width=1.5)
