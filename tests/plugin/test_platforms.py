"""Windows, macOS and older GDALs, each by imitating the rule that holds there."""

import os
import re
import shlex
import stat
import subprocess
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
from osgeo import gdal, osr
from qgis.core import QgsApplication, QgsProcessingException, QgsRasterLayer

import arsim_qgis
from arsim_qgis.files.crs import spatial_reference
from arsim_qgis.tools import _dependencies
from tests import files
from tests.tools import package


def test_outputs_are_made_in_a_folder_that_others_may_read(rectify, scene, monkeypatch):
    """On Windows a file keeps the rights of the folder that it was made in."""
    modes, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda a, b: modes.append(Path(a).parent.stat().st_mode) or replace(a, b))
    earlier = os.umask(0o022)
    try:
        rectify(scene.image)
    finally:
        os.umask(earlier)
    assert modes and all(mode & stat.S_IROTH for mode in modes)


def test_a_folder_that_denies_writing_is_tried_once(rectify, scene, monkeypatch):
    """On Windows `mkdtemp` takes the denial for a name that is taken, and tries the next."""
    denied = mock.Mock(side_effect=PermissionError(13, "Access is denied"))
    monkeypatch.setattr(os, "mkdir", denied)
    monkeypatch.setattr("tempfile._os", SimpleNamespace(**{**vars(os), "name": "nt"}))
    monkeypatch.setattr("tempfile.TMP_MAX", 50)
    with pytest.raises(QgsProcessingException, match="Access is denied"):
        rectify(scene.image)
    assert denied.call_count == 1


def test_gdal_3_3(rectify, scene, tmp_path, monkeypatch):
    monkeypatch.delattr(gdal, "GetThreadLocalConfigOption")
    monkeypatch.delattr(gdal, "SetThreadLocalConfigOption")
    monkeypatch.delattr(osr.SpatialReference, "StripVertical", raising=False)
    assert spatial_reference("EPSG:32633+5773").IsSame(files.system("EPSG:32633"))
    output = rectify(scene.image, rows=files.turned(files.exact_points(scene.image)))
    assert files.read_image(output).mask.any() and gdal.Open(output).GetFileList() == [output]
    assert gdal.GetConfigOption("GDAL_TIFF_INTERNAL_MASK") is None


UPGRADE = """
import os, pathlib, sys
import arsim_qgis, arsim_core.base

for name in [name for name in sys.modules if name.startswith("arsim_qgis")]:  # as QGIS unloads a plugin
    del sys.modules[name]
with open(arsim_core.base.__file__, "a") as file:
    file.write("IS_NEW = True")
import arsim_qgis

arsim_qgis.classFactory(None)
from arsim_core.base import IS_NEW

print(IS_NEW, flush=True)
os._exit(0)
"""


def test_an_upgrade_runs_on_its_own_engine(tmp_path):
    with zipfile.ZipFile(package.build(tmp_path)) as archive:
        archive.extractall(tmp_path)
    done = subprocess.run([sys.executable, "-c", UPGRADE], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "True\n", done.stderr


UNLOAD = """
import os, sys, qgis.utils

qgis.utils.available_plugins.append("arsim_qgis")
import arsim_qgis
from arsim_qgis.files import register_scenes
from arsim_qgis.workflow import find, revised

qgis.utils._unloadPluginModules("arsim_qgis")
print([name for name in sys.modules if name.startswith("arsim_qgis")], flush=True)
os._exit(0)
"""


def test_qgis_unloads_the_modules_that_were_imported_on_demand():
    done = subprocess.run([sys.executable, "-c", UNLOAD], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr


def test_open_options_count(rectify, scene, tmp_path):
    image = files.write_image(tmp_path / "in.tif", scene.values, edit=lambda file: file.BuildOverviews("NEAREST", [2]))
    layer = QgsRasterLayer(f"{image}|option:OVERVIEW_LEVEL=0")
    rows = files.exact_points(image) / (1, 1, 2, 2)
    for name, resampling in (("a.tif", 0), ("b.tif", 3), ("a.vrt", 3)):
        found = files.read_image(rectify(layer, name, rows=rows, RESAMPLING=resampling))
        assert found.tolist() == gdal.OpenEx(image, open_options=["OVERVIEW_LEVEL=0"]).ReadAsArray().tolist()


def test_no_message_or_output_shows_a_secret(run, scene, tmp_path, log):
    """A signed address needs a server. A file in memory stands in for it."""
    name = "/vsimem/a.tif?token=hush"
    gdal.FileFromMemBuffer(name, Path(scene.image).read_bytes())
    given = {"INPUT": QgsRasterLayer(name, "scene"), "MAP": [scene.map], "REPORT": tmp_path / "a.html"}
    run("register", log, **given, OUTPUT=tmp_path / "a.tif")
    with pytest.raises(QgsProcessingException, match="credentials"):
        run("register", log, **given, RESAMPLING=3, OUTPUT=tmp_path / "a.vrt")
    gdal.Unlink(name)
    with pytest.raises(QgsProcessingException, match=r"a.tif\?\*\*\*") as refusal:
        run("register", log, **given, OUTPUT=tmp_path / "a.tif")
    assert "hush" not in log and "hush" not in str(refusal.value)
    assert not any(b"hush" in content for content in files.contents(tmp_path).values())


@pytest.fixture
def old_libraries(qgis, monkeypatch):
    """Those of the macOS installer up to QGIS 3.42."""
    for name, version in {"numpy": "1.20.1", "scipy": "1.5.1", "shapely": "1.7.1"}.items():
        monkeypatch.setattr(f"{name}.__version__", version)


def test_the_user_is_told_when_the_plugin_loads(old_libraries, monkeypatch):
    monkeypatch.setattr("sys.prefix", "/usr")  # under conda, the step is another
    iface = mock.Mock(mainWindow=lambda: None)
    plugin = arsim_qgis.classFactory(iface)
    monkeypatch.setattr(plugin, "initProcessing", lambda: None)  # the provider is registered already
    plugin.initGui()
    for message in (
        iface.messageBar().pushMessage.call_args.args[1],
        QgsApplication.processingRegistry().providerById("arsim").warningMessage(),
    ):
        assert "shapely 2.0 or later (this QGIS has 1.7)" in message and "pip install" in message


def test_the_step_under_conda(old_libraries, tmp_path, monkeypatch):
    (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr("sys.prefix", str(tmp_path))
    step = f'conda install -p "{tmp_path}" -c conda-forge "scipy>=1.6" "shapely>=2.0"\n'
    assert step in _dependencies.missing_dependencies()


@pytest.mark.parametrize("interpreter", ["bin/python3", "python"], ids=["up to 3.42", "from 3.44"])
def test_the_step_on_macos(interpreter, old_libraries, tmp_path, monkeypatch):
    programs = tmp_path / "QGIS LTR.app" / "Contents" / "MacOS"
    (programs / interpreter).parent.mkdir(parents=True)
    (programs / interpreter).touch()
    monkeypatch.setattr(
        _dependencies, "sys", SimpleNamespace(platform="darwin", executable=programs / "QGIS", prefix="")
    )
    monkeypatch.setattr(_dependencies, "find_spec", {"pip": "is there"}.get)
    command = shlex.split(re.search("run: (.*)", _dependencies.missing_dependencies())[1])
    folder = str(Path(QgsApplication.qgisSettingsDirPath(), "python"))
    options = ["--upgrade", "--target", folder, "--no-deps"]
    assert command == [
        str(programs / interpreter),
        "-m",
        "pip",
        "install",
        *options,
        "scipy>=1.6,<1.11",
        "shapely>=2.0",
    ]


def test_the_step_on_windows(old_libraries, monkeypatch):
    monkeypatch.setattr(_dependencies, "sys", SimpleNamespace(platform="win32", prefix=""))
    assert 'OSGeo4W Shell, run: python -m pip install --user "scipy' in _dependencies.missing_dependencies()
