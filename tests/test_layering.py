"""Checks of the import rules in docs/developing.md, for both packages. An import inside a function counts too."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[1]
ENGINE = (
    "base image terrain objects geodata databank matching models references search refinement assessment "
    "registration rectification recognition preprocessing lines revision"
)
FILES = "base crs staging tables rasters vectors points atlas"
PLUGIN = "report workflow batch cli layers tools panel"

# Each may import only from those before it.
ORDER = [
    *(f"arsim_core.{name}" for name in ENGINE.split()),
    "arsim_core",
    *(f"arsim_qgis.files.{name}" for name in FILES.split()),
    *(f"arsim_qgis.{name}" for name in PLUGIN.split()),
    "arsim_qgis.files",  # it offers names to users only
    "arsim_qgis",
]
FIRST_TO_IMPORT = {"osgeo": "arsim_qgis.files.base", "qgis": "arsim_qgis.layers", "processing": "arsim_qgis.layers"}
PUBLIC_IN_PYTHON = {"_replace", "_asdict", "_fields", "_exit"}


class Module(NamedTuple):
    package: str
    tree: ast.Module
    nodes: list[ast.AST]


def parsed(sources):
    """Return the modules by name, for source texts by path, such as "arsim_core/base/_window.py"."""
    modules = {}
    for path, text in sources.items():
        package, _, stem = path.removesuffix(".py").replace("/", ".").rpartition(".")
        tree = ast.parse(text)
        modules[package if stem == "__init__" else f"{package}.{stem}"] = Module(package, tree, list(ast.walk(tree)))
    return modules


def imports(module, modules):
    """Yield each imported module, with the name that is taken from it, if any."""
    for node in module.nodes:
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = "." * node.level + (node.module or "")
            for alias in node.names:
                submodule = f"{source}.{alias.name}"
                yield (submodule, None) if submodule in modules else (source, alias.name)


def offered(init):
    """Return the names that a package imports from the project, and those in its `__all__`."""
    names = set()
    for node in ast.walk(init.tree):
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
            names |= set(ast.literal_eval(node.value))
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("arsim_"):
            names |= {alias.name for alias in node.names}
    return names


def import_faults(module, modules):
    rank = ORDER.index(module.package)
    for source, name in imports(module, modules):
        library = source.partition(".")[0]
        if not library:
            yield "uses a relative import"
        elif library in FIRST_TO_IMPORT and rank < ORDER.index(FIRST_TO_IMPORT[library]):
            yield f"must do without {library}"
        elif name and name.startswith("_") and source in modules:
            yield f"imports the private name {name}"
        elif source in modules and modules[source].package != module.package:
            if modules[source].package not in ORDER[:rank]:
                yield f"imports {source}, which lies after it"
            elif source != modules[source].package:
                yield f"imports the private module {source}"
            elif name not in offered(modules[source]):
                yield f"takes from {source} what that does not offer"


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in PUBLIC_IN_PYTHON


def attribute_faults(module):
    """A private attribute belongs to the file that defines it, and so does one that a subclass would override."""
    nodes = module.nodes
    attributes = [node for node in nodes if isinstance(node, ast.Attribute) and is_private(node.attr)]
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"}
    return [f"uses the private attribute {node.attr}" for node in attributes if node.attr not in own]


def faults(modules):
    found = []
    for name, module in modules.items():
        if module.package not in ORDER:
            found.append(f"{name} lies in a package that has no place in the order")
            continue
        found += [f"{name} {fault}" for fault in (*import_faults(module, modules), *attribute_faults(module))]
        if name == module.package and not (ast.get_docstring(module.tree) and offered(module)):
            found.append(f"{name} does not say what it does and offers")
    graph = {name: {source for source, _ in imports(module, modules)} for name, module in modules.items()}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        found.append(f"a circle: {' > '.join(reversed(error.args[1]))}")
    return found


@pytest.fixture(scope="module")
def modules():
    paths = [*ROOT.glob("arsim_core/**/*.py"), *ROOT.glob("arsim_qgis/**/*.py")]
    return parsed({path.relative_to(ROOT).as_posix(): path.read_text("utf-8") for path in paths})


def test_the_source_keeps_the_rules(modules):
    assert set(ORDER) <= set(modules)
    assert faults(modules) == []


def test_the_manual_shows_the_packages_in_this_order():
    page = (ROOT / "docs" / "developing.md").read_text("utf-8")
    shown = [line.split()[0] for line in page.splitlines() if line.startswith("  ") and line.split()[0].endswith("/")]
    assert shown == [f"{name}/" for name in (*ENGINE.split(), "files", *FILES.split(), *PLUGIN.split())]


@pytest.mark.parametrize(
    ("path", "text", "fault"),
    [
        ("arsim_core/image/_x.py", "from arsim_core.objects import mask", "lies after it"),
        ("arsim_core/image/_x.py", "def f():\n import arsim_core", "lies after it"),
        ("arsim_qgis/files/base/_x.py", "from arsim_qgis.tools import tr", "lies after it"),
        ("arsim_qgis/files/staging/_x.py", "from arsim_qgis.files.rasters import RasterFile", "lies after it"),
        ("arsim_qgis/tools/_x.py", "from arsim_qgis.files import RasterFile", "lies after it"),
        ("arsim_core/lines/_x.py", "from arsim_core.image._source import Image", "private module"),
        ("arsim_core/lines/_x.py", "from arsim_core.image import _source", "private module"),
        ("arsim_qgis/tools/_x.py", "import arsim_core.base._window as window", "private module"),
        ("arsim_core/lines/_x.py", "from arsim_core.lines._ridges import _padding", "private name"),
        ("arsim_core/lines/_x.py", "from arsim_core.image import np", "does not offer"),
        ("arsim_core/lines/_x.py", "from ..image import Image", "relative"),
        ("arsim_qgis/tools/_x.py", "def f(image):\n return image._dataset", "private attribute"),
        ("arsim_core/revision/_x.py", "from osgeo import gdal", "without osgeo"),
        ("arsim_qgis/report/_x.py", "from qgis.core import Qgis", "without qgis"),
        ("arsim_core/references/_kinds.py", "if False:\n import arsim_core.references._scene", "a circle"),
        ("arsim_core/extras/__init__.py", "", "no place in the order"),
    ],
)
def test_a_breach_is_found(modules, path, text, fault):
    (found,) = faults(modules | parsed({path: text}))
    assert fault in found


def test_nothing_needs_a_newer_geos_than_that_of_qgis():
    """These calls crash the desktop on Debian 12, where shapely's wheel uses QGIS's GEOS. Headless tests pass."""
    needing_3_12 = {"wkb", "substring", "orient", "intersects_xy", "contains_xy"}
    for path in ROOT.glob("arsim_*/**/*.py"):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        assert not needing_3_12 & {node.attr for node in nodes if isinstance(node, ast.Attribute)}, path
