"""QGIS without a window, with the plugin loaded the way qgis_process loads it."""

import os
import sys
from functools import cache
from pathlib import Path


@cache
def start():
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from qgis.core import QgsApplication

    application = QgsApplication([], False)
    application.initQgis()
    sys.path.append(str(Path(QgsApplication.pkgDataPath(), "python", "plugins")))
    from processing.core.Processing import Processing

    import arsim_qgis

    Processing.initialize()
    plugin = arsim_qgis.classFactory(None)
    plugin.initProcessing()
    return application, plugin


def leave(status=0):
    """QGIS can crash while the interpreter tears it down, which would hide the status."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
