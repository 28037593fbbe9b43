"""DataArrays and GeoDataFrames, in an environment without QGIS or GDAL's bindings."""

import re
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import shapely

import arsim_core
from tests import scenes

rioxarray, geopandas, xarray, pyproj = map(pytest.importorskip, ("rioxarray", "geopandas", "xarray", "pyproj"))

NEAR = {"max_shift": 0.06, "max_rotation": 2, "max_scale": 0.02}  # only for speed
CRS, TO_MAP = "EPSG:32633", arsim_core.AffinePlacement((500_000, 10, 0, 5_300_000, 0, -10)).to_map
LAKES, MOVE = scenes.lakes(1), scenes.distortion(1, shift=6, turn=0.7, scale=0.008)
VALUES = scenes.draw(shapely.transform(LAKES, MOVE)).clip(1, 254).astype(np.uint8)
SHAPES = shapely.transform(LAKES, TO_MAP)
MAP = geopandas.GeoDataFrame(geometry=[*SHAPES, None], crs=CRS)
PLACES = np.random.default_rng(0).uniform(0, 320, (50, 2))


def array_of(values):
    coords = {
        "band": ["red", "green", "blue"],
        "y": 5_299_995 - 10.0 * np.arange(320),
        "x": 500_005 + 10.0 * np.arange(320),
    }
    return (
        xarray.DataArray(values, coords, name="scene", attrs={"units": "counts"})
        .rio.write_crs(CRS)
        .rio.write_transform()
    )


@pytest.fixture(scope="module")
def result():
    return arsim_core.register(array_of(VALUES), MAP, **NEAR)


def misses(rectified):
    """Return the offset of the first band from the map, in pixels, after warping it with rasterio."""
    on_grid = (
        rectified.astype(float).rio.reproject_match(array_of(VALUES), resampling=2).isel(band=0).values[30:-30, 30:-30]
    )
    truth = scenes.draw(LAKES, noise=0)[0, 30:-30, 30:-30]
    slopes = np.stack(np.gradient(truth), axis=-1).reshape(-1, 2)
    return np.hypot(*np.linalg.lstsq(slopes, (on_grid - truth).ravel(), rcond=None)[0])


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:3035"])
def test_the_map_may_be_in_any_crs(crs):
    found = arsim_core.register(array_of(VALUES), {"lakes": MAP.to_crs(crs)}, **NEAR)
    assert np.abs(found.placement.to_pixels(TO_MAP(PLACES)) - MOVE(PLACES)).max() < 0.3
    assert set(found.points.layer) == {"lakes"}


@pytest.mark.parametrize(
    "form",
    [
        lambda array: array,
        lambda array: array.transpose("x", "band", "y"),
        lambda array: array.isel(y=slice(None, None, -1)),
        lambda array: array.isel(x=slice(12, 310)).astype(np.float32),
        lambda array: array.rio.write_nodata(0).rio.reproject("EPSG:4326", resampling=2),
    ],
    ids=["plain", "transposed", "south up", "sliced", "in degrees"],
)
def test_a_georeferenced_array_comes_back(form, tmp_path):
    given = form(array_of(VALUES))
    before = given.copy()
    rectified = arsim_core.rectify(given, arsim_core.register(given, MAP, **NEAR).placement)
    assert (rectified.dims, rectified.dtype, rectified.rio.crs) == (given.dims, given.dtype, given.rio.crs)
    assert (rectified.name, rectified.units, rectified.band[0]) == ("scene", "counts", "red") and given.identical(
        before
    )
    rectified.transpose("band", "y", "x").rio.to_raster(tmp_path / "a.tif")
    assert misses(rioxarray.open_rasterio(tmp_path / "a.tif", masked=True)) < 0.1


@pytest.mark.parametrize(
    ("extremes", "dtype", "nodata"), [((1, 254), "u1", 0), ((0, 254), "u1", 255), ((0, 255), "i2", -32768)]
)
def test_no_true_value_becomes_nodata(extremes, dtype, nodata, result):
    values = VALUES.copy()
    values[:, 100:110, 100:110], values[:, 200:210, 200:210] = extremes
    rectified = arsim_core.rectify(array_of(values), result.placement, resampling="nearest")
    assert (rectified.dtype, rectified.rio.nodata) == (dtype, nodata) and (rectified == nodata).any()


def test_an_array_without_a_place_is_found_in_a_map_in_degrees():
    bare = xarray.DataArray(np.rot90(VALUES, 1, (1, 2)), dims=("band", "y", "x"))
    rectified = arsim_core.rectify(bare, arsim_core.locate(bare, MAP.to_crs(4326), ground_pixel=10).placement)
    assert rectified.rio.crs == CRS and misses(rectified) < 0.1


def test_a_map_in_feet_keeps_its_crs_and_the_ground_pixel_is_in_metres():
    feet = "+proj=utm +zone=33 +datum=WGS84 +units=ft"
    found = arsim_core.locate(VALUES, MAP.to_crs(feet), ground_pixel=10).placement
    assert pyproj.CRS(found.crs) == pyproj.CRS(feet)
    assert np.abs(found.to_pixels(TO_MAP(PLACES) / 0.3048) - MOVE(PLACES)).max() < 0.3


def test_bare_geometries_are_in_the_crs_of_the_array():
    found = arsim_core.register(array_of(VALUES), SHAPES, **NEAR)
    assert np.abs(found.placement.to_pixels(TO_MAP(PLACES)) - MOVE(PLACES)).max() < 0.3
    assert misses(arsim_core.rectify(array_of(VALUES), found.placement)) < 0.1


def test_a_fit_starts_from_the_arrays_georeferencing_and_serves_a_cut_of_it():
    points = arsim_core.ControlPoints.of(TO_MAP(PLACES), PLACES + np.array([3, -2]))
    assert arsim_core.fit(points, array_of(VALUES)).model == "shift"
    placement = arsim_core.fit(arsim_core.ControlPoints.of(TO_MAP(PLACES), MOVE(PLACES)), array_of(VALUES)).placement
    assert misses(arsim_core.rectify(array_of(VALUES)[:, 9:, 7:], placement)) < 0.1


def test_a_placement_without_a_crs_is_in_that_of_the_array():
    rectified = arsim_core.rectify(array_of(VALUES), arsim_core.AffinePlacement((600_000, 10, 0, 5_300_000, 0, -10)))
    assert rectified.rio.crs == CRS and rectified.rio.bounds()[0] == 600_000


@pytest.mark.parametrize(
    "image_of",
    [
        arsim_core.ArrayImage,
        lambda array: arsim_core.preprocess(array, "sobel"),
        lambda array: arsim_core.map_image(arsim_core.MapObjects.of(SHAPES), array),
        lambda array: arsim_core.ArrayImage(VALUES, elevation=array).elevation,
    ],
    ids=["ArrayImage", "preprocess", "map_image", "elevation"],
)
def test_an_image_made_of_an_array_keeps_its_georeferencing(image_of):
    image = image_of(array_of(VALUES).transpose("x", "band", "y")[20:])
    assert image.shape[1:] == (320, 300) and image.placement.geotransform == (500_200, 10, 0, 5_300_000, 0, -10)


def test_traced_objects_and_lines_are_in_map_coordinates():
    values = np.full((3, 320, 320), 200, np.uint8)
    values[:, 100:104] = 30
    noisy = values + np.random.default_rng(0).integers(0, 5, values.shape, np.uint8)
    traced = arsim_core.trace_map(array_of(values))
    lines = arsim_core.extract_lines(array_of(noisy), polarity="dark", min_width=3, max_width=5)
    for found in (traced, lines):
        assert np.abs(shapely.get_coordinates(found.geometry)[:, 1] - 5_298_980).max() < 25


def test_an_array_without_coordinates_needs_no_rioxarray(monkeypatch):
    monkeypatch.setitem(sys.modules, "rioxarray.exceptions", None)
    assert arsim_core.ArrayImage(xarray.DataArray(VALUES)).placement.geotransform == (0, 1, 0, 0, 0, 1)
    with pytest.raises(arsim_core.ArsimError, match="needs rioxarray"):
        arsim_core.ArrayImage(array_of(VALUES))


def test_pyproj_is_never_called_on_the_callers_thread(monkeypatch):
    given, frame, calls = array_of(VALUES), MAP.to_crs(4326), []

    def watch(frame, event, _):
        if event == "call" and frame.f_globals.get("__name__", "").startswith("pyproj"):
            calls.append(threading.current_thread())

    threading.setprofile(watch)
    sys.setprofile(watch)
    try:
        arsim_core.rectify(given, arsim_core.register(given, frame, **NEAR).placement)
    finally:
        sys.setprofile(None)
        threading.setprofile(None)
    assert calls and threading.current_thread() not in calls


@pytest.mark.parametrize("frame", [MAP.to_crs(4326), SHAPES], ids=["GeoDataFrame", "geometries"])
def test_the_other_functions_take_them_too(frame, result):
    rectified = arsim_core.rectify(array_of(VALUES), result.placement)
    assert arsim_core.recognize(rectified, frame, max_objects=5).points.used.any()
    assert (arsim_core.revise(rectified, frame).areas.status == "confirmed").sum() > 0.9 * len(LAKES)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: arsim_core.register(array_of(VALUES).expand_dims(time=2), MAP), "time, band, y, x"),
        (lambda: arsim_core.register(array_of(VALUES), {"a": MAP, "b": LAKES}), "The layer b has no CRS"),
        (lambda: arsim_core.register(array_of(VALUES), MAP[:0]), "The map is empty"),
        (
            lambda: arsim_core.ArrayImage(array_of(VALUES), elevation=array_of(VALUES)[0].rio.write_crs(32632)),
            "elevation model is in another CRS",
        ),
        (
            lambda: arsim_core.locate(VALUES, MAP.to_crs(4326), search_area=(-170, -80, 170, 80)),
            "too much of the globe",
        ),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(arsim_core.ArsimError, match=words):
        call()


def test_the_engine_imports_none_of_them_by_itself():
    code = "import sys, arsim_core; print({'xarray', 'rioxarray', 'geopandas', 'pyproj'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_the_manuals_example_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "outside-qgis.md").read_text("utf-8")
    (example,) = (code for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "rioxarray" in code)
    monkeypatch.chdir(tmp_path)
    exec(example, {})
    assert rioxarray.open_rasterio("fixed.tif").rio.crs == "EPSG:4326"


@pytest.mark.parametrize("crs", [CRS, "EPSG:4326", "EPSG:3857"])
def test_a_reference_raster_may_be_in_any_crs(crs):
    reference = array_of(scenes.draw(LAKES, seed=1)).rio.reproject(crs, resampling=2, nodata=np.nan)
    found = arsim_core.register(array_of(VALUES), reference=reference, **NEAR)
    assert np.abs(found.placement.to_pixels(TO_MAP(PLACES)) - MOVE(PLACES)).max() < 0.3
    assert misses(arsim_core.rectify(array_of(VALUES), found.placement)) < 0.15


def test_an_array_is_found_on_a_reference_raster_in_degrees():
    reference = array_of(scenes.draw(LAKES, seed=1)).rio.reproject("EPSG:4326", resampling=2, nodata=np.nan)
    found = arsim_core.locate(np.rot90(VALUES, 2, axes=(1, 2)), reference=reference, ground_pixel=10)
    xy = np.column_stack(
        pyproj.Transformer.from_crs(CRS, found.placement.crs, always_xy=True).transform(*TO_MAP(PLACES).T)
    )
    assert np.abs(320 - found.placement.to_pixels(xy) - MOVE(PLACES)).max() < 0.3
