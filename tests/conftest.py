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


@pytest.fixture
def both_ways(monkeypatch):
    """`both_ways(work)` gives its results with every kernel compiled, and with none."""
    from arsim_core.base import NO_NUMBA, compiled
    from arsim_core.base._kernels import Kernel

    def at_once(kernel, *arguments):
        kernel.compile_for(*arguments)
        assert compiled()
        return usual(kernel, *arguments)

    def both_ways(work):
        monkeypatch.setenv(NO_NUMBA, "0")
        with monkeypatch.context() as patch:
            patch.setattr(Kernel, "__call__", at_once)
            fast = work()
        monkeypatch.setenv(NO_NUMBA, "1")
        return fast, work()

    pytest.importorskip("numba")
    usual = Kernel.__call__
    return both_ways


def pytest_sessionfinish(exitstatus):
    _status.append(int(exitstatus))


@pytest.hookimpl(trylast=True)
def pytest_unconfigure():
    if headless.start.cache_info().currsize and _status:
        headless.leave(_status[0])
