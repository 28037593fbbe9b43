"""Times beside their baselines, from one run: `python -m tests.benchmarks.speed [PART ...]`."""

import os
import tempfile
from pathlib import Path

import numpy as np
import shapely
from osgeo import gdal
from scipy import ndimage

import arsim_qgis
from tests import files, hills, scenes
from tests.benchmarks._measuring import apart, main, run, seconds
from tests.benchmarks._mosaics import TIFF, cells, lakes, mosaic, roads
from tests.tools import headless


def _register(folder, **more):
    parameters = {"INPUT": f"{folder}/image.tif", "MAP": [f"{folder}/map.gpkg"], "OUTPUT": f"{folder}/out.tif"}
    took, results = run("register", parameters | more)
    return took, results["FITTED_MODEL"]


def _gdalwarp(folder):
    options = {
        "resampleAlg": "cubic",
        "multithread": True,
        "warpOptions": ["NUM_THREADS=ALL_CPUS"],
        "creationOptions": TIFF,
    }
    return seconds(gdal.Warp, f"{folder}/warped.tif", f"{folder}/image.tif", **options)


def _copy(folder):
    return seconds(gdal.Translate, f"{folder}/copy.tif", f"{folder}/image.tif", creationOptions=TIFF)


def _find_points(folder):
    parameters = {"INPUT": f"{folder}/image.tif", "MAP": [f"{folder}/map.gpkg"], "CONTROL_POINTS": f"{folder}/a.gpkg"}
    return run("findcontrolpoints", parameters)[0]


def registration():
    for side in (3472, 10980):
        with tempfile.TemporaryDirectory() as folder:
            count = apart(mosaic, folder, side, lakes)[0]
            ((ours, _), memory), baseline = apart(_register, folder), apart(_gdalwarp, folder)[0]
            plain = apart(_register, folder, ARSIM_NO_NUMBA="1")[0][0]
            finding, copying = apart(_find_points, folder)[0], apart(_copy, folder)[0]
        print(
            f"Register {side} px, {count} features: {ours:.1f} s, {ours / baseline:.2f} x gdalwarp's {baseline:.1f} s; "
            f"{memory:.2f} GiB; without numba {plain / ours:.1f} x; "
            f"the points alone {finding:.1f} s, and a bare copy {copying:.1f} s"
        )


def _over_hills(folder, side):
    """An elevation model of 30 m with 900 m of relief, and the map, as if a satellite had seen the mosaic aslant."""
    from arsim_core import AffinePlacement

    posts = ndimage.zoom(hills.hills(0, 90, size=side // 8), 11, order=3)
    west, pixel, _, north, _, _ = files.GEOTRANSFORM
    apron, post = side // 10, 1.2 * side / len(posts)
    geotransform = west - apron * pixel, post * pixel, 0, north + apron * pixel, 0, -post * pixel
    files.write_image(f"{folder}/heights.tif", np.float32(posts[None] * pixel), geotransform, options=["TILED=YES"])

    def move(ground):
        heights = ndimage.map_coordinates(posts, ((ground + apron) / post - 0.5).T[::-1], order=1)
        return ground + np.multiply.outer(heights - 65, (0.3, -0.2))

    to_pixels = AffinePlacement(files.GEOTRANSFORM).to_pixels
    shapes = files.read_layer(f"{folder}/map.gpkg")[0]
    on_ground = shapely.transform(shapes, lambda xy: hills.ground_under(move, to_pixels(xy)))
    files.write_layer(f"{folder}/hilly.gpkg", files.on_map(on_ground))


def _orthorectify(folder):
    return _register(folder, MAP=[f"{folder}/hilly.gpkg"], ELEVATION=f"{folder}/heights.tif")


def terrain(side=10980):
    with tempfile.TemporaryDirectory() as folder:
        apart(mosaic, folder, side, lakes)
        apart(_over_hills, folder, side)
        for title, environment in (("", {}), (" without numba", {"ARSIM_NO_NUMBA": "1"})):
            (flat, _), _ = apart(_register, folder, **environment)
            (ours, model), memory = apart(_orthorectify, folder, **environment)
            print(
                f"Register {side} px over hills{title}, by the {model} model: {ours:.1f} s, "
                f"{ours / flat:.2f} x the {flat:.1f} s on flat land; {memory:.2f} GiB"
            )


def _start():
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from qgis.core import QgsApplication

    application = QgsApplication([], False)
    start = seconds(application.initQgis)
    _start.alive = application, arsim_qgis.classFactory
    return start, seconds(
        lambda: setattr(_start, "plugin", arsim_qgis.classFactory(None)) or _start.plugin.initProcessing()
    )


def _sample():
    headless.start()
    return [seconds(arsim_qgis.register, *arsim_qgis.sample()) for _ in range(2)]


def start():
    (own, plugin), (first, second) = apart(_start)[0], apart(_sample)[0]
    print(f"Loading the plugin: {plugin:.2f} s beside QGIS's {own:.2f} s")
    print(f"The sample with its report: {first:.1f} s, and {second:.1f} s the second time")


def _bank(count):
    from arsim_core import build_databank

    return seconds(build_databank, cells(count))


def _noding(count):
    outlines = shapely.boundary(cells(count))
    return seconds(lambda: shapely.polygonize(shapely.get_parts(shapely.union_all(outlines))))


def databank():
    (small, _), (large, memory), (baseline, _) = apart(_bank, 10_000), apart(_bank, 100_000), apart(_noding, 100_000)
    print(
        f"Data bank of 100,000 polygons: {large:.1f} s, {large / baseline:.2f} x shapely's {baseline:.1f} s; "
        f"{memory:.2f} GiB; {large / small:.1f} x the time of 10,000"
    )


def recognition():
    from arsim_core import recognize
    from arsim_core.matching import corridor_path

    houses = scenes.houses(1, 880)[:1000]
    image = scenes.draw(shapely.transform(houses, lambda points: points + 5), 880)
    corridor = np.random.default_rng(0).normal(0, 0.17, (300, 21)) + (np.arange(21) == 10)
    corridor_path(corridor)
    recognize(image, houses[:5])
    print(f"Recognising {len(houses)} buildings: {seconds(recognize, image, houses):.1f} s")
    print(f"LINDET on 300 px: {1000 * seconds(corridor_path, corridor):.1f} ms (the 1980 report: 279 s)")


def _extract(folder):
    from arsim_core import extract_lines
    from arsim_qgis.files import RasterFile

    return seconds(extract_lines, RasterFile(Path(folder, "image.tif")), 4, 14)


def lines():
    with tempfile.TemporaryDirectory() as folder:
        mosaic(folder, 8192, roads, 3, width=7)
        took, memory = apart(_extract, folder)
    print(f"Lines in 8192 px: {took:.0f} s, {memory:.2f} GiB (the 1981 report: about 5 hours)")


if __name__ == "__main__":
    main(start, registration, terrain, databank, recognition, lines)
