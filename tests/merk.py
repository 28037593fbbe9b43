"""The 1980 report's synthetic test (8.2) on its own terms: the image MERK, projection 8.1, and its statistics.

The five objects are drawn anew, with the centres and areas of its tables. The report does not say how strong its
noise was.
"""

import numpy as np
import shapely
from shapely import LineString, Point, Polygon, affinity, box

from arsim_core import Window, recognize
from arsim_core.image import roberts
from arsim_core.objects import coverage

NOISE = 40  # grey levels, on a contrast of 255
REPORTED = {"shift": (1.221, 1.162), "thresh": (0.623, 1.124), "adapt": (0.203, 0.247), "lindet": (0, 0.352)}

RECHT = box(52, 52, 71, 71)
DREI = Polygon([(177, 52), (197, 52), (177, 72)])
KARO = Polygon([(125, 107.5), (142, 124.5), (125, 141.5), (108, 124.5)], [box(120, 120, 130, 129).exterior])
PARA = Polygon([(60.5, 167.25), (79.5, 167.25), (98.5, 206.25), (79.5, 206.25)])
KREIS = Point(187, 187).buffer(12.43)
SHAPES = np.array([RECHT, DREI, KARO, PARA, KREIS])
LEFT_SIDE = LineString(np.array(PARA.exterior.coords)[[0, 3]])


def projected(shapes):
    """By eq. 8.1, whose x is the row. It misplaces the five by 3.5 to 13.7 px, and enlarges them by a ninth."""
    return np.array([affinity.affine_transform(shape, [1.033, -0.035, 0.040, 1.058, 3.5, -5]) for shape in shapes])


def image(noise, seed):
    """Black objects on white."""
    cover = coverage(SHAPES, Window(0, 0, 250, 250))
    return np.clip(255 * (1 - cover) + np.random.default_rng(seed).normal(0, noise, cover.shape), 0, 255)


def regions(method, noise, seed, **options):
    """The recognition, and the centres that it finds."""
    found = recognize(image(noise, seed), projected(SHAPES), method=method, max_offset=14, align=False, **options)
    return found, centres(projected(SHAPES)) + found.offset


def centres(shapes):
    return shapely.get_coordinates(shapely.centroid(shapes))


def sigma_of_regions(found):
    """From the residuals of an affine fit to the five centres (8.2.3)."""
    design = np.column_stack([np.ones(len(SHAPES)), centres(SHAPES)])
    return _sigma(found - design @ np.linalg.lstsq(design, found, rcond=None)[0])


def line(noise, seed, **options):
    """LINDET on the parallelogram's left side, in the edge image of Roberts (8.2.5)."""
    edges = roberts(image(noise, seed))
    return recognize(edges, projected([LEFT_SIDE]), method="lindet", max_offset=10, align=False, **options)


def sigma_of_line(pattern):
    """From the five points that cut it into sixths, against a straight line laid through the second and fourth."""
    points = shapely.get_coordinates(sixths(pattern))
    return _sigma(points - points[1] - np.outer(np.arange(-1, 4) / 2, points[3] - points[1]))


def sixths(line):
    return shapely.line_interpolate_point(line, np.arange(1, 6) / 6, normalized=True)


def sigma(method, noise, seed):
    if method == "lindet":
        return sigma_of_line(line(noise, seed).pattern[0])
    return sigma_of_regions(regions(method, noise, seed)[1])


def _sigma(residuals):
    return np.sqrt((residuals**2).sum() / (len(residuals) - 3))
