"""The search for an image without a place: how its time grows with the map, and whether it accepts an absent image.

Run `python -m tests.benchmarks.wide_search`. The map is a grid of one scene's mirror image, turned and scaled at
random: the same kind of land, and no place in the photograph. So each search goes to its end.
"""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import shapely
from osgeo import ogr
from scipy import ndimage

from arsim_core import MapObjects, Refusal, locate
from tests import files
from tests.benchmarks._scenes import cut, parsed, parser_of
from tests.tools import headless

SIDE = 400  # of the scene's cut. The photograph is the largest square that any turn leaves inside it.
ABSENT_AREA, TIMED_AREAS = 16, (100, 1000, 10_000)  # times the photograph's


def photograph(values, rng):
    side, (cos, sin) = int(0.7 * min(values.shape[1:])), turn(rng, 1)
    matrix = np.array([[cos, -sin], [sin, cos]])
    offset = np.array(values.shape[1:]) / 2 - matrix @ (side / 2, side / 2)
    bands = values.astype(np.float32).filled(np.nan)
    return np.stack([ndimage.affine_transform(band, matrix, offset, (side, side), order=1) for band in bands])


def turn(rng, scale):
    angle = rng.uniform(0, 2 * np.pi)
    return scale * np.cos(angle), scale * np.sin(angle)


def turned_about(middle, matrix, points):
    return (points - middle) @ matrix + middle


def look_alikes(objects, shape, area, rng):
    """Yields each cell's objects. On a map, whose y runs upward, pixel positions are a mirror image already."""
    size = np.array(shape[::-1])
    for cell in np.ndindex(*np.ceil(np.sqrt(area) / size).astype(int)):
        cos, sin = turn(rng, rng.uniform(0.9, 1.3))
        turned = objects.moved(partial(turned_about, size / 2, [[cos, sin], [-sin, cos]])).geometry
        shapes = shapely.transform(shapely.clip_by_rect(turned, 0, 0, *size), partial(np.add, cell * size))
        yield MapObjects.of(shapes, layer=objects.layer, feature=rng.integers(2**40, size=len(shapes)))


def absent(names, seed, index):
    """Whether some place passed the acceptance test, and whether the image was accepted."""
    rng, (values, objects) = np.random.default_rng([seed, index]), cut(names[index % len(names)], SIDE)
    image = photograph(values, rng)
    land = MapObjects.joined(list(look_alikes(objects, values.shape[1:], ABSENT_AREA * image[0].size, rng)))
    try:
        locate(image, land, ground_pixel=rng.uniform(0.87, 1.15), executor=ThreadPoolExecutor(1))
    except Refusal as refusal:
        return any(place.fits for place in refusal.places), False
    return True, True


def written(name, seed, area, folder):
    rng, (values, objects) = np.random.default_rng(seed), cut(name, SIDE)
    image = photograph(values, rng)
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(folder / "map.gpkg"))
    layer = dataset.CreateLayer("land", files.system(files.CRS))
    layer.StartTransaction()
    for cell in look_alikes(objects, values.shape[1:], area * image[0].size, rng):
        for shape in shapely.to_wkb(files.on_map(cell.geometry, (500_000, 1, 0, 5_300_000, 0, 1))):
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(ogr.CreateGeometryFromWkb(shape))
            layer.CreateFeature(feature)
    layer.CommitTransaction()
    return files.write_image(folder / "a.tif", image, None), layer.GetFeatureCount()


def timed(image, folder):
    """In a process of its own, through Processing."""
    headless.start()
    import processing
    from qgis.core import QgsProcessingException

    given = {"INPUT": image, "MAP": [str(folder / "map.gpkg")], "GROUND_PIXEL": 1, "OUTPUT": str(folder / "b.tif")}
    began = time.perf_counter()
    try:
        verdict = f"ACCEPTED: {processing.run('arsim:register', given)}"
    except QgsProcessingException as refusal:
        verdict = str(refusal).splitlines()[-1][:30]
    seconds, gib = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"  {seconds:.1f} s, {gib:.2f} GiB. {verdict}", flush=True)
    headless.leave()


if __name__ == "__main__":
    arguments = parsed(parser_of(__doc__, ["time", "absent"]))
    for area in TIMED_AREAS if "time" in arguments.parts else ():
        with tempfile.TemporaryDirectory() as folder:
            image, count = written(arguments.names[0], arguments.seed, area, Path(folder))
            print(f"{area:,} times the image's area, {count:,} features:", flush=True)
            process = get_context("spawn").Process(target=timed, args=(image, Path(folder)))
            process.start()
            process.join()
    if "absent" in arguments.parts:
        with ProcessPoolExecutor() as pool:
            fits, accepted = np.transpose(
                list(pool.map(partial(absent, arguments.names, arguments.seed), range(arguments.count)))
            )
        print(f"Of {arguments.count} absent images, {accepted.sum()} were accepted: {np.flatnonzero(accepted)}")
        print(f"A place passed the acceptance test for {fits.sum()}: {np.flatnonzero(fits)}")
