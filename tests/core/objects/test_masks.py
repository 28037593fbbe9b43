import numpy as np
import pytest
import shapely
from osgeo import gdal, ogr

from arsim_core import Window
from arsim_core.objects import coverage, mask, paint, trace

WINDOW = Window(-7, 11, 53, 41)


def blobs(seed, count=8):
    """Polygons with holes and several parts, some reaching out of the window."""
    rng = np.random.default_rng(seed)
    paths = shapely.linestrings(rng.uniform((-15, 0), (55, 60), (count, 1, 2)) + rng.normal(0, 9, (count, 6, 2)))
    return shapely.buffer(paths, rng.uniform(0.3, 3, count), quad_segs=2)


def burnt_by_gdal(geometries, window):
    raster = gdal.GetDriverByName("MEM").Create("", window.width, window.height, 1, gdal.GDT_Int32)
    raster.SetGeoTransform((window.col, 1, 0, window.row, 0, 1))
    source = ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = source.CreateLayer("shapes")
    layer.CreateField(ogr.FieldDefn("value", ogr.OFTInteger))
    for value, geometry in enumerate(geometries, 1):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkb(shapely.to_wkb(geometry, output_dimension=2)))
        feature["value"] = value
        layer.CreateFeature(feature)
    gdal.RasterizeLayer(raster, [1], layer, options=["ATTRIBUTE=value"])
    return raster.ReadAsArray()


def pixel_corners(window):
    return np.meshgrid(np.arange(window.width) + window.col, np.arange(window.height) + window.row)


@pytest.mark.parametrize("seed", range(10))
def test_polygons_agree_with_gdal(seed):
    expected = burnt_by_gdal(blobs(seed), WINDOW)
    assert np.array_equal(paint(blobs(seed), WINDOW), expected)
    assert np.array_equal(mask(blobs(seed), WINDOW), expected > 0)


@pytest.mark.parametrize("seed", range(10))
def test_a_widened_line_holds_the_centres_within_half_its_width(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform((-15, 0), (55, 60), (4, 5, 2))
    points[0, 1, 0], points[1, 1, 1], points[2, 1] = points[0, 0, 0], points[1, 0, 1], points[2, 0]
    lines, widths = shapely.linestrings(points), rng.uniform(0.5, 7, 4)
    centres = shapely.points(np.stack(pixel_corners(WINDOW), -1) + 0.5)
    expected = np.any([shapely.distance(centres, line) <= width / 2 for line, width in zip(lines, widths)], axis=0)
    assert np.array_equal(mask(lines, WINDOW, width=widths), expected)


def test_a_line_between_two_rows_is_one_pixel_wide():
    assert mask(shapely.LineString([(-5, 3), (15, 3)]), Window(0, 0, 10, 10)).sum() == 10
    assert mask(shapely.LineString([(3, -5), (3, 15)]), Window(0, 0, 10, 10)).sum() == 10


@pytest.mark.parametrize("seed", range(4))
def test_coverage_is_the_area_in_each_pixel(seed):
    shape = shapely.union_all([*blobs(seed), shapely.box(-30, 20, 90, 23.25)])
    col, row = pixel_corners(WINDOW)
    expected = shapely.area(shapely.intersection(shapely.box(col, row, col + 1, row + 1), shape))
    assert coverage(shape, WINDOW) == pytest.approx(expected, abs=1e-5)
    assert coverage(shapely.reverse(shape), WINDOW) == pytest.approx(expected, abs=1e-5)


def test_coverage_of_a_line_is_its_width():
    covered = coverage(shapely.LineString([(-9, 4.2), (19, 5.1)]), Window(0, 0, 10, 10), width=2.5)
    assert covered.sum(axis=0) == pytest.approx(2.5, abs=0.01)


@pytest.mark.parametrize("nothing", [[], [None], shapely.Polygon(), shapely.Point(1, 20), shapely.box(900, 0, 910, 9)])
def test_nothing_draws_nothing(nothing):
    for draw in (mask, paint, coverage):
        assert np.array_equal(draw(nothing, WINDOW), np.zeros((WINDOW.height, WINDOW.width)))


@pytest.mark.parametrize("seed", range(8))
def test_traced_polygons_are_valid_and_paint_their_raster_again(seed):
    labels = np.random.default_rng(seed).choice([0, 3, 3, 3, 8][: 2 + seed % 4], (WINDOW.height, WINDOW.width))
    polygons, values = trace(labels, WINDOW)
    assert shapely.is_valid(polygons).all()
    assert np.array_equal(paint(polygons, WINDOW, values), labels)


def test_traced_neighbours_tile_the_window():
    polygons, _ = trace(np.random.default_rng(0).choice([1, 1, 2, 3], (20, 30)))
    assert shapely.area(polygons).sum() == pytest.approx(600)
    assert shapely.union_all(polygons).equals(shapely.box(0, 0, 30, 20))


def test_smoothing_takes_out_the_stairs():
    disc = shapely.Point(20.3, 19.6).buffer(15)
    (outline,), _ = trace(mask(disc, Window(0, 0, 40, 40)))
    assert outline.length == pytest.approx(disc.length, rel=0.07)
    assert outline.hausdorff_distance(disc) < 0.6
