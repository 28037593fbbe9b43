"""Scanned sheets in several styles, each with the areas that must be kept as picture and those that must not."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from shapely import affinity

from arsim_core import Window
from arsim_core.objects import coverage
from tests import scenes

SIZE = 560
FRAME = Window(0, 0, SIZE, SIZE)
INK, SEA = (45, 40, 40), (185, 218, 210)
PAPERS = (238, 226, 200), (225, 222, 228), (245, 243, 236), (210, 200, 180)
FILLS = (215, 140, 170), (205, 160, 80), (190, 115, 95), (230, 215, 70)


class Scan(NamedTuple):
    values: np.ndarray
    picture: shapely.Geometry
    border: shapely.Geometry


class Page:
    """A sheet that is drawn on. It lies askew by up to two degrees, and its scan has stains, shade and grain."""

    def __init__(self, seed, tone=None):
        self.rng = np.random.default_rng([seed, 5])
        self.paper = tone or PAPERS[seed % len(PAPERS)]
        self.skew = self.rng.uniform(-2, 2)
        self.values = np.ones((3, SIZE, SIZE), np.float32) * np.reshape(self.paper, (3, 1, 1))

    def turned(self, shapes):
        return affinity.rotate(shapely.GeometryCollection(list(np.ravel(shapes))), self.skew, (SIZE / 2, SIZE / 2))

    def draw(self, shapes, colour=INK, width=1.2):
        colour = colour if np.ndim(colour) == 3 else np.reshape(colour, (3, 1, 1))
        self.values += (colour - self.values) * coverage(shapely.get_parts(self.turned(shapes)), FRAME, width=width)

    def write(self, x, y, length, height=6):
        starts = np.arange(x, x + length, 0.9 * height)
        strokes = self.rng.uniform(0, 1, (len(starts), 4, 2)) * (0.55 * height, height)
        self.draw(shapely.linestrings(strokes + np.column_stack([starts, np.full(len(starts), y)])[:, None]), width=0.8)

    def legend(self, box):
        west, top, east, bottom = box.bounds
        self.draw(box, self.paper)
        self.draw(box.boundary)
        for index, y in enumerate(np.arange(top + 12, bottom - 14, 16)):
            self.draw(shapely.box(west + 10, y, west + 26, y + 8), FILLS[index % len(FILLS)])
            self.write(west + 34, y, self.rng.uniform(0.4, 1) * (east - west - 50))

    def lid(self, tone):
        self.draw(shapely.box(-50, -50, SIZE + 50, SIZE + 50).difference(inset(14)), (tone,) * 3)

    def scanned(self, picture, border):
        stains = ndimage.zoom(self.rng.normal(0, 0.012, (10, 10)), SIZE / 10, order=2)
        shade = np.linspace(1, self.rng.uniform(0.9, 1), SIZE)
        values = self.values * (shade + stains * np.reshape((0.7, 1, 1.5), (3, 1, 1)))
        values = (values + self.rng.normal(0, 3, (SIZE, SIZE))).clip(0, 255).astype(np.uint8)
        areas = (shapely.union_all(self.turned(area).geoms) for area in (picture, border))
        return Scan(values, *(area.intersection(inset(0)) for area in areas))


def inset(depth):
    return shapely.box(depth, depth, SIZE - depth, SIZE - depth)


def blocks(rng, area, street=18, turn=20):
    """The blocks of a grid of streets that are inside an area."""
    xs, ys = (np.cumsum(rng.uniform(55, 95, 16)) - 250 for _ in range(2))
    cells = [shapely.box(a, c, b - street, d - street) for a, b in zip(xs, xs[1:]) for c, d in zip(ys, ys[1:])]
    cut = shapely.intersection([affinity.rotate(cell, turn, (0, 0)) for cell in cells], area)
    return cut[shapely.area(cut) > 500]


def plan(seed, style="filled", lid=None):
    """A town plan that floats on blank paper, with a title, a legend and a scale bar."""
    page = Page(seed)
    area = shapely.Polygon([(70, 130), (470, 110), (490, 300), (300, 400), (90, 360)])
    town = blocks(page.rng, area, turn=page.rng.choice([0, 20]))
    if style == "filled":
        for index, fill in enumerate(FILLS):
            page.draw(town[index :: len(FILLS)], fill)
    if style == "hatched":
        lines = shapely.MultiLineString([[(x, 0), (x - SIZE, SIZE)] for x in range(0, 2 * SIZE, 6)])
        page.draw(shapely.intersection(town, lines), width=0.8)
    page.draw(shapely.boundary(town))
    page.write(190, 35, 180, height=16)
    for y in range(470, 525, 10):
        page.write(50, y, page.rng.uniform(40, 90))
    page.draw(shapely.box(300, 500, 440, 502))
    if lid is not None:
        page.lid(lid)
    return page.scanned(shapely.union_all(town).convex_hull, inset(0).difference(area.buffer(50)))


def leaf(seed, sea=SEA, collar=45, grid=False, lid=None, has_inset=True):
    """A map of islands in a neatline, with a legend and an inset."""
    page, face = Page(seed), inset(collar)
    page.draw(face, sea or page.paper)
    islands = shapely.intersection(scenes.lakes(seed, SIZE, 14, radius=(12, 45)), face)
    page.draw(islands, FILLS[seed % len(FILLS)])
    page.draw(shapely.boundary(islands))
    for x, y in page.rng.uniform(60, SIZE - 120, (12, 2)):
        page.write(x, y, 50)
    if grid:
        steps = range(100, SIZE, 120)
        lines = [[(at, 0), (at, SIZE)] for at in steps] + [[(0, at), (SIZE, at)] for at in steps]
        page.draw(face.intersection(shapely.MultiLineString(lines)), width=0.6)
    near, far = max(collar, 0), SIZE - max(collar, 0)
    boxes = [shapely.box(far - 150, near + 12, far - 12, near + 130)]
    page.legend(boxes[0])
    if has_inset:
        boxes.append(shapely.box(near - 20, far - 110, near + 140, far + 20).intersection(face))
        page.draw(boxes[1], sea or page.paper)
        page.draw(boxes[1].centroid.buffer(20), FILLS[0])
        page.draw(boxes[1].boundary, width=1.6)
    page.draw([face.boundary, face.buffer(5, join_style="mitre").boundary], width=1.5)
    if collar > 0:
        page.write(200, collar - 24, 160, height=10)
    if lid is not None:
        page.lid(lid)
    picture = face.difference(shapely.union_all(boxes))
    return page.scanned(picture.buffer(-10, join_style="mitre"), inset(0).difference(picture))


def town(seed):
    """A town whose grid of outlined blocks fills the whole sheet."""
    page = Page(seed)
    page.draw(shapely.boundary(blocks(page.rng, inset(-40), street=12, turn=0)))
    for x, y in page.rng.uniform(0, SIZE, (40, 2)):
        page.write(x, y, 30)
    return page.scanned(inset(0), shapely.Polygon())


def ground(rng):
    """The tones of a photograph, with detail at all scales."""
    tones = sum(ndimage.gaussian_filter(rng.normal(0, 45 * scale, (SIZE, SIZE)), scale) for scale in (1, 3, 9))
    return (125 + tones) * np.reshape((1, 1, 0.9), (3, 1, 1))


def film(seed):
    """An aerial photograph with a dark border, fiducial marks and an instrument strip."""
    page, face = Page(seed, tone=(12, 12, 12)), shapely.box(25, 25, 485, 535)
    marks = shapely.buffer(shapely.points([(255, 25), (255, 535), (25, 280), (485, 280)]), 12)
    picture = face.difference(shapely.union_all(marks))
    page.draw(picture, ground(page.rng))
    page.draw(shapely.buffer(shapely.points([(525, 150), (525, 300)]), 18), (200, 200, 200))
    return page.scanned(picture.buffer(-10), inset(0).difference(picture))


def oasis(seed, tone):
    """A photograph of land that is surrounded by snow, cloud, sand or sea of one tone."""
    page = Page(seed, tone)
    page.draw(affinity.scale(scenes.lakes(seed, SIZE, 1)[0], 18, 18), ground(page.rng))
    return page.scanned(inset(0), shapely.Polygon())
