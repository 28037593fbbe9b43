"""An image is skipped only if nothing has changed that its result depends on."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from osgeo import gdal

from tests import files


def rewrite(path):
    """Writes the same bytes again, and hides that as `cp -p` or `rsync` would."""
    status = os.stat(path)
    while os.stat(path).st_ctime_ns == status.st_ctime_ns:
        Path(path).write_bytes(Path(path).read_bytes())
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.fixture
def inputs(small, tmp_path):
    """An image that is a VRT of a VRT of a PNG file, a map that is a VRT of a shapefile, a mask and a grid."""
    gdal.Translate(str(tmp_path / "tile.png"), str(small("grid.tif")), options="-co WORLDFILE=YES")
    for name, source in (("inner.vrt", "tile.png"), ("a.vrt", "inner.vrt")):
        gdal.BuildVRT(str(tmp_path / name), [str(tmp_path / source)]).FlushCache()
    gdal.VectorTranslate(str(tmp_path / "lakes.shp"), small.map)
    layer = '<OGRVRTLayer name="lakes"><SrcDataSource relativeToVRT="1">lakes.shp</SrcDataSource></OGRVRTLayer>'
    (tmp_path / "layer.vrt").write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    options = {"mask": small.map, "target_grid": tmp_path / "grid.tif", "elevation": small("heights.tif")}
    return tmp_path / "a.vrt", {"maps": [tmp_path / "layer.vrt"], **options}


def test_every_file_counts(inputs, batch, planted, tmp_path):
    scene, options = inputs
    first = batch(scene, **options)
    assert first[0].verdict == "registered" and batch(scene, **options) == first and len(planted) == 1
    for name in ["a.vrt", "inner.vrt", "tile.png", "tile.wld", "lakes.prj", "map.gpkg", "grid.tif", "heights.tif"]:
        planted.clear()
        rewrite(tmp_path / name)
        batch(scene, **options)
        assert planted, name


def test_a_side_file_that_comes_or_goes_counts_but_statistics_do_not(batch, small, planted):
    scene = small("in/a.tif")
    batch(scene)
    gdal.Info(str(scene), stats=True)
    assert batch(scene) and len(planted) == 1
    gdal.Open(str(scene)).SetMetadataItem("NODATA_VALUES", "7")
    assert batch(scene) and len(planted) == 2
    os.remove(f"{scene}.aux.xml")
    assert batch(scene) and len(planted) == 3


def test_an_edit_that_is_still_in_the_write_ahead_log_counts(batch, small, planted):
    scene = small("in/a.tif")
    with closing(sqlite3.connect(small.map, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("SELECT * FROM lakes").fetchall()
        assert batch(scene) == batch(scene) and len(planted) == 1
        stamp = os.stat(small.map).st_mtime_ns
        database.execute("UPDATE gpkg_geometry_columns SET z = 2")
        assert batch(scene) and len(planted) == 2 and os.stat(small.map).st_mtime_ns == stamp


def test_the_options_and_the_program_count(batch, small, planted, monkeypatch):
    scene = small("in/a.tif")
    batch(scene), batch(scene, time_limit=99, jobs=1)
    assert len(planted) == 1
    assert batch(scene, mirror=True) and len(planted) == 2
    monkeypatch.setattr("arsim_qgis.batch._job.program_fingerprint", lambda: "another")
    assert batch(scene, mirror=True) and len(planted) == 3


def test_a_change_during_the_work_counts(batch, small, planted):
    scene = small("in/a.tif")
    planted.before = lambda image: len(planted) == 1 and rewrite(scene)
    assert batch(scene) == batch(scene) and len(planted) == 2


def test_outputs_beside_their_scan_do_not_count(batch, small, planted, tmp_path):
    gdal.Translate(str(tmp_path / "a.png"), str(small("b.tif")))
    assert batch(tmp_path / "a.png", folder=".") == batch(tmp_path / "a.png", folder=".") and len(planted) == 1


@pytest.mark.parametrize("remote", ["scene", "map", "tile"])
def test_what_is_on_a_server_is_done_again_and_no_output_holds_its_secrets(remote, batch, small, planted, tmp_path):
    scene, maps = small("in/a.tif"), [small.map]
    gdal.VectorTranslate(str(tmp_path / "in/map.geojson"), small.map, options="-lco WRITE_NAME=NO")
    with files.served(tmp_path / "in") as host:
        address = f"http://me:hush-word@{host}/{{}}?sig=hush.word/hush-end".format
        if remote == "map":
            maps = [address("map.geojson")]
        elif remote == "scene":
            scene = address("a.tif")
        else:
            text = gdal.Translate("", str(scene), format="VRT").GetMetadata("xml:VRT")[0]
            (tmp_path / "a.vrt").write_text(text.replace(str(scene), address("a.tif")))
            scene = tmp_path / "a.vrt"
        rows = [*batch(scene, maps=maps), *batch(scene, maps=maps)]
    assert [Path(row.output).name for row in rows] == ["a.tif"] * 2 and len(planted) == 2 and "hush" not in str(rows)
    assert not any(b"hush" in content for content in files.contents(tmp_path / "out").values())


def test_a_file_on_a_server_is_read_again(batch, small, tmp_path):
    small("in/a.tif")
    with files.served(tmp_path / "in") as host:
        batch(f"/vsicurl/http://{host}/a.tif")
        wanted = gdal.Open(str(small("in/a.tif", seed=1))).ReadAsArray()
        (row,) = batch(f"/vsicurl/http://{host}/a.tif")
    assert (gdal.Open(row.output).ReadAsArray() == wanted).all()
