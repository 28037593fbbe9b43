"""Web basemaps as the reference, from a server on loopback."""

import re
import threading
import time

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsRasterLayer

from arsim_core import ArsimError, Window
from arsim_qgis.files.atlas import _references, check_may_download
from arsim_qgis.layers import _basemap, reference_of
from tests.tiles import served_as_tiles

ZOOM = 13  # about 13 m on the ground there


@pytest.fixture
def server(farmland):
    with served_as_tiles(farmland.reference, ZOOM) as server:
        yield server


@pytest.fixture
def register(run, farmland, server, log, tmp_path):
    def register(kind="xyz", image=farmland.image, **parameters):
        layer = QgsRasterLayer(server.source(kind), "basemap", "wms")
        assert layer.isValid()
        return run("register", log, INPUT=image, REFERENCE=layer, OUTPUT=tmp_path / "out.tif", **parameters)

    return register


@pytest.mark.parametrize("kind", ["xyz", "wmts", "wms"])
def test_each_kind_of_layer_registers_an_image(kind, register, farmland, server, tmp_path):
    result = register(kind, REPORT=tmp_path / "report.html")
    assert farmland.offset(result["OUTPUT"]) < 0.1 and result["BASIS"] == "reference raster"
    assert len(server.requests) < 30 and (kind == "wms" or len(set(server.requests)) == len(server.requests))
    assert "127.0.0.1" not in (tmp_path / "report.html").read_text("utf-8")


def test_only_the_needed_zoom_levels_are_read(register, server):
    server.most_zoom = 20
    register()
    assert max(server.requests)[0] in (ZOOM, ZOOM + 1)


def test_a_photograph_is_found_in_a_search_area(register, farmland):
    result = register(image=farmland.photograph, SEARCH_AREA=farmland.area, GROUND_PIXEL=10)
    assert farmland.offset(result["OUTPUT"]) < 0.15


def test_the_whole_world_is_refused_without_a_download(register, farmland, server):
    with pytest.raises(QgsProcessingException, match="Search area"):
        register(image=farmland.photograph, GROUND_PIXEL=10)
    assert not server.requests


@pytest.mark.parametrize("status", [404, 204])
def test_missing_tiles_are_named_and_are_no_ground(status, register, farmland, server, log):
    server.status_of = lambda zoom, col, row: status if zoom == ZOOM else 200
    result = register()
    assert "has no picture for" in log and farmland.offset(result["OUTPUT"]) < 0.3
    basemap = reference_of(QgsRasterLayer(server.source(), "basemap", "wms"))
    window = Window.around(basemap.placement.pixel_bounds(server.box))
    assert (
        not basemap.read(window).valid.any() and basemap.read(Window(*(s // 2 for s in window)), factor=2).valid.any()
    )


@pytest.mark.parametrize(
    ("kind", "status", "words"),
    [
        ("xyz", 500, "an error .HTTP 500"),
        ("xyz", 429, "limits the rate"),
        ("xyz", 403, "denied access"),
        ("xyz", "login", "a message instead of a picture"),
        ("wms", 503, "an error .HTTP 503"),
    ],
)
def test_a_fault_of_the_server_ends_the_run(kind, status, words, register, server, log, tmp_path):
    server.status_of = lambda *tile: status
    with pytest.raises(QgsProcessingException, match=words) as caught:
        register(kind)
    assert not (tmp_path / "out.tif").exists() and "hush" not in str(caught.value) and "hush" not in log
    assert len({zoom for zoom, _, _ in server.requests}) == 1


def test_a_fault_that_passes_is_overcome(register, server, farmland):
    server.status_of = lambda *tile: 500 if server.requests.count(tile) == 1 else 200
    assert farmland.offset(register()["OUTPUT"]) < 0.1


def test_a_server_that_has_gone_is_named(register, server):
    server.shutdown()
    server.server_close()
    with pytest.raises(QgsProcessingException, match="did not answer"):
        register()


def test_the_budget_of_tiles_holds(register, server, monkeypatch):
    monkeypatch.setattr(_basemap, "MOST_TILES", 5)
    with pytest.raises(QgsProcessingException, match="more than 5 tiles"):
        register()
    assert len(server.requests) <= 5


def test_cancelling_does_not_wait_for_the_server(register, server, log, farmland):
    def cancel_at_first_request():
        while not server.requests:
            time.sleep(0.01)
        log.cancel()

    answered, server.delay = [], 30
    server.status_of = lambda *tile: answered.append(tile) or 200
    threading.Thread(target=cancel_at_first_request, daemon=True).start()
    with pytest.raises(QgsProcessingException, match="ancelled"):
        register()
    server.delay = 0
    basemap = reference_of(QgsRasterLayer(server.source(), "basemap", "wms"))
    assert not answered and np.ptp(basemap.read(Window.around(basemap.placement.pixel_bounds(server.box))).values) > 0
    assert len(answered) < len(server.requests)  # the next download has not waited either


@pytest.mark.parametrize(
    ("address", "is_forbidden"),
    [
        ("type=xyz&url=https://tile.openstreetmap.org/%7Bz%7D/%7Bx%7D/%7By%7D.png", True),
        ("url=http%3A%2F%2Fa.Tile.OSM.org%3A80%2F%7Bz%7D", True),
        ("<ServerUrl>https://b.tile.openstreetmap.org/${z}/${x}/${y}.png</ServerUrl>", True),
        ("url=https://example.org/openstreetmap.org/{z}", False),
        ("url=https://cosm.org/{z}", False),
    ],
)
def test_the_servers_of_openstreetmap_are_recognised(address, is_forbidden):
    if is_forbidden:
        with pytest.raises(ArsimError, match="usage policy"):
            check_may_download(address)
    else:
        check_may_download(address)


def test_a_forbidden_server_gets_no_request(register, arsim, farmland, server, monkeypatch, tmp_path):
    monkeypatch.setattr(_references, "_FORBIDDEN_SERVERS", re.compile("//127.0.0.1"))
    with pytest.raises(QgsProcessingException, match="usage policy"):
        register()
    (tmp_path / "tiles.xml").write_text(
        f'<GDAL_WMS><Service name="TMS"><ServerUrl>{server.url}/${{z}}/${{x}}/${{y}}.png</ServerUrl></Service>'
        "<DataWindow><UpperLeftX>0</UpperLeftX><UpperLeftY>9</UpperLeftY><LowerRightX>9</LowerRightX>"
        "<LowerRightY>0</LowerRightY><TileLevel>2</TileLevel></DataWindow><Projection>EPSG:3857</Projection></GDAL_WMS>"
    )
    assert "usage policy" in arsim("register", farmland.image, "tiles.xml", "-o", "a.tif")["message"]
    assert not server.requests
