"""Register and Find control points, for images without a place or far from it."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from osgeo import gdal, osr
from qgis.core import QgsProcessingException

import arsim_qgis
from arsim_core import AffinePlacement
from arsim_core.objects import shifted
from arsim_qgis.files import RasterFile
from arsim_qgis.files.atlas import Area, Atlas, territories
from arsim_qgis.files.crs import move_by_gdal
from tests import files, scenes

LAND, MIDDLE = scenes.land(1), np.array([310, 280])
NORTH_UP = 500_000, 10, 0, 5_300_000, 0, 10  # from the drawn map, whose y runs upward


def unplaced(path, move):
    return files.write_image(path, scenes.photograph(LAND, move)[0].clip(1, 254).astype(np.uint8), None)


def between(source, target):
    transformation = osr.CoordinateTransformation(files.system(source), files.system(target))
    return lambda xy: np.array(transformation.TransformPoints(xy.tolist()))[:, :2]


def error_of(output, move, into_output):
    """How far the lakes lie off in a rectified image: it is matched with one that is drawn on its grid."""
    dataset = gdal.Open(str(output))
    ours = dataset.GetRasterBand(1).ReadAsArray().astype(float)
    placement = AffinePlacement(dataset.GetGeoTransform())
    shown = shapely.transform(scenes.photograph(LAND, move)[1], lambda xy: placement.to_pixels(into_output(xy)))
    drawn = scenes.draw(shown, ours.shape, noise=0)[0] - 120
    slopes = np.stack([*np.gradient(drawn), drawn, np.ones_like(drawn)], axis=-1)[drawn > 1]
    return np.hypot(*np.linalg.lstsq(slopes, ours[drawn > 1], rcond=None)[0][:2])


def test_the_samples_photograph_is_found(run, log, tmp_path):
    image, maps = arsim_qgis.sample(placed=False)
    result = run("register", log, INPUT=image, MAP=maps, OUTPUT=tmp_path / "a.tif", REPORT=tmp_path / "r.html")
    dataset = gdal.Open(result["OUTPUT"])
    centre = AffinePlacement(dataset.GetGeoTransform()).to_map(
        np.array([dataset.GetRasterBand(1).ReadAsArray().shape[::-1]]) / 2
    )
    np.testing.assert_allclose(between(dataset.GetProjection(), "EPSG:4326")(centre), [[14.5, 57.5]], atol=0.08)
    assert dataset.GetSpatialRef().IsProjected() and "125° clockwise from north" in log and "° N, 14." in log
    assert "Locations that were tested" in Path(result["REPORT"]).read_text("utf-8")


@pytest.mark.parametrize(
    ("plane", "origin", "crs", "expected"),
    [
        ("EPSG:32633", (500_000, 8_700_000), "EPSG:4326", "32633"),  # at 78° N
        ("EPSG:32760", (730_000, 5_000_000), "EPSG:3857", "32760"),
        ("EPSG:32618", (580_000, 4_500_000), "EPSG:2263", "2263"),  # in feet
    ],
)
def test_a_map_in_any_crs_serves(run, tmp_path, plane, origin, crs, expected):
    def on_plane(xy):
        return origin + 10 * xy

    move = scenes.view(MIDDLE)
    layer = files.write_layer(
        tmp_path / "m.gpkg", shapely.transform(LAND, lambda xy: between(plane, crs)(on_plane(xy))), crs
    )
    run("register", INPUT=unplaced(tmp_path / "a.tif", move), MAP=[layer], GROUND_PIXEL=11, OUTPUT=tmp_path / "b.tif")
    assert gdal.Open(str(tmp_path / "b.tif")).GetSpatialRef().GetAuthorityCode(None) == expected
    assert error_of(tmp_path / "b.tif", move, lambda xy: between(plane, f"EPSG:{expected}")(on_plane(xy))) < 0.2


def test_the_globe_is_cut_into_planes_that_keep_shapes(tmp_path):
    degrees = files.system("EPSG:4326").ExportToWkt()
    image = RasterFile(files.write_image(tmp_path / "a.tif", np.ones((1, 40, 40), np.uint8), None))
    found = territories(image, Atlas(degrees, None, move_by_gdal), Area((-180, -90, 180, 90), degrees))
    areas = shapely.area(shapely.box(*np.transpose([territory.area for territory in found])))
    assert 1 < areas.sum() / 5.1e14 < 1.7 and areas.max() < 6e6**2


def test_a_mirror_image_is_found_and_its_points_rectify_it(run, log, tmp_path):
    move = scenes.view(MIDDLE, mirrored=True)
    given = {"INPUT": unplaced(tmp_path / "a.tif", move), "CONTROL_POINTS": tmp_path / "p.gpkg"}
    layer = files.write_layer(tmp_path / "m.gpkg", files.on_map(LAND, NORTH_UP))
    run("findcontrolpoints", log, MAP=[layer], GROUND_PIXEL=10, MIRROR=True, **given)
    run("rectify", OUTPUT=tmp_path / "b.tif", MODEL=2, **given)
    assert "as a mirror image" in log and error_of(tmp_path / "b.tif", move, AffinePlacement(NORTH_UP).to_map) < 0.2


def test_twins_are_refused_with_their_footprints_and_a_search_area_tells_them_apart(run, tmp_path):
    twins = files.on_map([*LAND, *shifted(LAND, np.array([600, 0]))], NORTH_UP)
    given = {
        "INPUT": unplaced(tmp_path / "a.tif", scenes.view(MIDDLE)),
        "MAP": [files.write_layer(tmp_path / "m.gpkg", twins)],
        "GROUND_PIXEL": 10,
        "OUTPUT": tmp_path / "b.tif",
        "FOOTPRINTS": tmp_path / "f.gpkg",
    }
    with pytest.raises(QgsProcessingException, match="fits the map in 2 places"):
        run("register", REPORT=tmp_path / "r.html", **given)
    footprints, fields = files.read_layer(tmp_path / "f.gpkg")
    np.testing.assert_allclose(sorted(shapely.get_x(shapely.centroid(footprints[:2]))), [503_100, 509_100], atol=10)
    assert fields["fits"].sum() == 2 and not (tmp_path / "b.tif").exists()
    assert (tmp_path / "r.html").read_text("utf-8").count("<td>fits</td>") == 2

    (west, south), (east, north) = between(files.CRS, "EPSG:4326")(np.array([(506e3, 5300e3), (512e3, 5306e3)]))
    run("register", SEARCH_AREA=f"{west},{east},{south},{north} [EPSG:4326]", **given)
    assert shapely.centroid(files.read_layer(tmp_path / "f.gpkg")[0][0]).x == pytest.approx(509_100, abs=10)


def test_a_search_area_finds_an_image_that_lies_far_off_in_its_own_crs(run, log, tmp_path):
    """Its pixels are square in degrees, and so twice as high as wide on the ground."""
    true, move = (20, 1e-4, 0, 60, 0, 1e-4), scenes.view(MIDDLE, 0)
    values = scenes.photograph(LAND, move)[0].clip(1, 254).astype(np.uint8)
    given = {
        "INPUT": files.write_image(tmp_path / "a.tif", values, (23, 1e-4, 0, 61, 0, -1e-4), "EPSG:4326"),
        "MAP": [files.write_layer(tmp_path / "m.gpkg", files.on_map(LAND, true), "EPSG:4326")],
        "OUTPUT": tmp_path / "b.tif",
    }
    with pytest.raises(QgsProcessingException, match="do not overlap"):
        run("register", log, GROUND_PIXEL=8, **given)
    assert "Set a search area" in log
    run("register", SEARCH_AREA="19,25,59,62 [EPSG:4326]", **given)
    assert error_of(tmp_path / "b.tif", move, AffinePlacement(true).to_map) < 0.2


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"GROUND_PIXEL": 0.001}, "would take about"),
        ({"SEARCH_AREA": "0,9,0,9", "ROUGH_EXTENT": "0,9,0,9"}, "cannot be combined"),
        ({"SEARCH_AREA": "400000,401000,5000000,5001000"}, "no lines, polygons or reference pixels"),
    ],
)
def test_what_cannot_be_searched_is_named(run, scene, tmp_path, given, cause):
    image = files.write_image(tmp_path / "a.tif", scene.values, None)
    with pytest.raises(QgsProcessingException, match=cause):
        run("register", INPUT=image, MAP=[scene.map], OUTPUT=tmp_path / "b.tif", **given)
