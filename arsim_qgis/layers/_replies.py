"""Watching the replies that a web layer's server sends to QGIS."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Union

from qgis.core import QgsNetworkAccessManager, QgsNetworkReplyContent
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtNetwork import QNetworkReply, QNetworkRequest

Reply = Union[QgsNetworkReplyContent, QNetworkReply]

_DIRECTLY = Qt.ConnectionType.DirectConnection


@contextmanager
def watching_replies(source: str, note: Callable[[Reply], None]) -> Iterator[None]:
    """Call `note` with each finished reply to the downloads of this thread. `source` is that of the layer.

    Newer versions of QGIS download all tiles on one shared thread. There the domain tells whose reply it is.
    """

    def watch(request: QNetworkRequest, reply: QNetworkReply) -> None:
        if ".".join(request.url().host().split(".")[-2:]) in source.lower():
            reply.finished.connect(lambda: note(reply), _DIRECTLY)

    with ExitStack() as stack:
        finished = QgsNetworkAccessManager.instance().finished[QgsNetworkReplyContent]
        finished.connect(note, _DIRECTLY)
        stack.callback(finished.disconnect, note)
        if hasattr(QgsNetworkAccessManager, "setReplyPreprocessor"):
            name = QgsNetworkAccessManager.setReplyPreprocessor(watch)
            stack.callback(QgsNetworkAccessManager.removeReplyPreprocessor, name)
        yield
