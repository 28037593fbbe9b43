"""Each form of the image gives what the clean file gives."""

import numpy as np
import pytest
import shapely
from osgeo import gdal, osr
from qgis.core import QgsProcessingException, QgsRasterLayer

from tests import files

WEST, NORTH = files.GEOTRANSFORM[0], files.GEOTRANSFORM[3]


def translated(name, **options):
    return lambda folder, scene: gdal.Translate(str(folder / name), scene.image, **options) and str(folder / name)


def changed(change, **options):
    return lambda folder, scene: files.write_image(folder / "a.tif", change(scene.values), **options)


def framed(values, fill):
    rows, cols = np.indices(values.shape[1:])
    return np.where(np.abs(rows - 160) + np.abs(cols - 160) > 270, fill, values).astype(np.result_type(values, fill))


def alpha(dataset):
    dataset.GetRasterBand(4).SetColorInterpretation(gdal.GCI_AlphaBand)


def masked(dataset):
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(framed(np.full((1, 320, 320), 255, np.uint8), 0)[0])


def palette():
    table = gdal.ColorTable()
    for index in range(256):
        table.SetColorEntry(index, (index, index // 2, 255 - index, 255))
    return table


def gcps(bulge):
    places = [(col, row) for col in (0, 160, 320) for row in (0, 160, 320)]
    points = [gdal.GCP(WEST + 10 * col + bulge * (row == 160), NORTH - 10 * row, 0, col, row) for col, row in places]
    return lambda dataset: dataset.SetGCPs(points, files.system(files.CRS).ExportToWkt())


def rpcs(dataset):
    to_degrees = osr.CoordinateTransformation(files.system(files.CRS), files.system("EPSG:4326"))
    lattice = np.mgrid[0:321:40, 0:321:40].reshape(2, -1).T
    degrees = np.array(to_degrees.TransformPoints((lattice * (10, -10) + (WEST, NORTH)).tolist()))[:, :2]
    lon, lat = ((degrees - degrees.mean(axis=0)) / 0.02).T
    terms = np.linalg.lstsq(
        np.column_stack([lon**0, lon, lat, 0 * lon, lon * lat]), (lattice - 160.5) / 160, rcond=None
    )[0]
    sample, line = (" ".join(map(str, [*axis, *[0] * 15])) for axis in terms.T)
    one = "1" + " 0" * 19
    facts = {"SAMP_NUM_COEFF": sample, "LINE_NUM_COEFF": line, "SAMP_DEN_COEFF": one, "LINE_DEN_COEFF": one}
    offsets = dict(zip(("LONG", "LAT", "SAMP", "LINE", "HEIGHT"), (*degrees.mean(axis=0), 160, 160, 0)))
    scales = dict(zip(offsets, (0.02, 0.02, 160, 160, 500)))
    facts |= {f"{k}_OFF": str(v) for k, v in offsets.items()} | {f"{k}_SCALE": str(v) for k, v in scales.items()}
    dataset.SetMetadata(facts, "RPC")


def world_file(name):
    def make(folder, scene):
        path = translated(name, creationOptions=["WORLDFILE=YES"])(folder, scene)
        (folder / f"{name}.aux.xml").unlink()
        return path

    return make


def netcdf(folder, scene):
    return QgsRasterLayer(f'NETCDF:"{translated("a.nc")(folder, scene)}":Band1')


def with_overviews(folder, scene):
    return changed(lambda v: v, edit=lambda dataset: dataset.BuildOverviews("AVERAGE", [2, 4]))(folder, scene)


FORMS = {
    "turned": changed(lambda v: np.rot90(v, axes=(1, 2)), geotransform=(WEST + 3200, 0, -10, NORTH, -10, 0)),
    "south up": changed(lambda v: v[:, ::-1], geotransform=(WEST, 10, 0, NORTH - 3200, 0, 10)),
    "oblong pixels": changed(lambda v: v.repeat(2, axis=2), geotransform=(WEST, 5, 0, NORTH, 0, -10)),
    "gcps": changed(lambda v: v, geotransform=None, edit=gcps(0)),
    "warped gcps": changed(lambda v: v, geotransform=None, edit=gcps(30)),
    "rpcs": changed(lambda v: v, geotransform=None, edit=rpcs),
    "compound crs": changed(lambda v: v, crs="EPSG:32633+5773"),
    "custom crs": changed(
        lambda v: v, geotransform=(0, *files.GEOTRANSFORM[1:]), crs="+proj=tmerc +lon_0=15 +k=0.9996 +datum=WGS84"
    ),
    "int16": changed(lambda v: v.astype(np.int16) * 90 - 9000),
    "uint32": changed(lambda v: v.astype(np.uint32) * 10**6),
    "reflectance": changed(lambda v: v / 255),
    "decibels": changed(lambda v: np.float32(v[:1]) / 8 - 35),
    "nan": changed(lambda v: framed(np.float32(v), np.nan)),
    "minus infinity": changed(lambda v: framed(np.float32(v), -np.inf)),
    "least float": changed(lambda v: framed(np.float32(v), np.finfo(np.float32).min), nodata=-3.40282e38),
    "black border": changed(lambda v: framed(v, 0)),
    "alpha": changed(lambda v: np.r_[v, framed(np.full_like(v[:1], 255), 0)], edit=alpha),
    "infrared as alpha": changed(lambda v: np.r_[v, v[:1] // 2], edit=alpha),
    "mask band": changed(lambda v: v, edit=masked),
    "palette": changed(lambda v: v[:1], palette=palette(), options=["PHOTOMETRIC=PALETTE"]),
    "200 bands": changed(lambda v: v[np.arange(200) % 3]),
    "overviews": with_overviews,
    "png and world file": world_file("a.png"),
    "jpeg and world file": world_file("a.jpg"),
    "jpeg 2000": translated("a.jp2"),
    "envi": translated("a.bil", format="ENVI"),
    "vrt": translated("a.vrt"),
    "netcdf": netcdf,
    "odd path": translated("Bild #1 снимок 图.tif"),
}


@pytest.mark.parametrize("form", FORMS)
def test_form(form, run, scene, tmp_path, offset_from_clean):
    output = run("register", INPUT=FORMS[form](tmp_path, scene), MAP=[scene.map], OUTPUT=tmp_path / "out #2 é.tif")[
        "OUTPUT"
    ]
    assert offset_from_clean(output) < (0.2 if form == "palette" else 0.08)


def test_radar_power_gives_what_decibels_give(run, scene, tmp_path, offset_from_clean):
    power = files.write_image(tmp_path / "a.tif", 10 ** ((np.float32(scene.values[:1]) / 5 - 40) / 10))
    points = run("findcontrolpoints", INPUT=power, MAP=[scene.map], CONTROL_POINTS="memory:")["CONTROL_POINTS"]
    assert (
        offset_from_clean(run("rectify", INPUT=scene.image, CONTROL_POINTS=points, OUTPUT=tmp_path / "b.tif")["OUTPUT"])
        < 0.1
    )


@pytest.mark.parametrize("west", [179.9, 200.0, -30.0], ids=["antimeridian", "0 to 360", "degrees"])
@pytest.mark.parametrize("map_crs", ["EPSG:4326", "EPSG:4269"])
def test_longitudes(west, map_crs, run, scene, clean, tmp_path):
    geotransform = (west, 0.001, 0, 50, 0, -0.001)
    lakes = files.on_map(scene.lakes, geotransform)
    lakes = [shapely.transform(lake, lambda p, lake=lake: p - (360 * (lake.centroid.x > 180), 0)) for lake in lakes]
    image, layer = (
        files.write_image(tmp_path / "a.tif", scene.values, geotransform, "EPSG:4326"),
        files.write_layer(tmp_path / "m.gpkg", lakes, map_crs),
    )
    output = run("register", INPUT=image, MAP=[layer], OUTPUT=tmp_path / "b.tif")["OUTPUT"]
    assert np.nanmean(np.abs(files.on_grid(output, geotransform, crs="EPSG:4326") - files.on_grid(clean["OUTPUT"]))) < 1


def test_no_georeferencing(run, scene, tmp_path, offset_from_clean):
    given = {
        "INPUT": files.write_image(tmp_path / "scan.tif", scene.values, None),
        "MAP": [scene.map],
        "OUTPUT": tmp_path / "a.tif",
    }
    assert offset_from_clean(run("register", GROUND_PIXEL=10, **given)["OUTPUT"]) < 0.05
    extent = f"{WEST + 200},{WEST + 3500},{NORTH - 3000},{NORTH + 100} [{files.CRS}]"
    assert offset_from_clean(run("register", ROUGH_EXTENT=extent, **given)["OUTPUT"]) < 0.05
    rough = files.write_layer(
        tmp_path / "rough.gpkg", files.on_map(shapely.points([(40, 50), (290, 260)])), col=[46, 283], row=[44, 266]
    )
    assert offset_from_clean(run("register", ROUGH_POINTS=rough, **given)["OUTPUT"]) < 0.05


def test_no_crs(run, scene, tmp_path):
    with pytest.raises(QgsProcessingException, match="The image has no CRS"):
        run(
            "register",
            INPUT=files.write_image(tmp_path / "a.tif", scene.values, crs=None),
            MAP=[scene.map],
            OUTPUT=tmp_path / "b.tif",
        )


@pytest.fixture
def rectified(run, clean, tmp_path):
    def rectified(values, **options):
        image = files.write_image(tmp_path / "in.tif", values, **options)
        return gdal.Open(
            run("rectify", INPUT=image, CONTROL_POINTS=clean["CONTROL_POINTS"], OUTPUT=tmp_path / "out.tif")["OUTPUT"]
        )

    return rectified


def test_a_true_zero_stays_valid_and_opened_corners_are_clear(rectified):
    dataset = rectified(np.zeros((4, 320, 320), np.uint8), options=["PHOTOMETRIC=MINISBLACK"])
    valid = dataset.GetRasterBand(1).GetMaskBand().ReadAsArray()
    assert dataset.RasterCount == 4 and valid[10:-10, 10:-10].all() and not valid[[0, 0, -1, -1], [0, -1, 0, -1]].all()


def test_what_describes_a_band_survives(rectified, scene):
    def describe(dataset):
        band = dataset.GetRasterBand(2)
        band.SetDescription("infrarouge é"), band.SetScale(0.5), band.SetOffset(-3), band.SetUnitType("K")

    dataset = rectified(framed(scene.values.astype(np.int16), -99), nodata=-99, edit=describe)
    band, values = dataset.GetRasterBand(2), dataset.ReadAsArray()
    assert (band.GetDescription(), band.GetScale(), band.GetOffset(), band.GetUnitType()) == (
        "infrarouge é",
        0.5,
        -3,
        "K",
    )
    assert band.GetNoDataValue() == -99 and values.dtype == np.int16 and values[values != -99].min() > 0


def test_classes_and_colours_survive(rectified, scene):
    dataset = rectified(
        np.where(scene.values[:1] > 150, 200, 10).astype(np.uint8), palette=palette(), options=["PHOTOMETRIC=PALETTE"]
    )
    band = dataset.GetRasterBand(1)
    assert set(np.unique(band.ReadAsArray()[10:-10, 10:-10])) == {10, 200}
    assert band.GetColorTable().GetColorEntry(200) == (200, 100, 55, 255)
