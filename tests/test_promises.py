"""What was released keeps working: the public names, the tools' parameters, and the files that users stored.

`specimens/surface.json` may only grow. `python -m tests.test_promises` adds what is new to it.
"""

import ast
import dataclasses
import inspect
import json
from pathlib import Path

import numpy as np
import pytest

import arsim_core
import arsim_qgis
import arsim_qgis.files
from tests import files
from tests.tools import headless

SPECIMENS = Path(__file__).with_name("specimens")


def surface():
    """Lists, each of which may only grow at its end."""
    from qgis.core import QgsApplication

    found = {}
    for package in (arsim_core, arsim_qgis, arsim_qgis.files):
        for name in package.__all__:
            found |= _described(f"{package.__name__}.{name}", getattr(package, name))
    for tool in QgsApplication.processingRegistry().providerById("arsim").algorithms():
        for output in tool.outputDefinitions():
            found[f"{tool.id()} gives {output.name()}"] = [output.type()]
        for parameter in tool.parameterDefinitions():
            found[f"{tool.id()} takes {parameter.name()}"] = [parameter.type(), *getattr(parameter, "options", list)()]
    return found


def _described(name, thing):
    if isinstance(thing, tuple):
        return {name: list(thing)}
    if not inspect.isclass(thing):
        return {name: list(inspect.signature(thing).parameters)}
    found = {name: [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []}
    for member in (member for member in vars(thing) if not member.startswith("_")):
        value = getattr(thing, member)
        found[f"{name}.{member}"] = (
            list(inspect.signature(value).parameters) if inspect.isroutine(value) and callable(value) else []
        )
    return found


def test_the_public_surface_only_grows(qgis):
    today, released = surface(), json.loads((SPECIMENS / "surface.json").read_text())
    assert {name: today.get(name, [])[: len(items)] for name, items in released.items()} == released
    assert set(released) <= set(today)


def test_a_data_bank_of_version_1():
    bank, crs = arsim_qgis.files.read_databank(SPECIMENS / "databank-1.gpkg")
    assert bank.regions.layer.tolist() == ["fields", "fields", "lakes"] and bank.neighbours(0).tolist() == [1, 2]
    assert bank.lines.layer.tolist() == ["road"] * 3 and "UTM zone 33N" in crs


def test_an_experience_file_of_version_1():
    experience = arsim_core.Experience.from_json((SPECIMENS / "experience-1.json").read_bytes())
    assert experience.counts == {"lakes": {"adapt": (20, 17), "edges": (4, 1)}}


@pytest.mark.parametrize("name", ["points-1.geojson", "points-1.points"])
def test_control_points_of_version_1(name, run, tmp_path):
    image = files.write_image(tmp_path / "a.tif", np.ones((1, 100, 100), np.uint8))
    output = run("rectify", INPUT=image, CONTROL_POINTS=SPECIMENS / name, RESAMPLING=3, OUTPUT=tmp_path / "b.tif")[
        "OUTPUT"
    ]
    assert arsim_qgis.files.RasterFile(output).placement.geotransform == pytest.approx(
        (500030, 10, 0, 5299980, 0, -10), abs=1e-4
    )


def imports(folder):
    trees = (ast.parse(path.read_text("utf-8")) for path in folder.rglob("*.py"))
    nodes = [node for tree in trees for node in ast.walk(tree)]
    named = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    return named | {node.module for node in nodes if isinstance(node, ast.ImportFrom)}


def test_imports_point_against_the_flow():
    root, order = (
        Path(arsim_core.__file__).parent,
        ["databank", "recognition", "registration", "rectification", "lines", "revision"],
    )
    assert not {name.split(".")[0] for name in imports(root)} & {"qgis", "osgeo", "arsim_qgis"}
    assert not any(name.startswith("qgis") for name in imports(Path(arsim_qgis.files.__file__).parent))
    for index, package in enumerate(order):
        assert not [
            name
            for name in imports(root / package)
            if name.startswith(tuple(f"arsim_core.{later}" for later in order[index + 1 :]))
        ]


if __name__ == "__main__":
    headless.start()
    lines = (f" {json.dumps(name)}: {json.dumps(items)}" for name, items in sorted(surface().items()))
    (SPECIMENS / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    headless.leave()
