"""Real headless QGIS for the tests that ask for it."""

import os
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def qgis(tmp_path_factory):
    """The application, with the plugin loaded the way qgis_process loads it, in an empty profile."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(tmp_path_factory.mktemp("profile"))
    from qgis.core import QgsApplication

    application = QgsApplication([], False)
    application.initQgis()
    sys.path.append(str(Path(QgsApplication.pkgDataPath(), "python", "plugins")))
    from processing.core.Processing import Processing

    import arsim_qgis

    Processing.initialize()
    plugin = arsim_qgis.classFactory(None)
    plugin.initProcessing()
    _alive.extend([application, plugin])
    return application


@pytest.fixture(scope="session")
def run(qgis):
    """`run("register", INPUT=...)` calls `processing.run` as a user would. Paths may be `Path`s."""
    import processing
    from qgis.core import QgsProcessingFeedback

    def plain(value):
        return (
            [plain(v) for v in value] if isinstance(value, list) else str(value) if isinstance(value, Path) else value
        )

    def run(tool, feedback=None, **parameters):
        parameters = {name: plain(value) for name, value in parameters.items()}
        return processing.run(f"arsim:{tool}", parameters, feedback=feedback or QgsProcessingFeedback())

    return run


_alive = []
_status = []


def pytest_sessionfinish(exitstatus):
    _status.append(int(exitstatus))


@pytest.hookimpl(trylast=True)
def pytest_unconfigure():
    # QGIS can crash while the interpreter tears it down, which would hide the tests' verdict.
    if _alive and _status:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(_status[0])
