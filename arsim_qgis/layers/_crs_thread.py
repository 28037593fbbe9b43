"""A thread that never ends, on which QGIS's CRSs are made.

QGIS caches a CRS with the PROJ context of the thread that made it first. If another thread has used it too, it stays in
the cache when the first ends: still valid, but every transform by it then moves nothing, all over QGIS. A task's thread
ends soon after its task, and the main thread may be waiting for the task.
"""

from __future__ import annotations

import threading
from concurrent.futures import Future
from queue import SimpleQueue

from qgis.core import QgsCoordinateReferenceSystem

_requests: SimpleQueue[tuple[str, Future[QgsCoordinateReferenceSystem]]] = SimpleQueue()


def lasting_crs(wkt: str) -> QgsCoordinateReferenceSystem:
    answer: Future[QgsCoordinateReferenceSystem] = Future()
    _requests.put((wkt, answer))
    return answer.result()


def _serve() -> None:
    while True:
        wkt, answer = _requests.get()
        answer.set_result(QgsCoordinateReferenceSystem.fromWkt(wkt))


threading.Thread(target=_serve, name="ARSIM's CRSs", daemon=True).start()
