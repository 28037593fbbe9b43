"""Real headless QGIS for the tests that ask for it."""

import os
from pathlib import Path

import pytest

from tests.tools import headless

_status = []


@pytest.fixture(scope="session")
def qgis(tmp_path_factory):
    """The application, with the plugin loaded, in an empty profile."""
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(tmp_path_factory.mktemp("profile"))
    return headless.start()[0]


@pytest.fixture(scope="session")
def run(qgis):
    """`run("register", INPUT=...)` calls `processing.run` as a user would. Paths may be `Path`s."""
    import processing
    from qgis.core import QgsProcessingFeedback

    def plain(value):
        if isinstance(value, list):
            return [plain(item) for item in value]
        return str(value) if isinstance(value, Path) else value

    def run(tool, feedback=None, **parameters):
        parameters = {name: plain(value) for name, value in parameters.items()}
        return processing.run(f"arsim:{tool}", parameters, feedback=feedback or QgsProcessingFeedback())

    return run


@pytest.fixture
def brief_training(monkeypatch):
    """For tests that need a revision's outputs, but not its best verdicts."""
    monkeypatch.setattr("arsim_core.matching._cross_fitting._STEPS", 100)


def pytest_sessionfinish(exitstatus):
    _status.append(int(exitstatus))


@pytest.hookimpl(trylast=True)
def pytest_unconfigure():
    if headless.start.cache_info().currsize and _status:
        headless.leave(_status[0])
