"""Everything that the user docs promise is still there. `specimens/surface.json` pins the tools and the command.

A new parameter or option must be added to that file by hand. Nothing in it may be removed or changed.
"""

import inspect
import json
import re
from difflib import SequenceMatcher
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr
from scipy.optimize import linear_sum_assignment

import arsim_core
import arsim_qgis
import arsim_qgis.files
from arsim_qgis.cli import main
from tests import files, scenes

PIN = json.loads((Path(__file__).parents[1] / "specimens" / "surface.json").read_text("utf-8"))

LONG_WORK = "progress executor"
# Each callable, how many arguments the docs pass by position, and the arguments that they pass by name.
CALLS = [
    ("arsim_core.ArrayImage", 2, "elevation"),
    ("arsim_core.ArrayImage", 1, "geotransform"),
    ("arsim_core.ControlPoints.of", 2, ""),
    ("arsim_core.MapObjects.of", 1, ""),
    ("arsim_core.build_databank", 1, "progress"),
    ("arsim_core.extract_lines", 3, LONG_WORK),
    ("arsim_core.fit", 2, "may_confirm"),
    ("arsim_core.locate", 2, f"ground_pixel search_area kind {LONG_WORK}"),
    ("arsim_core.map_image", 2, ""),
    ("arsim_core.measures", 1, ""),
    ("arsim_core.preprocess", 2, ""),
    ("arsim_core.recognize", 2, LONG_WORK),
    ("arsim_core.rectify", 2, ""),
    ("arsim_core.register", 2, f"points max_shift max_rotation max_scale model max_error_px kind {LONG_WORK}"),
    ("arsim_core.revise", 2, LONG_WORK),
    ("arsim_core.trace_map", 1, "progress"),
    ("arsim_qgis.classFactory", 1, ""),
    ("arsim_qgis.register", 2, "MAX_SHIFT"),
    ("arsim_qgis.sample", 0, "placed"),
    ("arsim_qgis.files.RasterFile", 1, "crs elevation"),
    ("arsim_qgis.files.map_files", 2, ""),
    ("arsim_qgis.files.write_raster", 2, "like"),
]
CLASSES = "DataBank Image Lines Recognition Registration Revision"


def missing_attributes(thing, names):
    return [name for name in names.split() if not hasattr(thing, name)]


@pytest.mark.parametrize(("name", "count", "keywords"), CALLS)
def test_a_documented_call_is_valid(name, count, keywords):
    package, member = name.split(".", 1)
    function = attrgetter(member)({"arsim_core": arsim_core, "arsim_qgis": arsim_qgis}[package])
    inspect.signature(function).bind(*range(count), **dict.fromkeys(keywords.split()))


def test_the_documented_classes_exist():
    assert not missing_attributes(arsim_core, CLASSES)
    assert not missing_attributes(arsim_core.ImageKind, "ORTHOIMAGE CAMERA_FRAME DRAWN_MAP")
    assert issubclass(arsim_core.Refusal, arsim_core.ArsimError)
    assert "offset" in inspect.signature(arsim_core.Revision).parameters


def test_results_have_their_documented_attributes():
    """Only a real search gives the places that it tried."""
    land = scenes.land(1)
    values, _ = scenes.photograph(land, scenes.view(np.array([310, 280])))
    result = arsim_core.locate(values, land, ground_pixel=1)
    assert not missing_attributes(result, "attempt error_at places points warnings error_px image_error_px basis")
    assert not missing_attributes(result, "is_confirmed") + missing_attributes(result.points, "model kind extra_error")
    assert not missing_attributes(result.places[0], "footprint score fits mirrored")
    assert not missing_attributes(result.placement, "crs geotransform to_map")
    assert not missing_attributes(arsim_core.rectify(values, result.placement), "to_array")
    with pytest.raises(arsim_core.Refusal) as refusal:
        arsim_core.register(values, [])
    assert not missing_attributes(refusal.value, "cause advice points checks places")


def test_register_scenes_takes_its_documented_options(tmp_path, small):
    options = {"max_shift": 0.1, "max_rotation": 1, "max_scale": 0.1, "model": "auto", "max_error_px": 1}
    options |= {"ground_pixel": None, "mirror": False, "search_area": None, "elevation": None}
    options |= {"jobs": 1, "time_limit": 60, "executor": None, "progress": lambda share: None}
    (row,) = arsim_qgis.files.register_scenes([tmp_path / "absent.tif"], [small.map], tmp_path / "out", **options)
    assert not missing_attributes(row, "scene verdict error_px")


def declarations_of(tool):
    """Return a tool's parameters with their defaults, as docs/tools.md shows them."""

    def default_of(parameter):
        if parameter.defaultValue() is not None:
            return parameter.defaultValue()
        return "optional" if parameter.flags() & parameter.Flag.FlagOptional else "required"

    return {parameter.name(): default_of(parameter) for parameter in tool.parameterDefinitions()}


def positions_of(old_labels, labels):
    """Return where each old label stands among the present ones, which may have been reworded."""
    likeness = [[SequenceMatcher(None, old.lower(), new.lower()).ratio() for new in labels] for old in old_labels]
    return linear_sum_assignment(likeness, maximize=True)[1].tolist()


def test_every_tool_is_pinned(qgis):
    assert {tool.name() for tool in qgis.processingRegistry().providerById("arsim").algorithms()} == set(PIN["tools"])


@pytest.mark.parametrize("name", PIN["tools"])
def test_a_tool_keeps_its_parameters_choices_and_outputs(name, qgis):
    tool, pinned = qgis.processingRegistry().algorithmById(f"arsim:{name}"), PIN["tools"][name]
    assert declarations_of(tool) == pinned["parameters"]
    assert {output.name() for output in tool.outputDefinitions()} >= set(pinned["outputs"].split())
    for parameter in tool.parameterDefinitions():
        if parameter.type() == "enum":  # a stored model names a choice by its number
            old_labels = pinned["choices"][parameter.name()]
            assert positions_of(old_labels, parameter.options()) == list(range(len(old_labels))), parameter.name()


def test_the_tools_write_their_fields(run, planted, town, brief_training, tmp_path):
    image, roads, _ = town
    lakes = files.write_layer(tmp_path / "lakes.gpkg", files.on_map(scenes.lakes(1, count=3)))
    points, bank = tmp_path / "points.gpkg", tmp_path / "bank.gpkg"

    def check(tool, outputs, **inputs):
        """`outputs` gives the pinned table that each output must match."""
        paths = {name: tmp_path / f"{tool}_{name}.gpkg" for name in outputs}
        run(tool, **inputs, **paths)
        for name, table in outputs.items():
            check_fields(paths[name], 0, table)

    def check_fields(path, layer, table):
        dataset, pinned = ogr.Open(str(path)), PIN["fields"][table].split()
        fields = [field.GetName() for field in dataset.GetLayer(layer).schema]
        assert [field for field in fields if field in pinned] == pinned, path.name

    on_map, on_points = {"INPUT": image, "MAP": [roads]}, {"INPUT": image, "CONTROL_POINTS": points}
    raster = tmp_path / "out.tif"
    run("findcontrolpoints", **on_map, CONTROL_POINTS=points)
    check_fields(points, 0, "control points")
    check("register", {"CONTROL_POINTS": "control points", "FOOTPRINTS": "footprints"}, **on_map, OUTPUT=raster)
    check("rectify", {"FITTED_POINTS": "control points"}, **on_points, OUTPUT=raster)
    check("convertcontrolpoints", {"OUTPUT": "control points"}, **on_points)
    check("recognize", {"OUTPUT": "recognition", "CONTROL_POINTS": "control points"}, **on_map, MAX_OBJECTS=1)
    check("revisemap", {"LINES": "revision", "AREAS": "revision"}, **on_map)
    check("extractlines", {"OUTPUT": "lines"}, INPUT=image, MAX_WIDTH=6)
    check("tracemap", {"OUTPUT": "traced map"}, INPUT=image)
    run("buildtopology", MAP=[lakes, roads], DATABANK=bank)
    for table in ("regions", "skeletons", "borders", "nodes"):
        check_fields(bank, table, table)
    check("querydatabank", {"OUTPUT": "measures"}, DATABANK=bank, CHOSEN="kind = 'region'")


def help_of(capsys, *arguments):
    """Return the command's help. The arguments before `--help` are checked first, and must be valid."""
    with pytest.raises(SystemExit) as ending:
        main([*arguments, "--help"])
    assert ending.value.code == 0, arguments
    return capsys.readouterr().out


@pytest.mark.parametrize("command", PIN["options"])
def test_a_command_keeps_its_options(command, capsys):
    headings = re.findall(r"^  (-\S.*?)(?:  |$)", help_of(capsys, command), re.MULTILINE)
    options = {word.rstrip(",") for heading in headings for word in heading.split() if word.startswith("-")}
    assert options == set(PIN["options"][command].split())
    for option in options & set(PIN["option choices"]):
        for choice in PIN["option choices"][option].split():
            help_of(capsys, command, option, choice)


def test_the_command_keeps_its_exit_statuses_and_json_keys(arsim, planted, small, town, brief_training):
    """The status 143 needs a process of its own, and is tested in `cli/test_safety.py`."""

    def check(status, verdict, keys, *arguments):
        answer = arsim(*arguments)
        assert (answer["status"], answer["verdict"]) == (status, verdict), answer
        assert set(answer) >= {*PIN["keys"]["always"].split(), *PIN["keys"].get(keys, "").split()}
        return answer

    def interrupt(image):
        raise KeyboardInterrupt

    image = small("images/a.tif")
    register = "register", image, small.map, "-o"
    check(0, "copied", None, "sample", "demo")
    check(0, "registered", "registration", *register, "a.tif", "--control-points", "a.gpkg")
    check(0, "registered", "registration", "rectify", image, "a.gpkg", "-o", "b.tif")
    check(0, "revised", "revision", "revise", *town[:2], "--lines", "lines.gpkg")
    (scene,) = check(0, "registered", "batch", "batch", "images", small.map, "-o", "out")["scenes"]
    assert set(scene) >= set(PIN["keys"]["scene"].split())
    check(1, "failed", None, "register", "absent.tif", small.map, "-o", "c.tif")
    check(3, "refused", "registration", *register, "c.tif", "--max-error", 1)
    planted.before = interrupt
    check(130, "cancelled", None, *register, "c.tif")
    with pytest.raises(SystemExit) as ending:
        main(["register"])
    assert ending.value.code == 2
