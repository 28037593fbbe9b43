"""A raster file as the reference, in the tools, the command and batches."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely
from osgeo import gdal
from qgis.core import QgsProcessingException
from scipy import ndimage

from arsim_qgis.files import register_scenes
from tests import files


def warped(source, path, crs, **options):
    gdal.Warp(str(path), source, dstSRS=crs, resampleAlg="cubic", errorThreshold=0, dstNodata=0, **options)
    return str(path)


@pytest.mark.parametrize("crs", ["EPSG:4326", "+proj=merc +R=6378137", "EPSG:3035"])
def test_the_reference_may_be_in_any_crs(crs, run, farmland, tmp_path):
    reference = warped(farmland.reference, tmp_path / "reference.tif", crs)
    result = run("register", INPUT=farmland.image, REFERENCE=reference, OUTPUT=tmp_path / "out.tif")
    assert farmland.offset(result["OUTPUT"]) < min(0.1, 2 * result["ERROR_PX"])


def test_overviews_that_pick_one_pixel_do_not_shift_the_result(run, farmland, tmp_path):
    fine = warped(farmland.reference, tmp_path / "fine.tif", files.CRS, xRes=2.5, yRes=2.5)
    gdal.Open(fine, gdal.GA_Update).BuildOverviews("NEAREST", [2, 4, 8])
    assert (
        farmland.offset(run("register", INPUT=farmland.image, REFERENCE=fine, OUTPUT=tmp_path / "a.tif")["OUTPUT"])
        < 0.08
    )


def test_control_points_are_found_and_rectify_the_image(run, rectify, farmland, tmp_path):
    found = run(
        "findcontrolpoints", INPUT=farmland.image, REFERENCE=farmland.reference, CONTROL_POINTS=tmp_path / "p.gpkg"
    )
    assert set(files.read_layer(found["CONTROL_POINTS"])[1]["layer"]) == {"reference raster"}
    assert farmland.offset(rectify(farmland.image, CONTROL_POINTS=found["CONTROL_POINTS"])) < 0.05


def test_points_that_were_digitised_on_the_reference_move_onto_the_image(run, farmland, tmp_path):
    colrow = np.array([(60.0, 70), (250, 200)])
    wells = files.write_layer(tmp_path / "wells.gpkg", files.on_map(shapely.points(farmland.move(colrow))))
    moved = run("movemap", INPUT=farmland.image, LAYER=wells, REFERENCE=farmland.reference, OUTPUT=tmp_path / "m.gpkg")
    assert shapely.distance(files.read_layer(moved["OUTPUT"])[0], files.on_map(shapely.points(colrow))).max() < 1


def test_the_command_takes_a_raster_among_the_maps_and_finds_a_photograph(arsim, farmland):
    answer = arsim("register", farmland.photograph, farmland.reference, "-o", "a.tif", "--report", "a.html")
    assert answer["basis"] == "reference raster" and farmland.offset("a.tif") < 0.1
    assert "the reference raster (every second square)" in Path("a.html").read_text("utf-8")


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_an_image_that_was_exported_from_a_distorted_map_is_found(crs, arsim, farmland, tmp_path):
    pixel = {"xRes": 1.2e-4, "yRes": 1.2e-4} if crs == "EPSG:4326" else {"xRes": 15, "yRes": 15}
    reference = warped(farmland.reference, tmp_path / "reference.tif", crs, **pixel)
    values = gdal.Open(reference).ReadAsArray()
    rows, cols = (slice(side // 2 - 90, side // 2 + 90) for side in values.shape[1:])
    cut = ndimage.rotate(values, 40, axes=(1, 2), reshape=False)[:, rows, cols]
    files.write_image(tmp_path / "cut.tif", np.ascontiguousarray(cut), None)
    answer = arsim("register", "cut.tif", reference, "-o", "a.tif", "--ground-pixel", 11 if crs == "EPSG:4326" else 16)
    assert answer["verdict"] == "registered" and answer["error_px"] < 0.3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (lambda f: [f.reference, "--reference", f.image], "Only one raster"),
        (lambda f: [f.reference, f.image], "Only one raster"),
        (lambda f: ["--reference", f.photograph], "is not georeferenced"),
        (lambda f: ["--reference", "none.tif"], "none.tif"),
    ],
)
def test_a_wrong_reference_is_named(words, message, arsim, farmland):
    answer = arsim("register", farmland.image, *words(farmland), "-o", "a.tif")
    assert answer["status"] == 1 and message in answer["message"] and not Path("a.tif").exists()


def test_no_output_replaces_the_reference(run, arsim, farmland, tmp_path):
    before = Path(own := shutil.copy(farmland.reference, tmp_path)).read_bytes()
    for words in ([own], ["--reference", own]):
        assert arsim("register", farmland.image, *words, "-o", own)["status"] == 1
    with pytest.raises(QgsProcessingException, match="input"):
        run("register", INPUT=farmland.image, REFERENCE=own, OUTPUT=own)
    assert Path(own).read_bytes() == before


def test_a_time_series_is_aligned_pixel_on_pixel(arsim, farmland, tmp_path):
    first, _ = shutil.copy(farmland.reference, "first.tif"), shutil.copy(farmland.image, "second.tif")
    answer = arsim("batch", ".", "--reference", first, "--target-grid", first, "-o", "out")
    assert [row["verdict"] for row in answer["scenes"]] == ["registered"] * 2
    assert np.array_equal(files.read_image("out/first.tif"), files.read_image(first))
    assert gdal.Open("out/second.tif").GetGeoTransform() == gdal.Open(first).GetGeoTransform()
    assert farmland.offset("out/second.tif") < 0.08


def test_an_elevation_model_that_gives_the_grid_is_no_scene(arsim, planted, small):
    small("in/a.tif"), small("in/heights.tif")
    arsim("batch", "in", small.map, "-o", "out", "--target-grid", "in/heights.tif", "--elevation", "in/heights.tif")
    assert planted == ["a.tif"]


def test_a_reference_in_the_folder_is_no_scene_and_a_new_one_is_noticed(arsim, farmland, planted):
    shutil.copy(farmland.reference, "ortho.tif"), shutil.copy(farmland.image, "scan.tif")
    for _ in range(2):
        arsim("batch", ".", "ortho.tif", "-o", "out")
    shutil.copy(farmland.image, "ortho.tif")
    arsim("batch", ".", "ortho.tif", "-o", "out")
    assert planted == ["scan.tif"] * 2


def test_a_script_passes_the_reference(farmland, tmp_path):
    (row,) = register_scenes([farmland.image], [], tmp_path, reference=Path(farmland.reference))
    assert row.basis == "reference raster" and farmland.offset(row.output) < 0.05
