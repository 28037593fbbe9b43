"""The values that go in come out, or the tool refuses."""

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsRasterRange

from tests import files

NEAREST, GEOREFERENCING_ONLY = 2, 3
TYPES = ["uint8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64"]
TYPES += ["int64", "uint64"] * hasattr(gdal, "GDT_Int64")
FORMATS = ["tif", "tif", "cog", "png", "img", "bil", "jp2", "nc", "gpkg", "asc", "bmp", "gif", "rst", "ers", "webp"]


def random_image(rng, folder):
    """A raster of any type, nodata, mask and band count, and what it shows."""
    dtype, count = np.dtype(rng.choice(TYPES)), rng.choice([1, 1, 2, 3, 3, 4, 5])
    shape = count, *rng.integers(20, 60, 2)
    if dtype.kind == "f":
        values = (rng.normal(size=shape) * 10.0 ** rng.integers(-6, 6) + rng.choice([0, 1e6])).astype(dtype)
        choices = [-9999, 0, np.nan, float(np.finfo(np.float32).min)]
    else:
        limits = np.iinfo(dtype)
        values = rng.integers(limits.min, limits.max, shape, dtype, endpoint=True)
        choices = [0, 1, max(limits.min, -(2**31)), min(limits.max, 2**32 - 1)]
    kind = rng.choice(["none", "nodata", "nodata by band", "mask", "mask and nodata"])
    nodata = [choices[index] for index in rng.integers(0, len(choices), count)]
    nodata = nodata if kind == "nodata by band" else [nodata[0] if "nodata" in kind else None] * count
    gaps = np.zeros(shape, bool)
    for band, gap, value in zip(values, gaps, nodata):
        if value is not None:
            band[rng.random(band.shape) < 0.1] = value
            gap |= (band == value) | np.isnan(band)
    path = files.write_image(folder / "in.tif", values, options=["PHOTOMETRIC=MINISBLACK"])
    virtual = gdal.Translate(str(folder / "in.vrt"), path)
    for index, value in enumerate(nodata):
        if value is not None:
            virtual.GetRasterBand(index + 1).SetNoDataValue(value)
    if "mask" in kind:
        mask = rng.random(shape[1:]) < 0.1
        gaps |= mask
        files.write_image(folder / "mask.tif", np.uint8(255) * ~mask[None])
        virtual.CreateMaskBand(gdal.GMF_PER_DATASET)
        source = f"<SimpleSource><SourceFilename>{folder}/mask.tif</SourceFilename></SimpleSource>"
        virtual.GetRasterBand(1).GetMaskBand().SetMetadataItem("source_0", source, "new_vrt_sources")
    return folder / "in.vrt", np.ma.masked_array(values, gaps)


@pytest.mark.parametrize("seed", range(90))
def test_the_identity_gives_the_same_values_or_a_clear_refusal(seed, rectify, tmp_path):
    rng = np.random.default_rng(seed)
    image, wanted = random_image(rng, tmp_path)
    ending = FORMATS[seed % len(FORMATS)]
    options = {"RESAMPLING": int(rng.integers(4)), "CLOUD_OPTIMIZED": ending == "cog"}
    try:
        output = rectify(image, f"out.{ending.replace('cog', 'tif')}", **options)
    except QgsProcessingException as refusal:
        assert ending not in ("tif", "cog") and ("cannot hold" in str(refusal) or "Could not write" in str(refusal))
        assert not list(tmp_path.glob("out.*"))
        return
    found = files.read_image(output)[: len(wanted)]
    assert found.tolist() == wanted.tolist()
    np.testing.assert_allclose(gdal.Open(output).GetGeoTransform(), files.GEOTRANSFORM, atol=1e-4)


@pytest.mark.parametrize("ending", ["png", "img", "bil", "jp2", "nc", "gpkg", "jpg"])
@pytest.mark.parametrize("nodata", [None, 0])
def test_an_ordinary_picture_goes_into_any_ordinary_format(ending, nodata, rectify, scene, tmp_path, log):
    values = scene.values[:1] if ending == "nc" else scene.values
    image = files.write_image(tmp_path / "in.tif", values, nodata=nodata)
    rows = files.turned(files.exact_points(image))
    wanted = files.read_image(rectify(image, rows=rows))
    found = files.read_image(rectify(image, f"other.{ending}", log, rows=rows))[: len(values)]
    assert wanted.mask.any() and (found.mask == wanted.mask).all()
    assert np.abs(found.astype(int) - wanted).mean() <= (8 if ending == "jpg" else 0)
    assert ("JPEG changes" in log) == (ending == "jpg")


@pytest.mark.parametrize("resampling", [0, GEOREFERENCING_ONLY])
@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_a_type_that_the_format_cannot_hold(name, resampling, rectify, scene, tmp_path):
    image = files.write_image(tmp_path / "in.tif", scene.values[:1] * np.int16(-40))
    with pytest.raises(QgsProcessingException, match="values of type int16"):
        rectify(image, name, RESAMPLING=resampling)


@pytest.mark.parametrize("resampling", [0, GEOREFERENCING_ONLY])
@pytest.mark.parametrize("own", [None, -9999])
@pytest.mark.parametrize("ranges", [[(-30, -30)], [(-30, -30), (-20, -20)], [(np.nan, -15)]], ids=str)
@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_nodata_that_is_set_in_qgis(dtype, ranges, own, resampling, rectify, tmp_path):
    values = np.random.default_rng(0).choice([-9999, -30, -20, 5, 6], (1, 40, 50)).astype(dtype)
    image = files.write_image(tmp_path / "in.tif", values, nodata=own)
    layer = QgsRasterLayer(image)
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(*ends) for ends in ranges])
    shown = layer.dataProvider().block(1, layer.extent(), 50, 40)
    gaps = [[shown.isNoData(row, col) for col in range(50)] for row in range(40)]
    found = files.read_image(rectify(layer, rows=files.exact_points(image), RESAMPLING=resampling))
    assert found.tolist() == np.ma.masked_array(values, [gaps]).tolist()


@pytest.mark.parametrize("resampling", [0, GEOREFERENCING_ONLY])
def test_nodata_that_is_switched_off_in_qgis(resampling, rectify, tmp_path):
    image = files.write_image(tmp_path / "in.tif", np.eye(40, dtype=np.uint8)[None], nodata=0)
    layer = QgsRasterLayer(image)
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    assert files.read_image(rectify(layer, rows=files.exact_points(image), RESAMPLING=resampling)).count() == 1600


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_least_float_is_nodata_though_its_file_rounds_it(dtype, rectify, tmp_path):
    values = np.random.default_rng(0).choice([np.finfo(np.float32).min, 5, 5], (1, 40, 50)).astype(dtype)
    image = files.write_image(tmp_path / "in.tif", values, nodata=-3.40282e38)
    found = files.read_image(rectify(image, rows=files.turned(files.exact_points(image))))
    np.testing.assert_allclose(found.compressed(), 5, rtol=1e-6)


def test_a_transparent_colour_hides_only_that_colour(rectify, tmp_path):
    values = np.random.default_rng(0).choice([0, 200], (3, 40, 40)).astype(np.uint8)
    gdal.Translate(str(tmp_path / "in.png"), files.write_image(tmp_path / "in.tif", values, nodata=0))
    np.testing.assert_array_equal(files.read_image(rectify(tmp_path / "in.png")).mask[0], ~values.any(axis=0))


def class_raster(folder, kind):
    codes = np.random.default_rng(0).choice([10, 50, 90], (1, 150, 150)).astype(np.uint8).repeat(4, 1).repeat(4, 2)
    table = gdal.RasterAttributeTable()
    table.CreateColumn("Value", gdal.GFT_Integer, gdal.GFU_MinMax)
    table.CreateColumn("Count", gdal.GFT_Integer, gdal.GFU_PixelCount)
    table.CreateColumn("Cover", gdal.GFT_String, gdal.GFU_Name if kind == "names" else gdal.GFU_Generic)
    rows = [(10, 1, "Wald"), (50, 1, "Gewässer"), (90, 1, "Acker")]
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            table.SetValueAsString(row, column, str(cell))
    if kind != "dbf":
        return files.write_image(folder / "in.tif", codes, edit=lambda file: file.GetRasterBand(1).SetDefaultRAT(table))
    (folder / "table.csv").write_text(
        "Value,Count,Cover\n" + "\n".join(",".join(map(str, row)) for row in rows), "utf-8"
    )
    (folder / "table.csvt").write_text("Integer,Real,String")
    gdal.VectorTranslate(str(folder / "in.tif.vat.dbf"), str(folder / "table.csv"), format="ESRI Shapefile")
    return files.write_image(folder / "in.tif", codes)


@pytest.mark.parametrize("kind", ["names", "generic", "dbf"])
@pytest.mark.parametrize("options", [{}, {"PIXEL_SIZE": 30}, {"CLOUD_OPTIMIZED": True}], ids=str)
def test_classes_keep_their_codes_and_their_table(kind, options, rectify, tmp_path):
    image = class_raster(tmp_path, kind)
    output = rectify(image, rows=files.turned(files.exact_points(image)), **options)
    dataset = gdal.Open(output)
    band = dataset.GetRasterBand(1)
    assert set(files.read_image(output).compressed()) == {10, 50, 90}
    table = band.GetDefaultRAT()
    assert [table.GetValueAsString(1, column) for column in range(table.GetColumnCount())] == ["50", "Gewässer"]
    if "CLOUD_OPTIMIZED" in options:
        assert set(band.GetOverview(0).ReadAsArray().ravel()) <= {0, 10, 50, 90}


def test_a_coarser_pixel_takes_the_mean_the_commonest_class_or_the_centre(rectify, tmp_path):
    values = np.tile(np.uint8([[9, 9, 9], [9, 90, 9], [9, 9, 9]]), (1, 20, 20))
    origin = (499980.0, 10.0, 0.0, 5300010.0, 0.0, -10.0)
    plain = files.write_image(tmp_path / "plain.tif", values + np.float32(0.5), origin)  # whole ones would be codes
    classes = files.write_image(
        tmp_path / "classes.tif", values, origin, edit=lambda file: file.GetRasterBand(1).SetCategoryNames(["a"] * 91)
    )
    for image, resampling, wanted in ((plain, 0, 18.5), (plain, 1, 18.5), (plain, NEAREST, 90.5), (classes, 1, 9)):
        assert set(files.read_image(rectify(image, PIXEL_SIZE=30, RESAMPLING=resampling)).compressed()) == {wanted}


@pytest.mark.parametrize("resampling", [0, GEOREFERENCING_ONLY])
@pytest.mark.parametrize("name", ["a.jpg", "a.tif"])
def test_no_viewer_is_told_to_turn_the_output(name, resampling, rectify, scene, tmp_path):
    gdal.Translate(str(tmp_path / "in.jpg"), scene.image, options="-mo EXIF_Orientation=6 -mo EXIF_Make=Zeiss")
    metadata = gdal.Open(rectify(tmp_path / "in.jpg", name, RESAMPLING=resampling)).GetMetadata()
    assert "EXIF_Orientation" not in metadata and metadata["EXIF_Make"] == "Zeiss"


def test_a_choropleth_keeps_long_codes(run, scene, tmp_path):
    codes = 20_000_001 + np.arange(len(scene.lakes))
    layer = files.write_layer(tmp_path / "map.gpkg", files.on_map(scene.lakes), code=codes)
    output = run("rasterizemap", INPUT=scene.image, MAP=[layer], KIND=2, FIELD="code", OUTPUT=tmp_path / "a.tif")
    assert set(files.read_image(output["OUTPUT"]).compressed().tolist()) == set(codes.tolist())


def test_null_stays_null_where_layers_differ_in_a_fields_type(run, town, tmp_path):
    image, _, roads = town
    first = files.write_layer(tmp_path / "a.gpkg", roads[:4], name="a", ref=["A1", "A2", "A3", "NULL"])
    second = files.write_layer(tmp_path / "b.gpkg", roads[4:], name="b", ref=[1, 2, 3, 4])
    ogr.Open(second, 1).ExecuteSQL("UPDATE b SET ref = NULL")
    output = run(
        "revisemap", INPUT=image, MAP=[first, second], LINE_METHOD=1, LINES=tmp_path / "lines.gpkg", AREAS="memory:"
    )
    _, fields = files.read_layer(output["LINES"])
    assert set(fields["ref"][fields["layer"] == "b"]) == {None} and "NULL" in fields["ref"]
