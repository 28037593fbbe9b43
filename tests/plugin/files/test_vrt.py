"""What a VRT names, and whether it is a raster."""

import os

import pytest

from arsim_qgis.files.base import files_named_by, is_raster_vrt, sources_in_vrt

RASTER = b'<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand><SimpleSource>%s</SimpleSource></VRTRasterBand>'
RASTER += b"</VRTDataset>"
VECTOR = (
    b'<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>a.csv</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'
)


@pytest.mark.parametrize(
    ("element", "names"),
    [
        (b'<SourceFilename relativeToVRT="1"> a &amp; b.tif </SourceFilename>', [b"a & b.tif"]),
        (b"<sourcefilename><![CDATA[a<b.tif]]></sourcefilename>", [b"a<b.tif"]),
        (b"<!-- <SourceFilename>a.tif</SourceFilename> --><SourceDataset>b.tif</SourceDataset>", [b"b.tif"]),
        (b"<SourceFilename>a%20b.tif</SourceFilename>", [b"a%20b.tif"]),
        ("<SourceFilename>ä&#228;.tif</SourceFilename>".encode(), ["ää.tif".encode()]),
        (b"<SourceFilename>\xe4.tif</SourceFilename>", [b"\xe4.tif"]),
        (b"<SourceFilename>a.tif", []),
    ],
    ids=["entity", "CDATA", "comment", "percent", "UTF-8", "Latin-1", "invalid"],
)
@pytest.mark.parametrize("start", [b"", b'\xef\xbb\xbf<?xml version="1.0"?>\n'])
def test_the_sources_are_named(element, names, start):
    assert sources_in_vrt(start + RASTER % element) == list(map(os.fsdecode, names))


def test_the_file_behind_a_vector_vrt_is_found(tmp_path):
    (tmp_path / "a.vrt").write_bytes(VECTOR)
    (tmp_path / "a.csv").write_text("x\n")
    assert files_named_by(str(tmp_path / "a.vrt")) == {tmp_path / "a.vrt", tmp_path / "a.csv"}


@pytest.mark.parametrize(
    ("xml", "expected"), [(RASTER % b"", True), (RASTER[:30], True), (VECTOR, False), (b"", False)]
)
def test_a_raster_vrt_is_distinguished_from_a_vector_vrt(xml, expected, tmp_path):
    (tmp_path / "a.vrt").write_bytes(xml)
    assert is_raster_vrt(tmp_path / "a.vrt") is expected
