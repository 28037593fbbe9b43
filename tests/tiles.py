"""A server of map tiles on loopback, for XYZ, WMTS and WMS layers. It draws them from a raster file."""

import threading
import time
import uuid
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, quote, urlsplit

import numpy as np
from osgeo import gdal

HALF_WORLD = np.pi * 6378137
_WMS = """<WMS_Capabilities version="1.3.0" xmlns="http://www.opengis.net/wms"
xmlns:xlink="http://www.w3.org/1999/xlink">
<Service><Name>WMS</Name><Title>Tiles</Title></Service><Capability><Request><GetMap><Format>image/png</Format>
<DCPType><HTTP><Get><OnlineResource xlink:href="{url}/wms?"/></Get></HTTP></DCPType></GetMap></Request>
<Layer><Name>ground</Name><Title>Ground</Title><CRS>EPSG:3857</CRS>
<BoundingBox CRS="EPSG:3857" minx="{box[0]}" miny="{box[1]}" maxx="{box[2]}" maxy="{box[3]}"/>
</Layer></Capability></WMS_Capabilities>"""
_WMTS = """<Capabilities version="1.0.0" xmlns="http://www.opengis.net/wmts/1.0"
xmlns:ows="http://www.opengis.net/ows/1.1">
<Contents><Layer><ows:Identifier>ground</ows:Identifier><ows:BoundingBox crs="EPSG:3857">
<ows:LowerCorner>{box[0]} {box[1]}</ows:LowerCorner>
<ows:UpperCorner>{box[2]} {box[3]}</ows:UpperCorner></ows:BoundingBox>
<Style isDefault="true"><ows:Identifier>plain</ows:Identifier></Style><Format>image/png</Format>
<TileMatrixSetLink><TileMatrixSet>web</TileMatrixSet></TileMatrixSetLink>
<ResourceURL format="image/png" resourceType="tile"
template="{url}/{{TileMatrix}}/{{TileCol}}/{{TileRow}}.png"/></Layer>
<TileMatrixSet><ows:Identifier>web</ows:Identifier><ows:SupportedCRS>EPSG:3857</ows:SupportedCRS>{matrices}
</TileMatrixSet></Contents></Capabilities>"""
_MATRIX = """<TileMatrix><ows:Identifier>{zoom}</ows:Identifier><ScaleDenominator>{scale}</ScaleDenominator>
<TopLeftCorner>-{half} {half}</TopLeftCorner><TileWidth>256</TileWidth><TileHeight>256</TileHeight>
<MatrixWidth>{count}</MatrixWidth><MatrixHeight>{count}</MatrixHeight></TileMatrix>"""


class Tiles(ThreadingHTTPServer):
    """`requests` lists the (zoom, col, row) that were asked for. `status_of(zoom, col, row)` can make some fail."""

    daemon_threads = True

    def __init__(self, raster, most_zoom):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.raster, self.most_zoom = str(raster), most_zoom
        self.requests, self.status_of, self.delay = [], lambda *tile: 200, 0
        # QGIS caches tiles by their address, so each server has a path of its own.
        self.url = f"http://127.0.0.1:{self.server_port}/{uuid.uuid4().hex}"
        warped = gdal.Warp("", self.raster, format="VRT", dstSRS="EPSG:3857")
        x, across, _, y, _, down = warped.GetGeoTransform()
        self.box = x, y + down * warped.RasterYSize, x + across * warped.RasterXSize, y

    def source(self, kind="xyz"):
        """The source of a QGIS layer with the provider "wms"."""
        layer = "crs=EPSG:3857&format=image/png&layers=ground"
        template = quote(f"{self.url}/{{z}}/{{x}}/{{y}}.png?key=hush", safe=":/?")
        return {
            "xyz": f"type=xyz&url={template}&zmin=0&zmax={self.most_zoom}",
            "wms": f"{layer}&styles=&url={self.url}/wms",
            "wmts": f"{layer}&styles=plain&tileMatrixSet=web&url={self.url}/WMTSCapabilities.xml",
        }[kind]

    def picture(self, box, width=256, height=256):
        options = {"outputBounds": box, "width": width, "height": height, "dstSRS": "EPSG:3857", "dstAlpha": True}
        warped = gdal.Warp("", self.raster, format="MEM", resampleAlg="cubic", errorThreshold=0, **options)
        name = f"/vsimem/{uuid.uuid4().hex}.png"
        gdal.GetDriverByName("PNG").CreateCopy(name, warped, options=["ZLEVEL=1"])
        file = gdal.VSIFOpenL(name, "rb")
        data = gdal.VSIFReadL(1, gdal.VSIStatL(name).size, file)
        gdal.VSIFCloseL(file)
        gdal.GetDriverByName("PNG").Delete(name)
        return bytes(data)

    def handle_error(self, *_):
        """A client that has cancelled closes its connection."""


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, address = self.server, urlsplit(self.path)
        query = {key.upper(): value for key, value in parse_qsl(address.query)}
        if address.path.endswith(".xml"):
            matrices = "".join(
                _MATRIX.format(zoom=zoom, count=2**zoom, half=HALF_WORLD, scale=HALF_WORLD / 128 / 2**zoom / 0.00028)
                for zoom in range(server.most_zoom + 1)
            )
            return self._send(200, "text/xml", _WMTS.format(url=server.url, box=server.box, matrices=matrices).encode())
        if query.get("REQUEST") == "GetCapabilities":
            return self._send(200, "text/xml", _WMS.format(url=server.url, box=server.box).encode())
        if query.get("REQUEST") == "GetMap":
            tile, box = (0, 0, 0), [*map(float, query["BBOX"].split(","))]
            size = int(query["WIDTH"]), int(query["HEIGHT"])
        else:
            zoom, col, row = tile = tuple(map(int, address.path.removesuffix(".png").split("/")[-3:]))
            side, size = 2 * HALF_WORLD / 2**zoom, ()
            box = col * side - HALF_WORLD, HALF_WORLD - (row + 1) * side
            box = *box, box[0] + side, box[1] + side
        server.requests.append(tile)
        time.sleep(server.delay)
        if (status := server.status_of(*tile)) == "login":
            return self._send(200, "text/html", b"<p>Please log in.</p>")
        if status != 200:  # some servers send a picture of the message
            return self._send(status, "image/png", b"" if status == 204 else server.picture(server.box))
        return self._send(200, "image/png", server.picture(box, *size))

    def _send(self, status, kind, content):
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@contextmanager
def served_as_tiles(raster, most_zoom):
    with Tiles(raster, most_zoom) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
