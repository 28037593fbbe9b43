"""Files that are stored in strips, or can only be read from the top down."""

import tempfile

import numpy as np
import pytest
from osgeo import gdal

from arsim_core import AffinePlacement, ArrayImage, ArsimError, rectify
from arsim_qgis.files import RasterFile
from arsim_qgis.files.rasters import _reader
from tests import files

WIDTH, HEIGHT = 700, 500
VALUES = np.random.default_rng(0).integers(0, 256, (3, HEIGHT, WIDTH), np.uint8)


@pytest.fixture(autouse=True)
def small_cache(monkeypatch):
    monkeypatch.setattr(_reader, "_LEAST_BYTES", 0)
    monkeypatch.setattr(gdal, "GetCacheMax", lambda: VALUES.nbytes // 2)


@pytest.fixture
def reads(monkeypatch):
    """The windows that are read from any file."""
    windows, read = [], _reader.RasterReader._from_file

    def noted(reader, window, *arguments):
        windows.append(window)
        return read(reader, window, *arguments)

    monkeypatch.setattr(_reader.RasterReader, "_from_file", noted)
    return windows


def saved(folder, name, options=""):
    source = files.write_image(folder / "source.tif", VALUES)
    gdal.Translate(str(folder / name.removesuffix(".vrt")), source, options=options)
    if name.endswith(".vrt"):
        gdal.Translate(str(folder / name), str(folder / name.removesuffix(".vrt")))
    return RasterFile(folder / name)


def turned_tiles(image, degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    output = rectify(image, AffinePlacement((0, cos, sin, 0, sin, -cos)), resampling="nearest")
    return [output.read_raw(tile, [2, 0]) for tile in output.frame.tiles(256, 32)]


def shown(tiles):
    return np.concatenate([np.where(True if valid is None else valid, values, -1).ravel() for values, valid in tiles])


@pytest.mark.parametrize(
    ("name", "options", "degrees"),
    [
        ("a.jpg", "", 90),
        ("a.jpg", "", 180),
        ("a.png", "", 135),
        ("a.png.vrt", "", 270),
        ("a.tif", "-mask 1", 60),
    ],
)
def test_a_turned_scan_is_decoded_only_a_few_times(name, options, degrees, reads, tmp_path):
    image = saved(tmp_path, name, options)
    expected = turned_tiles(ArrayImage(RasterFile(image.path).to_array()), degrees)
    reads.clear()
    assert np.array_equal(shown(turned_tiles(image, degrees)), shown(expected))
    assert sum(height for *_, height in reads) < 5 * HEIGHT
    assert sum(later[1] < earlier[1] for earlier, later in zip(reads, reads[1:])) < 8  # each starts a JPEG again


@pytest.mark.parametrize(("name", "options", "degrees"), [("a.jpg", "", 1), ("a.tif", "-co TILED=YES", 90)])
def test_an_upright_or_tiled_image_is_not_copied(name, options, degrees, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", None)
    turned_tiles(saved(tmp_path, name, options), degrees)


def test_a_full_temporary_folder_costs_only_time(tmp_path):
    image = saved(tmp_path, "a.tif")
    with files.full_disk(100_000):
        found = turned_tiles(image, 90)
    assert np.array_equal(shown(found), shown(turned_tiles(ArrayImage(VALUES), 90)))


def test_a_cut_off_file_is_refused_while_it_is_copied(tmp_path, monkeypatch):
    monkeypatch.setattr(_reader, "_MOST_PASSES", 0)
    image = saved(tmp_path, "a.jpg")
    content = (tmp_path / "a.jpg").read_bytes()
    (tmp_path / "a.jpg").write_bytes(content[: len(content) // 2])
    with pytest.raises(ArsimError, match="cut off"):
        image.to_array()
