"""The one table of options, from which every interface makes its controls."""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest

import arsim_core
from arsim_qgis.cli._arguments import parsed
from arsim_qgis.cli._options import file_options
from arsim_qgis.workflow import OPTIONS, FileOptions


def test_the_table_loads_without_any_library():
    blocked = "import sys; sys.modules.update(dict.fromkeys(['arsim_core', 'numpy', 'osgeo', 'qgis']))"
    code = f"{blocked}; from arsim_qgis.workflow import OPTIONS; print(OPTIONS['max_shift'].flag)"
    done = subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert done.stdout.strip() == "--max-shift", done.stderr


@pytest.mark.parametrize("function", [arsim_core.register, arsim_core.locate])
def test_the_defaults_are_those_of_the_engine(function):
    arguments = inspect.signature(function).parameters
    shared = arguments.keys() & OPTIONS.keys()
    assert len(shared) >= 4
    assert {name: arguments[name].default for name in shared} == {name: OPTIONS[name].default for name in shared}


def test_the_command_and_a_script_record_the_same_settings():
    given = parsed(["batch", "in", "map.gpkg", "-o", "out", "--max-scale", "5", "--options", "A=1", "--options", "B=2"])
    by_script = FileOptions(max_scale=0.05, creation="A=1 B=2")
    assert json.dumps(file_options(given).public_values()) == json.dumps(by_script.public_values())


def test_an_unknown_option_is_named():
    with pytest.raises(arsim_core.ArsimError, match="no option max_offset"):
        FileOptions(max_offset=3)
