"""The picture on a sheet: its outline, cropping to it, the user's own outline, and masks."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from osgeo import gdal
from qgis.core import QgsProcessingException

from arsim_core import AffinePlacement, Window
from arsim_core.objects import mask
from arsim_qgis.files import RasterFile, map_files
from arsim_qgis.files.crs import move_by_gdal
from arsim_qgis.files.rasters import UNPLACED
from arsim_qgis.workflow._masks import masked
from tests import files, scenes

NEAR = {"MAX_SHIFT": 6, "MAX_ROTATION": 2, "MAX_SCALE": 2}  # only for speed
FACE = shapely.box(30, 40, 270, 290)
TRIANGLE = shapely.Polygon([(20, 30), (300, 50), (40, 280)])


@pytest.fixture(scope="module")
def film(scene, tmp_path_factory):
    """The scene inside a dark border."""
    border = np.random.default_rng(0).integers(8, 14, scene.values.shape)
    values = np.where(mask(FACE, Window(0, 0, 320, 320)), scene.values, border).astype(np.uint8)
    return files.write_image(tmp_path_factory.mktemp("film") / "film.tif", values)


def data_of(path):
    """The area on the map where a raster holds data, and that of its extent."""
    dataset = gdal.Open(str(path))
    valid, pixel = dataset.GetRasterBand(1).GetMaskBand().ReadAsArray() > 0, dataset.GetGeoTransform()[1]
    darkest = dataset.GetRasterBand(1).ReadAsArray()[valid].min()
    return SimpleNamespace(area=valid.sum() * pixel**2, extent=valid.size * pixel**2, darkest=darkest)


def test_register_outlines_and_crops_the_picture(run, log, scene, film, tmp_path):
    outputs = {"OUTPUT": "a.tif", "OUTLINE": "a.gpkg", "REPORT": "a.html", "ERROR_MAP": "e.tif"}
    outputs["CONTROL_POINTS"] = "p.gpkg"
    outputs = {name: tmp_path / file for name, file in outputs.items()}
    result = run("register", log, INPUT=film, MAP=[scene.map], CROP=True, **NEAR, **outputs)
    (outline,), data = files.read_layer(tmp_path / "a.gpkg")[0], data_of(result["OUTPUT"])
    in_image = shapely.transform(outline, lambda xy: scene.move(AffinePlacement(files.GEOTRANSFORM).to_pixels(xy)))
    assert FACE.contains(in_image) and in_image.area > 0.9 * FACE.area
    assert data.area == pytest.approx(outline.area, rel=0.02) and data.extent < 1.05 * data.area and data.darkest > 30
    assert data_of(result["ERROR_MAP"]).area == pytest.approx(outline.area, rel=0.03)
    assert "The picture covers" in log and "The picture on the sheet" in Path(result["REPORT"]).read_text("utf-8")
    again = run("rectify", INPUT=film, CONTROL_POINTS=result["CONTROL_POINTS"], OUTPUT=tmp_path / "b.tif")
    assert all(again[name] == pytest.approx(result[name]) for name in ("ERROR_PX", "IMAGE_ERROR_PX"))


def test_rectify_crops_only_on_request(rectify, film):
    assert data_of(rectify(film)).darkest < 14 < 30 < data_of(rectify(film, "b.tif", CROP=True)).darkest
    with pytest.raises(QgsProcessingException, match="Cropping to the picture needs resampling"):
        rectify(film, "c.tif", CROP=True, RESAMPLING=3)


def test_a_pure_black_border_is_cropped_too(rectify, scene, tmp_path):
    image = files.write_image(tmp_path / "a.tif", scene.values * mask(FACE, Window(0, 0, 320, 320)))
    assert data_of(rectify(image, CROP=True)).darkest > 30


def test_the_users_outline_is_matched_and_cropped_to(run, scene, tmp_path):
    own = files.write_layer(tmp_path / "own.gpkg", files.on_map([TRIANGLE]))
    outputs = {"OUTPUT": tmp_path / "a.tif", "CONTROL_POINTS": tmp_path / "p.gpkg"}
    run("register", INPUT=scene.image, MAP=[scene.map], PICTURE=own, CROP=True, **NEAR, **outputs)
    fields = files.read_layer(tmp_path / "p.gpkg")[1]
    assert shapely.dwithin(TRIANGLE, shapely.points(fields["col"], fields["row"]), 8).all()
    assert data_of(tmp_path / "a.tif").area == pytest.approx(100 * TRIANGLE.area, rel=0.04)


def test_the_command_takes_an_outline_and_writes_one(arsim, film, tmp_path):
    points = files.write_points(tmp_path / "p.csv", files.exact_points(film))
    own = files.write_layer(tmp_path / "own.gpkg", files.on_map([TRIANGLE]))
    answer = arsim("rectify", film, points, "-o", "a.tif", "--crop", "--picture", own, "--outline", "o.gpkg")
    assert files.read_layer(answer["outline"])[0][0].area == pytest.approx(data_of("a.tif").area, rel=0.01)
    assert data_of("a.tif").area == pytest.approx(100 * TRIANGLE.area, rel=0.01)
    far = files.write_layer(tmp_path / "far.gpkg", files.on_map([shapely.box(900, 900, 999, 999)]))
    assert "covers no part" in arsim("rectify", film, points, "-o", "b.tif", "--picture", far)["message"]


def test_a_batch_crops(arsim, scene, film):
    (row,) = arsim("batch", Path(film).parent, scene.map, "-o", "out", "--crop", "--max-shift", 6)["scenes"]
    assert data_of(row["output"]).darkest > 30


@pytest.mark.parametrize("state", ["georeferenced", "in pixels", "in pixels, with an approximate extent"])
def test_a_mask_hides_the_same_as_polygons_and_as_a_raster(state, scene, tmp_path):
    shapes = [*shapely.buffer(scenes.lakes(4, count=20), 12), shapely.box(100.2, 0, 101.4, 320)]  # they overlap
    geotransform, crs = (files.GEOTRANSFORM, files.CRS) if state == "georeferenced" else (UNPLACED, None)
    image = RasterFile(files.write_image(tmp_path / "a.tif", scene.values, crs and geotransform, crs))
    if "extent" in state:
        image = image.with_placement(AffinePlacement(files.GEOTRANSFORM), files.system(files.CRS).ExportToWkt())
    layer = files.write_layer(tmp_path / "m.gpkg", files.on_map(shapes, geotransform))
    west, size, _, north, *_ = geotransform  # the raster is larger than the image
    bounds = west - 10 * size, north - 330 * size, west + 330 * size, north + 10 * size
    burnt = gdal.Rasterize("", layer, format="MEM", burnValues=1, outputBounds=bounds, xRes=size, yRes=size)
    raster = files.write_image(tmp_path / "m.tif", burnt.ReadAsArray()[None], burnt.GetGeoTransform(), crs)
    covers = RasterFile(raster), lambda crs: map_files([layer], crs)
    for factor in (1, 2, 7):
        window = Window(-2, 1, 320 // factor, 330 // factor)
        first, second = (masked(image, cover, move_by_gdal).read(window, factor=factor).valid for cover in covers)
        assert 0.2 < first.mean() < 0.9 and (first == second).all()
