"""A permanent thread on which all QGIS CRSs are created.

QGIS caches a CRS together with the PROJ context of the thread that created it first. If another thread has used the CRS
too, it stays in the cache when the first thread ends. It is then still valid, but every transform with it leaves
positions unchanged, everywhere in QGIS. A task's thread ends soon after its task, so it must not create CRSs. The main
thread cannot do so either, because it may be waiting for the task.
"""

from __future__ import annotations

import threading
from concurrent.futures import Future
from queue import SimpleQueue

from qgis.core import QgsCoordinateReferenceSystem

_requests: SimpleQueue[tuple[str, Future[QgsCoordinateReferenceSystem]]] = SimpleQueue()


def lasting_crs(wkt: str) -> QgsCoordinateReferenceSystem:
    """Create a QGIS CRS from WKT on the permanent thread, and wait for it."""
    answer: Future[QgsCoordinateReferenceSystem] = Future()
    _requests.put((wkt, answer))
    return answer.result()


def _serve() -> None:
    while True:
        wkt, answer = _requests.get()
        answer.set_result(QgsCoordinateReferenceSystem.fromWkt(wkt))


threading.Thread(target=_serve, name="ARSIM's CRSs", daemon=True).start()
