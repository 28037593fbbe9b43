"""The ZIP as users install it, and the manual's examples."""

import html
import os
import re
import shutil
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from pathlib import Path

import pytest
import tomllib

import arsim_qgis
from arsim_qgis.tools._dependencies import _NEEDED
from tests.tools import package, reference

PAGES = [package.ROOT / "README.md", *sorted((package.ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    f"{page.name} {index}": code
    for page in PAGES
    for index, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    if "rioxarray" not in code  # tests/pip_only runs that one
}


def test_the_zip_registers_the_sample_through_qgis_process(tmp_path):
    path = package.build(tmp_path)
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        archive.extractall(tmp_path / "profiles" / "default" / "python" / "plugins")
    assert {"arsim_qgis/metadata.txt", "arsim_qgis/LICENSE"} <= set(names) and path.stat().st_size < 25e6
    assert all(name.startswith("arsim_qgis/") and not name.endswith(".pyc") for name in names)
    import shapely

    # The system's shapely may be too old, so the ZIP borrows this one, and nothing else: it runs without numba.
    (tmp_path / "borrowed").mkdir()
    for folder in Path(shapely.__file__).parents[1].glob("shapely*"):
        (tmp_path / "borrowed" / folder.name).symlink_to(folder)
    environment = {
        **os.environ,
        "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path),
        "PYTHONPATH": str(tmp_path / "borrowed"),
        "PATH": "/usr/bin:/bin",
        "QT_QPA_PLATFORM": "offscreen",
    }
    image, maps = arsim_qgis.sample()
    program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
    inputs = [
        f"--INPUT={shutil.copy(image, tmp_path)}",
        *(f"--MAP={layer}" for layer in maps),
        "--OUTPUT=out.tif",
        "--CONTROL_POINTS=points.gpkg",
        "--REPORT=report.html",
    ]
    for command in (["plugins", "enable", "arsim_qgis"], ["run", "arsim:register", *inputs]):
        done = subprocess.run([program, *command], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    assert "estimated error" in done.stdout and (tmp_path / "out.tif").exists(), done.stdout + done.stderr


LOAD_THE_PLUGIN = """
import os, sys
from qgis.core import QgsApplication

by_qgis = set(sys.modules)  # newer ones load shapely themselves
import arsim_qgis

application = QgsApplication([], False)
plugin = arsim_qgis.classFactory(None)
plugin.initProcessing()
loaded = {"arsim_core", "scipy", "numba", "shapely"} & (set(sys.modules) - by_qgis)
print(len(plugin.provider.algorithms()) > 0, sorted(loaded), flush=True)
os._exit(0)
"""


def test_loading_the_plugin_does_not_load_the_engine(tmp_path):
    environment = {**os.environ, "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, "-c", LOAD_THE_PLUGIN]
    done = subprocess.run(command, cwd=package.ROOT, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "True []\n"), done.stderr


def test_every_parameter_has_help_and_the_reference_is_current(qgis):
    tools = qgis.processingRegistry().providerById("arsim").algorithms()
    helps = [parameter.help() for tool in tools for parameter in tool.parameterDefinitions()]
    assert helps and all(helps)
    assert reference.PAGE.read_text("utf-8") == reference.reference(), "run make docs"


def test_each_tools_help_is_a_page_on_the_disk(qgis):
    from qgis.PyQt.QtCore import QUrl

    for tool in qgis.processingRegistry().providerById("arsim").algorithms():
        page = html.unescape(Path(QUrl(tool.helpUrl()).toLocalFile()).read_text("utf-8"))
        assert tool.displayName() in page and all(parameter.help() in page for parameter in tool.parameterDefinitions())


def test_the_versions_agree():
    project = tomllib.loads((package.ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    metadata = dict(re.findall(r"(\w+)=(.*)", (package.ROOT / "metadata.txt").read_text("utf-8")))
    page = " ".join((package.ROOT / "docs" / "install.md").read_text("utf-8").split())
    assert project["version"] == metadata["version"] and f"arsim-{project['version']}.zip" in page
    assert f"QGIS {metadata['qgisMinimumVersion']}, Python {project['requires-python'][2:]}," in page
    for name, (major, minor) in _NEEDED.items():
        assert f"{name}>={major}.{minor}" in project["dependencies"] and f"{name} {major}.{minor}" in page


def test_numba_is_optional_but_the_tests_have_it():
    project = tomllib.loads((package.ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert "numba" not in " ".join(project["dependencies"])
    assert "numba" in " ".join(project["optional-dependencies"]["fast"])
    assert find_spec("numba"), "without numba, the tests of the compiled kernels are skipped"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor else []
        anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
        assert target.exists() and (not anchor or anchor in anchors), (file, anchor)


def test_the_manual_has_examples():
    assert EXAMPLES


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_manuals_examples_run(example, qgis, tmp_path, monkeypatch, capsys):
    if "distributed" in EXAMPLES[example]:
        pytest.importorskip("distributed")
    monkeypatch.chdir(tmp_path)
    exec(EXAMPLES[example], {"__name__": "__main__"})
    assert capsys.readouterr().out
