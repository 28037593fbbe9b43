"""Register on scenes that are falsified in known ways: `python -m tests.benchmarks.registration --help`.

A trial is a new view of a scene. Its error is the RMS distance from that truth, near the map's objects, in its pixels.
"""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from zlib import crc32

import numpy as np
import shapely
from scipy import ndimage

from arsim_core import ArrayImage, MapObjects, Refusal, locate, register
from arsim_core.objects import shifted
from tests import hills, scenes
from tests.benchmarks._scenes import grade, load, parsed, parser_of, tolerance
from tests.benchmarks.wide_search import look_alikes

NORTH_UP = 0, 1, 0, 0, 0, -1  # the map is in the scene's pixels, with y upward
VERDICTS = "right", "loose", "refused", "wrong"
LEAST_PHOTOGRAPHED_SIDE = 400


@dataclass(frozen=True)
class Trial:
    values: np.ma.MaskedArray  # of the scene
    objects: MapObjects  # in the scene's pixels
    tolerance: float
    rng: np.random.Generator
    to_scene: object = np.asarray  # from the view's pixels
    shape: tuple = ()  # of the view; by default the scene's
    posts: np.ndarray = None  # of an elevation model
    hints: dict = None  # for a photograph without a place
    is_false: bool = False

    @property
    def size(self):
        return np.array(self.values.shape[:0:-1])

    def between(self, low, high):
        return self.rng.uniform(low, high) * self.rng.choice([-1, 1])

    def step(self, low, high):
        angle = self.rng.uniform(0, 2 * np.pi)
        return self.rng.uniform(low, high) * np.array([np.cos(angle), np.sin(angle)])

    def moved(self, shift, degrees=0, scale=1):
        cos, sin, middle = np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), self.size / 2
        matrix = np.array([[cos, sin], [-sin, cos]]) * scale
        return replace(self, to_scene=lambda pixels: (self.to_scene(pixels) - middle) @ matrix + middle + shift)

    def view(self):
        shape = self.shape or self.values.shape[1:]
        source = self.to_scene(np.indices(shape)[::-1].reshape(2, -1).T + 0.5).T[::-1].reshape(2, *shape) - 0.5
        bands = self.values.astype(np.float32).filled(np.nan)
        return np.stack([ndimage.map_coordinates(band, source, order=1, cval=np.nan) for band in bands])


def shift(trial):
    return trial.moved(trial.step(5, 10))


def affine(trial):
    stretch = [1 + trial.between(0.01, 0.02) for _ in range(2)]
    return trial.moved(trial.step(0.03, 0.05) * trial.size.min(), trial.between(1, 2), stretch)


def far(trial):
    return trial.moved(trial.step(0.15, 0.2) * trial.size.min(), trial.between(5, 10), 1 + trial.between(0.05, 0.1))


def warped(trial):
    bend = scenes.distortion(
        trial.rng.integers(10**6), trial.size.max(), shift=0, turn=0, scale=0, bend=3 * trial.tolerance
    )
    return affine(replace(trial, to_scene=bend))


def clouded(trial):
    cover = (scenes.clouded(np.zeros((1, *trial.values.shape[1:])), 0.4, trial.rng.integers(10**6)) / 245).clip(0, 1)
    white = np.percentile(trial.values.compressed(), 99.8)
    return affine(replace(trial, values=trial.values * (1 - cover) + white * cover))


def _outdated(trial):
    """Up to a third of the outline is moved, feature by feature."""
    shapes = trial.objects.geometry.copy()
    length = shapely.length(shapely.clip_by_rect(shapes, 0, 0, *trial.size))
    order = trial.rng.permutation(np.flatnonzero(length < length.sum() / 3))
    for index in order[np.cumsum(length[order]) < length.sum() / 3]:
        shapes[index] = shifted(shapes[index : index + 1], trial.step(3, 15) * trial.tolerance)[0]
    return replace(trial, objects=replace(trial.objects, geometry=shapes))


def stale(trial):
    return affine(_outdated(trial))


def mirrored(trial):
    flip, middle = trial.rng.permutation([1, -1]), trial.size / 2
    return shift(replace(trial, objects=trial.objects.moved(lambda xy: (xy - middle) * flip + middle), is_false=True))


def unplaced(trial, tilt=0):
    pixel, middle = trial.rng.uniform(0.8, 1.25), trial.size / 2
    side, lean = int(0.68 * trial.size.min() / pixel), trial.step(tilt, tilt)

    def in_middle(pixels):
        outward = pixels - side / 2
        return middle + outward / (1 + outward @ lean / (side / 2))[:, None]

    trial = replace(
        trial, to_scene=in_middle, shape=(side, side), hints={"ground_pixel": pixel * (1 + trial.between(0, 0.15))}
    )
    return trial.moved(0, trial.rng.uniform(0, 360), pixel)


def unscaled(trial):
    return replace(unplaced(trial), hints={})


def aged(trial):
    grey = trial.values.mean(axis=0, keepdims=True)
    return unplaced(_outdated(replace(trial, values=grey + trial.rng.normal(0, 0.15 * grey.std(), grey.shape))), 0.03)


def among_look_alikes(trial):
    trial = unplaced(trial)
    flipped = trial.objects.moved(lambda xy: xy * (1, -1) + (0, trial.size[1]))
    _, *others = look_alikes(flipped, trial.values.shape[1:], 100 * np.prod(trial.shape), trial.rng)
    own = trial.objects
    own = MapObjects.of(shapely.clip_by_rect(own.geometry, 0, 0, *trial.size), layer=own.layer, feature=own.feature)
    return replace(trial, objects=MapObjects.joined([own, *others]))


def _over_hills(trial, camera):
    posts = ndimage.zoom(
        hills.hills(trial.rng.integers(10**6), 0.06 * trial.size.min(), size=160),
        (trial.size.max() + 2 * hills.APRON) / 400,
    )
    posts += 35 - posts.mean()  # the cameras' reference height
    return replace(trial, to_scene=partial(hills.ground_under, hills.draped(camera, posts)), posts=posts)


def satellite(trial):
    return _over_hills(trial, hills.satellite(trial.step(0.27, 0.47)))


def frame_camera(trial):
    return _over_hills(trial, hills.pinhole(trial.between(2, 4), 1.3 * trial.size.max(), trial.size.max()))


def tilted(trial):
    camera = hills.pinhole(trial.between(6, 10), 1.3 * trial.size.max(), trial.size.max())
    return replace(trial, to_scene=partial(hills.ground_under, lambda ground: camera(ground, 35)))


def no_heights(trial):
    return replace(satellite(trial), posts=None)


PHOTOGRAPHS = unplaced, unscaled, aged, among_look_alikes
KINDS = shift, affine, far, warped, clouded, stale, mirrored, *PHOTOGRAPHS, satellite, frame_camera, tilted, no_heights


def judged(seed, case):
    """The verdict, the true error, and the stated one."""
    kind, name = case
    rng = np.random.default_rng([seed, crc32(f"{Path(name).name} {kind.__name__}".encode())])
    values, objects = load(name)
    # As the engine reads a file: a dark sea may equal the nodata value in one band, and is not empty for that.
    is_empty = np.broadcast_to(np.ma.getmaskarray(values).all(axis=0), values.shape)
    trial = kind(Trial(np.ma.masked_array(values.data, is_empty), objects, tolerance(name), rng))
    heights = None if trial.posts is None else ArrayImage(trial.posts, hills.geotransform_of_posts(NORTH_UP))
    image, objects = ArrayImage(trial.view(), NORTH_UP, elevation=heights), trial.objects.moved(lambda xy: xy * (1, -1))
    search = register if trial.hints is None else partial(locate, **trial.hints)
    try:
        result = search(image, objects, executor=ThreadPoolExecutor(1))
    except Refusal:
        return "refused", np.nan, np.nan
    pixels = np.stack(np.meshgrid(*(np.linspace(0, side, 32)[1:-1] for side in image.shape[:0:-1])), -1).reshape(-1, 2)
    places = trial.to_scene(pixels)
    outlines = np.where(trial.objects.is_region, shapely.boundary(trial.objects.geometry), trial.objects.geometry)
    near = shapely.STRtree(outlines).query(shapely.points(places), "dwithin", distance=0.08 * min(image.shape[1:]))[0]
    near = [index for index in np.unique(near) if ((places[index] > 0) & (places[index] < trial.size)).all()]
    error = np.sqrt(((result.placement.to_pixels(places[near] * (1, -1)) - pixels[near]) ** 2).sum(axis=1).mean())
    verdict = "right" if error <= trial.tolerance else "loose" if error <= 3 * trial.tolerance else "wrong"
    return "wrong" if trial.is_false else verdict, error, result.error_px


def cases(arguments):
    """A hard scene is only misplaced, and a small one not photographed."""
    kinds = [kind for kind in KINDS if kind.__name__ in arguments.parts]
    for kind, name in product(kinds, arguments.names):
        is_small = min(load(name)[0].shape[1:]) < LEAST_PHOTOGRAPHED_SIDE
        is_misplaced = KINDS.index(kind) <= KINDS.index(mirrored)
        if is_misplaced or (grade(name) == "core" and not (is_small and kind in PHOTOGRAPHS)):
            yield kind, name


def main():
    arguments, rows = parsed(parser_of(__doc__, [kind.__name__ for kind in KINDS])), {}
    chosen = list(cases(arguments))
    with ProcessPoolExecutor() as pool:
        for (kind, name), (verdict, error, stated) in zip(chosen, pool.map(partial(judged, arguments.seed), chosen)):
            print(
                f"{Path(name).name:26} {kind.__name__:18} {verdict:8} {error:5.2f} px, stated {stated:5.2f}", flush=True
            )
            title = kind.__name__ if grade(name) == "core" or kind is mirrored else "hard scenes"
            rows.setdefault(title, Counter()).update(
                [verdict] + ["understated"] * int(error - tolerance(name) > 2 * stated)
            )
    for title, counts in rows.items():
        print(f"{title}:", ", ".join(f"{counts[verdict]} {verdict}" for verdict in (*VERDICTS, "understated")))


if __name__ == "__main__":
    main()
