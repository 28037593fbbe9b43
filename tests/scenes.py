"""Drawn scenes whose truth is known. All positions are pixels."""

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree
from shapely import affinity

from arsim_core import Window
from arsim_core.objects import coverage


def lakes(seed, size=320, count=45, radius=(5, 13)):
    """Irregular outlines that do not touch."""
    rng, found = np.random.default_rng(seed), []
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    for _ in range(20 * count):
        wobble = 1 + sum(rng.uniform(0, 0.22) * np.sin(k * angles + rng.uniform(0, 7)) for k in (2, 3, 5))
        ring = rng.uniform(*radius) * wobble * np.exp(1j * angles) + rng.uniform(20, size - 20, 2) @ (1, 1j)
        lake = shapely.Polygon(np.column_stack([ring.real, ring.imag]))
        if len(found) < count and not shapely.dwithin(found, lake, 6).any():
            found.append(lake)
    return np.array(found, object)


def houses(seed, size=320, step=26):
    rng = np.random.default_rng(seed)
    places = np.mgrid[step : size - step : step, step : size - step : step].reshape(2, -1).T
    boxes = [
        shapely.box(*(p - s), *(p + s))
        for p, s in zip(places + rng.uniform(-3, 3, places.shape), rng.uniform(4, 7, places.shape))
    ]
    return np.array([affinity.rotate(box, rng.uniform(0, 90)) for box in boxes], object)


def roads(seed, size=320, count=6):
    """Gently winding, half of them across and half down."""
    rng, along = np.random.default_rng(seed), np.linspace(-20, size + 20, 60)
    lines = []
    for index in range(count):
        across = size * (index // 2 + rng.uniform(0.35, 0.65)) / -(-count // 2) + 12 * np.sin(
            along / rng.uniform(45, 80) + rng.uniform(0, 7)
        )
        lines.append(shapely.LineString(np.column_stack([along, across])[:, :: 1 if index % 2 else -1]))
    return np.array(lines, object)


def draw(shapes, size=320, *, width=3, noise=6, contrast=(70, 50, -30), seed=0):
    """Float bands (band, row, col): the shapes on a ground of 120 that varies slowly."""
    rng = np.random.default_rng([seed, 99])
    rows, cols = np.broadcast_to(size, 2)
    cover = ndimage.gaussian_filter(coverage(shapes, Window(0, 0, cols, rows), width=width), 0.5)
    ground = ndimage.gaussian_filter(rng.normal(0, 25 * noise, (rows, cols)), 8)
    return (
        120 + ground + np.reshape(contrast, (-1, 1, 1)) * cover + rng.normal(0, noise, (len(contrast), rows, cols))
    ).astype(np.float32)


def distortion(seed, size=320, *, shift=8, turn=1.5, scale=0.015, bend=0):
    """A function from the map to the image."""
    rng = np.random.default_rng([seed, 7])
    factor = (1 + scale * rng.choice([-1, 1])) * np.exp(1j * np.radians(turn) * rng.choice([-1, 1]))
    step, middle = shift * np.exp(1j * rng.uniform(0, 7)), size * (0.5 + 0.5j)
    waves, phases = np.exp(1j * rng.uniform(0, 7, 2)) * 2 * np.pi / size, rng.uniform(0, 7, 2)

    def move(points):
        z = points @ (1, 1j) - middle
        moved = z * factor + middle + step
        return np.column_stack([moved.real, moved.imag]) + bend * np.sin((z[:, None] * waves.conj()).real + phases)

    return move


def clouded(image, share, seed):
    density = ndimage.gaussian_filter(
        np.random.default_rng([seed, 3]).normal(size=image.shape[1:]), image.shape[1] / 14
    )
    cover = np.clip((density - np.quantile(density, 1 - share)) / (0.15 * density.std()), 0, 1)
    return (image * (1 - cover) + (245 + density / density.std()) * cover).astype(np.float32)


def error_of(placement, move, shapes):
    """The RMS distance between a placement and the truth, over the shapes' vertices."""
    points = shapely.get_coordinates(shapes)
    return float(np.sqrt(((placement.to_pixels(points) - move(points)) ** 2).sum(axis=1).mean()))


def share_near(lines, others, distance):
    lines = shapely.union_all(lines)
    return lines.intersection(shapely.union_all(shapely.buffer(others, distance))).length / max(lines.length, 1e-9)


def land(seed, size=600, count=150):
    """Lakes all over a square, however large."""
    rng, some = np.random.default_rng([seed, 11]), lakes(seed)
    angles, places = rng.uniform(0, 360, count), rng.uniform(0, size, (count, 2))
    turned = [affinity.rotate(some[index % len(some)], angle) for index, angle in enumerate(angles)]
    return np.array([affinity.translate(lake, *(xy - lake.centroid.coords[0])) for lake, xy in zip(turned, places)])


def fields(places, seed=0, *, season=0, bands=3, size=600):
    """The colours (band, ...) of farmland at positions (..., 2). Another season has the same fields in other tones."""
    rng = np.random.default_rng([seed, 13])
    centres = rng.uniform(-size / 2, 1.5 * size, (size**2 // 70, 2))
    tones = np.random.default_rng([seed, season]).uniform(40, 215, (bands, len(centres)))
    distance, nearest = KDTree(centres).query(places, 2)
    share = 0.5 + 0.5 * np.tanh((distance[..., 1] - distance[..., 0]) / 1.5)  # borders that are about a unit wide
    return (tones[:, nearest[..., 0]] * share + tones[:, nearest[..., 1]] * (1 - share)).astype(np.float32)


def pixel_centres(size):
    """The (col, row) of each pixel of a square image, as (row, col, 2)."""
    return np.stack(np.mgrid[:size, :size][::-1], axis=-1) + 0.5


def view(centre, turn=130, pixel=1.0, size=240, *, tilt=0, mirrored=False):
    """A function from a map whose y runs upward to a photograph. `tilt` is as that of the engine, to the right."""
    rows, cols = np.broadcast_to(size, 2)

    def move(points):
        z = ((points - centre) @ (1, 1j if mirrored else -1j)) * np.exp(1j * np.radians(turn)) / pixel
        z = z / (1 + tilt * np.clip(z.real / (cols / 2), -3, 3))
        return np.column_stack([z.real + cols / 2, z.imag + rows / 2])

    return move


def photograph(shapes, move, size=240, **options):
    """The image, and the shapes that lie within it."""
    moved, frame = shapely.transform(shapes, move), shapely.box(0, 0, *np.broadcast_to(size, 2)[::-1])
    return draw(moved[shapely.intersects(moved, frame)], size, **options), shapes[shapely.within(moved, frame)]
