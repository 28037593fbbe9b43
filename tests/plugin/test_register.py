import gc
import html.parser
from pathlib import Path

import numpy as np
import pytest
import shapely
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsProject, QgsVectorLayer

import arsim_qgis
from arsim_core import AffinePlacement
from tests import files, scenes
from tests.tools import demo


def test_the_output_lies_on_the_map(clean, scene):
    truth, found = scenes.draw(scene.lakes, noise=0)[0], files.on_grid(clean["OUTPUT"])
    slopes = np.stack(np.gradient(truth), axis=-1)[np.isfinite(found)]
    assert np.abs(np.linalg.lstsq(slopes, (found - truth)[np.isfinite(found)], rcond=None)[0]).max() < 0.05
    dataset = gdal.Open(clean["OUTPUT"])
    assert dataset.RasterCount == 3 and dataset.GetRasterBand(1).GetBlockSize() == [256, 256]
    assert dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"
    assert 0 < clean["ERROR_PX"] < 0.2 and clean["ERROR_M"] == pytest.approx(10 * clean["ERROR_PX"], rel=0.02)


def test_the_control_points(clean, scene):
    places, fields = files.read_layer(clean["CONTROL_POINTS"])
    truth = scene.move(AffinePlacement(files.HEADER).to_pixels(shapely.get_coordinates(places)))
    used = fields["used"].astype(bool)
    assert np.median(np.hypot(fields["col"] - truth[:, 0], fields["row"] - truth[:, 1])[used]) < 0.2
    assert (used == (fields["reason"] == "")).all() and set(fields["layer"]) == {"lakes"}
    assert shapely.distance(places, shapely.boundary(files.on_map(scene.lakes))[fields["feature"] - 1]).max() < 1e-3


def test_find_and_rectify_are_register(run, scene, tmp_path, offset_from_clean):
    points = run("findcontrolpoints", INPUT=scene.image, MAP=[scene.map], CONTROL_POINTS="memory:")["CONTROL_POINTS"]
    assert (
        offset_from_clean(run("rectify", INPUT=scene.image, CONTROL_POINTS=points, OUTPUT=tmp_path / "a.tif")["OUTPUT"])
        < 0.02
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.tif", {"RESAMPLING": 1}),
        ("a.tif", {"RESAMPLING": 3}),
        ("a.vrt", {"RESAMPLING": 3}),
        ("a.tif", {"CLOUD_OPTIMIZED": True}),
        ("a.tif", {"OPTIONS": "COMPRESS=LZW|BIGTIFF=YES"}),
        ("a.tif", {"TARGET_CRS": "EPSG:4326"}),
        ("a.tif", {"TARGET_CRS": "EPSG:32632", "PIXEL_SIZE": 7}),
        ("a.img", {}),
    ],
)
def test_output_options(run, scene, clean, tmp_path, offset_from_clean, name, options):
    output = run(
        "rectify", INPUT=scene.image, CONTROL_POINTS=clean["CONTROL_POINTS"], OUTPUT=tmp_path / name, **options
    )["OUTPUT"]
    dataset = gdal.Open(output)
    assert offset_from_clean(output) < 0.03
    if options.get("RESAMPLING") == 3:
        np.testing.assert_array_equal(dataset.ReadAsArray(), scene.values)
    assert (dataset.GetMetadataItem("LAYOUT", "IMAGE_STRUCTURE") == "COG") == ("CLOUD_OPTIMIZED" in options)
    assert (dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "LZW") == ("OPTIONS" in options)
    assert dataset.GetSpatialRef().IsSame(files.system(options.get("TARGET_CRS", files.CRS)))


def test_the_grid_of_another_raster(run, scene, clean, tmp_path):
    grid = files.write_image(tmp_path / "grid.tif", np.zeros((1, 50, 70), np.uint8), (500333, 25, 0, 5299555, 0, -25))
    dataset = gdal.Open(
        run(
            "rectify",
            INPUT=scene.image,
            CONTROL_POINTS=clean["CONTROL_POINTS"],
            TARGET_GRID=grid,
            OUTPUT=tmp_path / "a.tif",
        )["OUTPUT"]
    )
    assert (dataset.GetGeoTransform(), dataset.RasterXSize, dataset.RasterYSize) == (
        (500333, 25, 0, 5299555, 0, -25),
        70,
        50,
    )


def test_one_solution_serves_another_resolution(run, scene, clean, tmp_path, offset_from_clean):
    coarse = files.write_image(
        tmp_path / "20m.tif",
        scene.values.reshape(3, 160, 2, 160, 2).mean(axis=(2, 4)),
        (500000, 20, 0, 5300000, 0, -20),
    )
    output = run("rectify", INPUT=coarse, CONTROL_POINTS=clean["CONTROL_POINTS"], OUTPUT=tmp_path / "a.tif")["OUTPUT"]
    assert gdal.Open(output).GetGeoTransform()[1] == 20 and offset_from_clean(output) < 0.06


@pytest.mark.parametrize("form", ["polygons", "raster"])
def test_a_mask_gives_no_evidence(run, scene, tmp_path, form):
    if form == "polygons":
        mask = files.write_layer(tmp_path / "mask.gpkg", files.on_map([shapely.box(-9, -9, 130, 330)]))
    else:
        mask = files.write_image(
            tmp_path / "mask.tif", np.uint8([[[1] + [0] * 2] * 3]), (500000, 1300, 0, 5300000, 0, -1300)
        )
    found = run("findcontrolpoints", INPUT=scene.image, MAP=[scene.map], MASK=mask, CONTROL_POINTS=tmp_path / "p.gpkg")
    _, fields = files.read_layer(found["CONTROL_POINTS"])
    assert 128 < fields["col"][fields["used"].astype(bool)].min() < 150


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_whole_in_itself_and_names_stay_text(run, scene, tmp_path):
    name = "=<script>alert(1)</script>"
    outputs = {"REPORT": tmp_path / "r.html", "CONTROL_POINTS": tmp_path / "p.csv"}
    page = Page(run("findcontrolpoints", INPUT=scene.image, MAP=[QgsVectorLayer(scene.map, name)], **outputs)["REPORT"])
    assert name in page.text and "script" not in page.tags and "Registered." in page.text and "CE90" in page.text
    assert page.tags.count("svg") == 17 and all(link.startswith("data:") for link in page.links)
    assert f",'{name}," in (tmp_path / "p.csv").read_text()


def test_a_refusal_leaves_its_grounds_and_no_raster(run, scene, tmp_path):
    outputs = {"OUTPUT": tmp_path / "a.tif", "REPORT": tmp_path / "r.html", "CONTROL_POINTS": tmp_path / "p.gpkg"}
    with pytest.raises(QgsProcessingException, match="not exact enough") as refusal:
        run("register", INPUT=scene.image, MAP=[scene.map], MAX_ERROR=0.0001, **outputs)
    assert "Traceback" not in str(refusal.value)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["p.gpkg", "r.html"]
    assert (
        "Refused." in Page(outputs["REPORT"]).text and not files.read_layer(outputs["CONTROL_POINTS"])[1]["used"].any()
    )


def test_the_console_registers_the_sample(qgis):
    image, maps = arsim_qgis.sample()
    result = arsim_qgis.register(image, maps)
    before, after = demo.errors(image, result.control_points)
    assert before > 10 and after < 0.3
    assert f"{result.error_px:.2f} px" in repr(result) and Path(result.report).is_file()


def test_results_arrive_styled(qgis, scene):
    import processing

    before = set(QgsProject.instance().mapLayers())
    outputs = {"OUTPUT": "TEMPORARY_OUTPUT", "CONTROL_POINTS": "TEMPORARY_OUTPUT"}
    processing.runAndLoadResults("arsim:register", {"INPUT": scene.image, "MAP": [scene.map], **outputs})
    gc.collect()
    points, raster = sorted(
        (layer for key, layer in QgsProject.instance().mapLayers().items() if key not in before),
        key=lambda layer: not isinstance(layer, QgsVectorLayer),
    )
    assert [item.label() for item in points.renderer().legendSymbolItems()] == ["Used", "Rejected"]
    assert raster.renderer().type() == "multibandcolor" and raster.renderer().alphaBand() == 4
    QgsProject.instance().clear()
