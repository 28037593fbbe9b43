"""Every interface and every output states the same errors, model and basis."""

import json
from pathlib import Path

import pytest
from osgeo import gdal

from arsim_core import rectify as rectified
from arsim_qgis.files import RasterFile, write_raster
from arsim_qgis.report import Accuracy
from tests import files, scenes

ERRORS = "error_px", "error_m", "image_error_px", "image_error_m"


def metadata_of(path):
    items = gdal.Open(str(path)).GetMetadata()
    return {key.removeprefix("ARSIM_").lower(): text for key, text in items.items() if key.startswith("ARSIM_")}


def assert_stated(path, figures):
    items = metadata_of(path)
    assert [float(items[name]) for name in ERRORS] == pytest.approx([figures[name] for name in ERRORS], rel=1e-3)
    assert (items["model"], items["basis"]) == (figures["model"], figures["basis"])
    assert items["confirmed"] == ("YES" if figures["confirmed"] else "NO")


def figures_of(results):
    return {name.lower(): value for name, value in results.items()} | {"model": results["FITTED_MODEL"]}


def test_the_tool_its_raster_and_its_report(clean):
    figures = figures_of(clean)
    assert (figures["basis"], figures["confirmed"]) == ("map", False) and clean["IMAGE_ERROR_PX"] > clean["ERROR_PX"]
    assert clean["IMAGE_ERROR_M"] == pytest.approx(10 * clean["IMAGE_ERROR_PX"], rel=0.02)
    assert_stated(clean["OUTPUT"], figures)
    top = Path(clean["REPORT"]).read_text("utf-8").split("<h2>")[0]
    assert "{image_error_px:.2f} px ({image_error_m:.2f} m) over the whole image".format(**figures) in top
    assert "{error_px:.2f} px ({error_m:.2f} m) near".format(**figures) in top and "based on the map." in top


def test_the_command_and_a_batch(arsim, planted, small):
    answer = arsim("register", small("images/a.tif"), small.map, "-o", "a.tif")
    batch = arsim("batch", "images", small.map, "-o", "out")
    assert_stated("a.tif", answer)
    assert_stated("out/a.tif", batch["scenes"][0])
    assert_stated("out/a.tif", json.loads(Path("out/a.json").read_text()))
    for text in (answer["log"], answer["message"], batch["log"]):
        assert " m) over the whole image. The result is based only on your control points." in text
    assert arsim("batch", "images", small.map, "-o", "out")["scenes"] == batch["scenes"] and len(planted) == 2
    refused = arsim("register", "images/a.tif", small.map, "-o", "b.tif", "--max-error", 1)
    assert {refused[name] for name in Accuracy._fields} == {None}


@pytest.mark.parametrize(
    "options",
    [
        *(f"{name} --resampling {method}" for name in ("b.tif", "b.png") for method in ("cubic", "none")),
        "b.gpkg",
        "b.img",
        "b.jpg",
        "b.vrt --resampling none",
        "b.tif --cloud-optimized",
        "b.tif --target-crs EPSG:4326",
    ],
)
def test_each_form_of_output_has_the_metadata_of_its_own_run(options, arsim, scene, tmp_path):
    earlier = {"ARSIM_ERROR_PX": "77", "ARSIM_REFUSED": "earlier", "SENSOR": "kept"}
    image = files.write_image(tmp_path / "a.tif", scene.values, edit=lambda dataset: dataset.SetMetadata(earlier))
    points = files.write_points(tmp_path / "p.csv", files.turned(files.exact_points(image)))
    answer = arsim("rectify", image, points, "-o", *options.split())
    assert_stated(answer["output"], answer)
    assert "refused" not in metadata_of(answer["output"])
    assert gdal.Open(answer["output"]).GetMetadataItem("SENSOR") == "kept"


def test_an_earlier_error_is_not_inherited(rectify, clean, tmp_path):
    items = metadata_of(rectify(clean["OUTPUT"], rows=files.exact_points(clean["OUTPUT"], 1)))
    assert items["basis"] == "control points" and not set(ERRORS) & set(items)
    image = RasterFile(clean["OUTPUT"])
    write_raster(rectified(image, image.placement), tmp_path / "b.tif", like=image)
    assert not metadata_of(tmp_path / "b.tif")


def test_right_georeferencing_is_kept_and_confirmed(run, scene, log, tmp_path):
    image = files.write_image(tmp_path / "a.tif", scenes.draw(scene.lakes))
    outputs = {"OUTPUT": tmp_path / "b.tif", "CONTROL_POINTS": tmp_path / "p.gpkg", "REPORT": tmp_path / "r.html"}
    results = run("register", log, INPUT=image, MAP=[scene.map], MAX_SHIFT=4, **outputs)
    assert results["CONFIRMED"] and "was kept, and is confirmed to this accuracy" in log
    assert_stated(results["OUTPUT"], figures_of(results))
    assert (files.read_image(results["OUTPUT"]) == files.read_image(image)).all()
    page = outputs["REPORT"].read_text("utf-8")
    assert "Georeferencing confirmed." in page and "had an offset" not in page

    def is_confirmed(tool, image, **given):
        return run(tool, INPUT=image, OUTPUT=tmp_path / "c.tif", **given)["CONFIRMED"]

    bare = files.write_image(tmp_path / "bare.tif", scenes.draw(scene.lakes), None)
    points, extent = results["CONTROL_POINTS"], "500000,503200,5296800,5300000 [EPSG:32633]"
    assert is_confirmed("rectify", image, CONTROL_POINTS=points)
    assert not is_confirmed("rectify", bare, CONTROL_POINTS=points)
    assert not is_confirmed("register", image, MAP=[scene.map], MAX_SHIFT=4, ROUGH_EXTENT=extent)


@pytest.mark.parametrize(
    ("basis", "words"),
    [
        ("terrain shading", "on the terrain shading."),
        ("map, terrain shading, control points", "on the map, the terrain shading and your control points."),
    ],
)
def test_the_basis_in_words(basis, words):
    assert Accuracy("affine", 1, None, 2, None, basis, False).summary.endswith(
        f"1.00 px near the control points, and 2.00 px over the whole image. The result is based {words}"
    )
