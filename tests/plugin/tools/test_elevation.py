"""The tools with an elevation model, in any ordinary form; and RPCs against GDAL."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from osgeo import gdal, osr
from qgis.core import QgsProcessingException

from arsim_core import AffinePlacement, ArsimError
from arsim_qgis.files import RasterFile, register_scenes
from tests import files, hills, scenes
from tests.hills import SIZE

TO_MAP = AffinePlacement(files.GEOTRANSFORM).to_map
METRES = files.GEOTRANSFORM[1]  # in a pixel
POSTS = hills.hills(1)
ON_MAP = hills.geotransform_of_posts(files.GEOTRANSFORM)
MOVE = hills.draped(hills.pinhole(), POSTS)
POSITIONS = np.indices((SIZE, SIZE), np.float32)[::-1] + 0.5  # an image that shows each pixel's col and row
CENTRES = POSITIONS.reshape(2, -1).T
TRUTH = MOVE(CENTRES).T.reshape(POSITIONS.shape)
FOOT = 0.3048


def write_heights(path, metres=POSTS * METRES, geotransform=ON_MAP, **options):
    return files.write_image(path, metres[None], geotransform, **options)


@pytest.fixture(scope="module")
def frame(qgis, tmp_path_factory):
    folder, lakes = tmp_path_factory.mktemp("frame"), scenes.lakes(1, count=15)
    ground = np.random.default_rng(0).uniform(30, SIZE - 30, (12, 2))
    return SimpleNamespace(
        image=files.write_image(folder / "a.tif", hills.shaded(POSTS, MOVE, shapes=shapely.transform(lakes, MOVE))),
        positions=files.write_image(folder / "positions.tif", POSITIONS, nodata=np.nan),
        map=files.write_layer(folder / "lakes.gpkg", files.on_map(lakes)),
        heights=write_heights(folder / "heights.tif"),
        rows=np.hstack([TO_MAP(ground), MOVE(ground)]),
    )


def misses(path, truth=TRUTH):
    """How far the first band, rectified from positions, lies from the truth, away from the image's rim."""
    return np.abs(files.on_grid(path) - truth[0])[((truth > 6) & (truth < SIZE - 6)).all(axis=0)]


def test_register_writes_an_orthoimage_and_find_with_rectify_the_same(run, rectify, frame, tmp_path):
    given = {"INPUT": frame.image, "MAP": [frame.map], "ELEVATION": frame.heights}
    result = run("register", **given, OUTPUT=tmp_path / "a.tif", REPORT=tmp_path / "a.html")
    points = run("findcontrolpoints", **given, CONTROL_POINTS=tmp_path / "p.gpkg")["CONTROL_POINTS"]
    again = rectify(frame.image, CONTROL_POINTS=points, ELEVATION=frame.heights)
    assert result["FITTED_MODEL"] == "frame_camera"
    np.testing.assert_allclose(files.on_grid(again), files.on_grid(result["OUTPUT"]), atol=0.01)
    assert misses(rectify(frame.positions, "b.tif", CONTROL_POINTS=points, ELEVATION=frame.heights)).mean() < 0.2

    places, fields = files.read_layer(points)
    ground = AffinePlacement(files.GEOTRANSFORM).to_pixels(shapely.get_coordinates(places))
    np.testing.assert_allclose(fields["height"], METRES * hills.height_of(POSTS, ground), atol=0.01)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "Focal length" in page and "seen from a bearing of 2" in page and "Relief displacement" in page


def test_the_elevation_model_may_replace_the_map(run, frame, tmp_path):
    outputs = {"CONTROL_POINTS": tmp_path / "p.gpkg", "REPORT": tmp_path / "a.html"}
    found = run("findcontrolpoints", INPUT=frame.image, ELEVATION=frame.heights, **outputs)
    assert set(files.read_layer(found["CONTROL_POINTS"])[1]["layer"]) == {"terrain shading"}
    with pytest.raises(QgsProcessingException, match="Provide 'Map layers', 'Reference raster' or 'Elevation model'"):
        run("findcontrolpoints", INPUT=frame.image, **outputs)


def test_a_frame_without_georeferencing_starts_from_rough_points_and_takes_a_mask(run, rectify, frame, tmp_path):
    bare = files.write_image(tmp_path / "bare.tif", gdal.Open(frame.image).ReadAsArray(), None)
    rough = frame.rows[:3] + np.array([0, 0, 4, -3])
    found = run(
        "findcontrolpoints",
        INPUT=bare,
        ELEVATION=frame.heights,
        ROUGH_POINTS_FILE=files.write_points(tmp_path / "rough.csv", rough, f"#CRS: {files.CRS}\nx,y,col,row"),
        MASK=files.write_layer(tmp_path / "mask.gpkg", files.on_map([shapely.box(100, 100, 220, 220)])),
        CONTROL_POINTS=tmp_path / "p.gpkg",
    )
    fields = files.read_layer(found["CONTROL_POINTS"])[1]
    assert np.hypot(np.subtract(fields["col"], 160), np.subtract(fields["row"], 160)).min() > 45
    positions = files.write_image(tmp_path / "positions.tif", POSITIONS, None, nodata=np.nan)
    assert misses(rectify(positions, CONTROL_POINTS=found["CONTROL_POINTS"], ELEVATION=frame.heights)).mean() < 0.5


@pytest.mark.parametrize("height", ["350.5", '"1,350.5"', "high"])
def test_the_points_own_heights_are_neither_an_error_nor_silently_ignored(rectify, frame, tmp_path, log, height):
    rows = np.column_stack([shapely.to_wkt(shapely.points(frame.rows[:, :2])), frame.rows[:, 2:], [height] * 12])
    points = tmp_path / "p.csv"
    points.write_text("\n".join(["WKT,col,row,height", *map(",".join, rows.astype(str))]))
    rectify(frame.positions, feedback=log, POINTS_FILE=points)
    assert ("used only with an elevation model" in log) == (height != "high")


def test_the_elevation_model_is_an_input_that_no_output_replaces(run, frame):
    with pytest.raises(QgsProcessingException, match="is also an input"):
        run("register", INPUT=frame.image, ELEVATION=frame.heights, OUTPUT=frame.heights)


def test_an_archive_over_hills(frame, tmp_path):
    with pytest.raises(ArsimError, match="nothing to match"):
        register_scenes([frame.image], [], tmp_path)
    (row,) = register_scenes([frame.image], [], tmp_path, elevation=frame.heights)
    assert (row.verdict, row.model) == ("registered", "frame_camera")


def warped(crs, **options):
    def make(path):
        plain = write_heights(path.with_name("plain.tif"))
        gdal.Warp(str(path), plain, dstSRS=crs, width=900, resampleAlg="bilinear", errorThreshold=0, **options)
        return str(path)

    return make


def scaled(dataset):
    dataset.GetRasterBand(1).SetScale(0.02)
    dataset.GetRasterBand(1).SetOffset(100)


def far_larger(path):
    """A million posts a side, which nothing could hold."""
    part, away = write_heights(path.with_name("part.tif")), 2e7
    west, north = ON_MAP[0], ON_MAP[3]
    gdal.BuildVRT(
        f"{path}.vrt", [part], outputBounds=(west - away, north - away, west + away, north + away)
    ).FlushCache()
    return f"{path}.vrt"


FORMS = {
    "plain": write_heights,
    "degrees": warped("EPSG:4326", dstNodata=np.nan),
    "another projection": warped("EPSG:3035", dstNodata=-9999),
    "a crs in feet": lambda path: write_heights(
        path, POSTS * METRES / FOOT, [term / FOOT for term in ON_MAP], crs="+proj=utm +zone=33 +datum=WGS84 +units=ft"
    ),
    "a band in feet": lambda path: write_heights(
        path, POSTS * METRES / FOOT, edit=lambda dataset: dataset.GetRasterBand(1).SetUnitType("ft")
    ),
    "a vertical crs in feet": lambda path: write_heights(path, POSTS * METRES / FOOT, crs="EPSG:32633+8228"),
    "scaled integers": lambda path: write_heights(path, np.uint16((POSTS * METRES - 100) / 0.02 + 0.5), edit=scaled),
    "no crs": lambda path: write_heights(path, crs=None),
    "far larger": far_larger,
}


@pytest.mark.parametrize("form", FORMS)
def test_points_set_by_hand_give_an_orthoimage_over_any_model(rectify, frame, tmp_path, form, log):
    heights = FORMS[form](tmp_path / "heights.tif")
    assert misses(rectify(frame.positions, feedback=log, rows=frame.rows, ELEVATION=heights)).max() < 0.1
    assert "frame_camera" in log and "does not cover" not in log
    assert ("unit of height" in log) == (form == "a crs in feet") and ("states no CRS" in log) == (form == "no crs")
    elevation = pickle.loads(pickle.dumps(RasterFile(frame.image, elevation=heights))).elevation
    post = elevation.placement.to_pixels(TO_MAP(np.array([(162.0, 162)])))[0].astype(int)
    read = elevation.read(type(elevation.frame)(*post, 1, 1)).values.item()
    assert read == pytest.approx(METRES * hills.height_of(POSTS, np.array([(162.0, 162)]))[0], abs=2)


@pytest.mark.parametrize(("void", "nodata"), [(np.nan, None), (-32768, None), (-9999, None), (0, 0)])
def test_voids_are_filled_and_named(rectify, frame, tmp_path, log, void, nodata):
    metres = POSTS * METRES
    metres[40:46, 40:46] = void
    heights = write_heights(tmp_path / "heights.tif", metres, nodata=nodata)
    off = misses(rectify(frame.positions, feedback=log, rows=frame.rows, ELEVATION=heights))
    assert "does not cover under 1% of the image, in the upper left" in log
    assert np.quantile(off, 0.98) < 0.1 and off.max() < 2


def test_into_another_crs_and_from_no_georeferencing(rectify, frame, tmp_path):
    bare = files.write_image(tmp_path / "bare.tif", POSITIONS, None, nodata=np.nan)
    points = files.write_points(tmp_path / "p.csv", frame.rows, f"#CRS: {files.CRS}\nx,y,col,row")
    output = rectify(bare, POINTS_FILE=points, ELEVATION=frame.heights, TARGET_CRS="EPSG:3035", PIXEL_SIZE=5)
    assert misses(output).max() < 0.1


def test_what_is_no_elevation_model_is_refused(rectify, frame, tmp_path):
    wrong = {
        "is a picture": files.write_image(tmp_path / "a.tif", np.zeros((3, 9, 9), np.uint8)),
        "with georeferencing": write_heights(tmp_path / "b.tif", geotransform=None),
        "does not cover the image": write_heights(tmp_path / "c.tif", crs="EPSG:32733"),
    }
    for cause, heights in wrong.items():
        with pytest.raises(QgsProcessingException, match=cause):
            rectify(frame.positions, rows=frame.rows, ELEVATION=heights)


def with_rpcs(dataset):
    """A satellite that looks aslant, with a little of every term."""
    to_degrees = osr.CoordinateTransformation(files.system(files.CRS), files.system("EPSG:4326"))
    middle = to_degrees.TransformPoint(*TO_MAP(np.array([SIZE / 2, SIZE / 2])))[:2]
    terms = np.random.default_rng(0).normal(0, 0.002, (4, 20)) + np.eye(20)[[1, 2, 0, 0]] * [[1], [-1], [1], [1]]
    terms[:2, 3] += 0.12, -0.08
    names = "SAMP_NUM_COEFF", "LINE_NUM_COEFF", "SAMP_DEN_COEFF", "LINE_DEN_COEFF"
    facts = {name: " ".join(map(str, row)) for name, row in zip(names, terms)}
    for axis, offset, scale in zip(
        ("LONG", "LAT", "HEIGHT", "SAMP", "LINE"), (*middle, 350, 160, 160), (0.0215, 0.0145, 500, 160, 160)
    ):
        facts |= {f"{axis}_OFF": str(offset), f"{axis}_SCALE": str(scale)}
    dataset.SetMetadata(facts, "RPC")


@pytest.mark.parametrize("crs", [files.CRS, "EPSG:32633+5773", None])
def test_rpcs_agree_with_gdal(rectify, tmp_path, log, crs):
    image = files.write_image(tmp_path / "a.tif", POSITIONS, None, nodata=np.nan, edit=with_rpcs)
    heights = crs and write_heights(tmp_path / "heights.tif", crs=crs)
    reference = gdal.Transformer(
        gdal.Open(image), None, ["METHOD=RPC", f"RPC_DEM={heights}" if crs else "RPC_HEIGHT=350"]
    )
    to_degrees = osr.CoordinateTransformation(files.system(files.CRS), files.system("EPSG:4326"))
    degrees = np.array(to_degrees.TransformPoints(TO_MAP(CENTRES).tolist()))[:, :2]
    truth = np.array(reference.TransformPoints(1, degrees.tolist())[0])[:, :2]
    placement = pickle.loads(pickle.dumps(RasterFile(image, elevation=heights))).placement
    np.testing.assert_allclose(placement.to_pixels(degrees), truth, atol=0.01)
    np.testing.assert_allclose(placement.to_map(truth[::97]), degrees[::97], atol=1e-6)

    # The RPCs are refined by the points, which here lie a little off.
    truth += (2, -1)
    chosen = np.flatnonzero(((truth > 20) & (truth < SIZE - 20)).all(axis=1))[::5003]
    rows = np.hstack([degrees[chosen], truth[chosen]])
    grid = files.write_image(tmp_path / "grid.tif", POSITIONS)
    output = rectify(image, feedback=log, rows=rows, ELEVATION=heights, TARGET_GRID=grid, MODEL=9 if crs else 0)
    assert misses(output, truth.T.reshape(POSITIONS.shape)).max() < 0.05
    assert ("RPCs already describe its camera" in log) == bool(crs)
    assert ("above the ellipsoid" if crs else "assume level ground at a height of 350 m") in log
