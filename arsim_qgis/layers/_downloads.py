"""Pictures from the server of a web layer. QGIS downloads them, with the user's login, proxy and cache."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from http import HTTPStatus

import numpy as np
from qgis.core import QgsRasterBlockFeedback, QgsRasterLayer, QgsRectangle
from qgis.PyQt.QtGui import QImage
from qgis.PyQt.QtNetwork import QNetworkReply, QNetworkRequest

from arsim_core import ArsimError
from arsim_qgis.layers._replies import Reply, watching_replies

_POLL_SECONDS = 0.1  # how often a download checks for cancellation
_ATTEMPTS = 2  # a busy server fails now and then. The second attempt asks only for the tiles that have failed.
_MISSING = HTTPStatus.NO_CONTENT, HTTPStatus.NOT_FOUND, HTTPStatus.GONE
_DENIED = HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN
# All downloads run on one lasting thread. QGIS keeps a network manager and cached CRSs for each thread.
_THREAD = ThreadPoolExecutor(1, "ARSIM's downloads")


class Server:
    """The server of a web layer. Create it on the main thread.

    QGIS draws a tile that has failed as transparent, and reports no error. So this class watches the replies. Its
    messages never quote an address, because that may hold a key.
    """

    def __init__(self, layer: QgsRasterLayer) -> None:
        self._provider, self._source = layer.dataProvider().clone(), layer.source()
        self._missing: set[str] = set()
        self._fault = ""

    @property
    def warnings(self) -> list[str]:
        if not self._missing:
            return []
        return [
            f"The basemap's server has no picture for {len(self._missing)} of the tiles that were needed, so those "
            "were left out. Check that the layer covers the area, and check its maximum zoom level."
        ]

    def picture(self, box: QgsRectangle, width: int, height: int, poll: Callable[[], None]) -> np.ndarray:
        """Return the picture of a box as bytes (row, col, RGBA). After a fault, the server is not asked again."""
        poll()
        if not self._fault:
            feedback = QgsRasterBlockFeedback()
            download = _THREAD.submit(self._download, box, width, height, feedback)
            try:
                while not wait([download], _POLL_SECONDS).done:
                    poll()
            finally:
                feedback.cancel()
            pixels, self._fault = download.result()
        if self._fault:
            raise ArsimError(self._fault)
        return pixels

    def _download(
        self, box: QgsRectangle, width: int, height: int, feedback: QgsRasterBlockFeedback
    ) -> tuple[np.ndarray, str]:
        faults: dict[str, str] = {}  # by address; the last reply counts. Another thread may write to it.

        def note(reply: Reply) -> None:
            address, status = reply.request().url().toString(), _status(reply)
            if feedback.isCanceled():
                return
            faults[address] = "" if status in _MISSING else _fault(reply)
            if status in _MISSING:
                self._missing.add(address)
            elif status == HTTPStatus.TOO_MANY_REQUESTS:
                feedback.cancel()

        with watching_replies(self._source, note):
            for _ in range(_ATTEMPTS):
                faults.clear()
                image = self._provider.block(1, box, width, height, feedback).image()
                if feedback.isCanceled() or not any(faults.copy().values()):
                    break
        return _bytes_of(image, width, height), max(faults.copy().values(), default="")


def _status(reply: Reply) -> int:
    return int(reply.attribute(QNetworkRequest.Attribute.HttpStatusCodeAttribute) or 0)


def _fault(reply: Reply) -> str:
    """Return a message if a reply is neither a picture nor a redirection, and otherwise ""."""
    status, kind = _status(reply), bytes(reply.rawHeader(b"Content-Type")).decode("latin-1")
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        return "The basemap's server limits the rate of requests (HTTP 429). Try again later, or search a smaller area."
    if status in _DENIED:
        return f"The basemap's server has denied access (HTTP {status}). Check the layer's login or key."
    if status >= HTTPStatus.BAD_REQUEST:
        return f"The basemap's server has answered with an error (HTTP {status}). Try again later."
    if reply.error() not in (QNetworkReply.NetworkError.NoError, QNetworkReply.NetworkError.ContentNotFoundError):
        return "The basemap's server did not answer. Check the connection, and that QGIS can show the layer."
    if status == HTTPStatus.OK and kind.startswith(("text/", "application/json", "application/vnd.ogc")):
        return "The basemap's server has sent a message instead of a picture. Check that QGIS can show the layer."
    return ""


def _bytes_of(image: QImage, width: int, height: int) -> np.ndarray:
    if image.isNull():
        return np.zeros((height, width, 4), np.uint8)
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    return np.frombuffer(image.constBits().asstring(4 * width * height), np.uint8).reshape(height, width, 4)
