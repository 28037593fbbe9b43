"""A file's GPS position, height, focal length and resolution guide the search for an image without georeferencing."""

import struct
from pathlib import Path

import numpy as np
import pytest
import shapely
from osgeo import gdal, gdal_array

from arsim_core import Refusal
from arsim_qgis.files.crs import in_degrees
from tests import files, scenes

LAND, MIDDLE = scenes.land(1), np.array([310, 280])
NORTH_UP = 500_000, 1, 0, 5_300_000, 0, 1  # from the drawn map, whose y runs upward
VALUES = scenes.photograph(LAND, scenes.view(MIDDLE))[0].clip(1, 254).astype(np.uint8)
LENS = {"EXIF_FocalLength": "(4.5)", "EXIF_FocalLengthIn35mmFilm": "24"}
HEIGHT = 24 * np.hypot(240, 240) / np.hypot(36, 24)  # gives a pixel of 1 m


def gps(place=MIDDLE + 15):
    ((east, north),) = in_degrees(files.CRS, np.array([place + np.array([500_000.0, 5_300_000])]))
    return {
        **{
            f"EXIF_GPS{name}": f"({int(value)}) ({int(value * 60 % 60)}) ({value * 3600 % 60:.3f})"
            for name, value in (("Longitude", east), ("Latitude", north))
        },
        "EXIF_GPSLongitudeRef": "E",
        "EXIF_GPSLatitudeRef": "N",
    }


def photograph(path, tags=(), *, xmp="", dpi=None, values=VALUES):
    source = gdal.GetDriverByName("MEM").CreateCopy("", gdal_array.OpenArray(values))
    source.SetMetadata(dict(tags))
    gdal.GetDriverByName("JPEG").CreateCopy(str(path), source, options=["QUALITY=95"])
    Path(f"{path}.aux.xml").unlink(missing_ok=True)
    data = path.read_bytes()
    if dpi:
        data = data[:13] + struct.pack(">BHH", 1, dpi, dpi) + data[18:]
    if xmp:
        packet = b"http://ns.adobe.com/xap/1.0/\0" + f"<x:xmpmeta><rdf:Description {xmp}/></x:xmpmeta>".encode()
        data = data[:20] + b"\xff\xe1" + struct.pack(">H", len(packet) + 2) + packet + data[20:]
    path.write_bytes(data)
    return path


def above(height):
    return f'drone-dji:RelativeAltitude="+{height:.2f}"'


@pytest.fixture
def land(tmp_path):
    return files.write_layer(tmp_path / "land.gpkg", files.on_map(LAND, NORTH_UP))


@pytest.fixture
def searches(arsim, land, monkeypatch, tmp_path):
    """Runs the command with searches that fail. Gives (is at the GPS position, pixel, likely pixels) of each."""

    def locate(image, objects, *, territories, ground_pixel, likely_pixels, **options):
        (territory,) = territories
        is_whole = np.allclose(territory.area, shapely.total_bounds(files.on_map(LAND, NORTH_UP)))
        made.append((not is_whole, ground_pixel and round(ground_pixel, 2), likely_pixels))
        raise Refusal("Planted.")

    def searches(*options, tags=(), **written):
        made.clear()
        answer = arsim("register", photograph(tmp_path / "a.jpg", tags, **written), land, "-o", "a.tif", *options)
        assert answer["verdict"] == "refused", answer["message"]
        searches.log = answer["log"]
        return made

    made = []
    monkeypatch.setattr("arsim_qgis.workflow._search.locate", locate)
    return searches


def test_a_drone_photograph_is_found_at_its_gps_position(arsim, land, tmp_path):
    image = photograph(tmp_path / "a.jpg", {**gps(), **LENS}, xmp=above(HEIGHT))
    answer = arsim("register", image, land, "-o", "a.tif", "--report", "a.html")
    assert answer["verdict"] == "registered" and "next search" not in answer["log"]
    assert "starts at the GPS position" in answer["log"] and "a pixel of about 1 m" in answer["log"]
    assert "the area around the GPS position" in Path("a.html").read_text("utf-8")


def test_a_failed_search_is_widened_step_by_step(searches):
    made = searches(tags={**gps(), **LENS}, xmp=above(HEIGHT))
    assert [one[:2] for one in made] == [(True, 1), (True, None), (False, 1)] and "next search" in searches.log
    assert made[1][2] == pytest.approx((0.5, 2), rel=0.01)


def test_a_position_outside_the_map_is_ignored(searches):
    made = searches(tags={**gps(MIDDLE + 9000), **LENS}, xmp=above(HEIGHT))
    assert [one[:2] for one in made] == [(False, 1), (False, None)] and "outside the map" in searches.log


def test_the_users_values_win(searches):
    given = "--ground-pixel", 3, "--search-area", 500_000, 5_300_000, 500_100, 5_300_100
    assert searches(*given, tags={**gps(), **LENS}, xmp=above(HEIGHT)) == [(True, 3, None)]
    assert "GPS" not in searches.log


def test_the_sensor_and_the_elevation_model_give_the_pixel(searches, tmp_path):
    ground = files.write_image(
        tmp_path / "dem.tif", np.full((1, 40, 40), 300, np.float32), (499e3, 99, 0, 5302e3, 0, -99)
    )
    sensor = {"EXIF_FocalLength": "(8)", "EXIF_FocalPlaneXResolution": "(1000)", "EXIF_FocalPlaneResolutionUnit": "3"}
    tags = {**gps(), **sensor, "EXIF_PixelXDimension": "960", "EXIF_GPSAltitude": "(400)"}
    assert searches("--elevation", ground, tags=tags)[0][:2] == (True, 0.5)
    assert searches(tags=tags)[0][:2] == (True, None)  # the altitude alone says nothing


def test_an_oblique_photograph_gives_no_pixel(searches):
    assert searches(tags={**gps(), **LENS}, xmp=f'{above(HEIGHT)} drone-dji:GimbalPitchDegree="-30"')[0][1] is None


@pytest.mark.parametrize(
    ("dpi", "rows", "likely"),
    [(254, 100, (0.1, 25)), (96, 100, None), (None, 240, (0.23 / 240 * 5000, 0.23 / 240 * 60_000))],
)
def test_a_scan_only_makes_some_pixels_likely(searches, dpi, rows, likely):
    assert searches(dpi=dpi, values=VALUES[:, :rows]) == [(False, None, likely and pytest.approx(likely))]
