"""CRSs between threads."""

import re
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from qgis.core import QgsCoordinateTransformContext

from arsim_qgis.files.crs import horizontal, move_by_gdal
from arsim_qgis.layers import move_by_qgis


def test_a_crs_outlives_the_thread_that_first_asked_for_it(qgis):
    own, neighbour, other = (horizontal(f"EPSG:{code}") for code in (32711, 32712, 32710))  # no other test has these
    move, xy = move_by_qgis(QgsCoordinateTransformContext()), np.array([(500_000.0, 7_000_000)])
    with ThreadPoolExecutor(1) as thread:
        thread.submit(lambda: move(own, neighbour)(xy)).result()
        move(own, neighbour)(xy)
    time.sleep(0.1)  # Python lets go of a thread before QGIS has cleared up after it
    np.testing.assert_allclose(move(own, other)(xy), move_by_gdal(own, other)(xy))


def test_a_sphere_of_an_unknown_datum_stays_a_sphere(qgis):
    sphere = horizontal("+proj=merc +R=6378137")
    sphere = re.sub(r'DATUM\["[^"]*"', 'DATUM["unknown"', sphere)
    utm, place = horizontal("EPSG:32612"), np.array([[487_000.0, 4_695_000]])
    moved = move_by_qgis(QgsCoordinateTransformContext())(utm, sphere)(place)
    assert np.abs(moved - move_by_gdal(utm, sphere)(place)).max() < 0.01
