"""Each interface words advice with the names of its own controls."""

import inspect
import re
from dataclasses import replace
from pathlib import Path

import pytest
from qgis.core import QgsProcessingException
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtWidgets import QLabel

import arsim_qgis.batch._job
import arsim_qgis.cli._commands
import arsim_qgis.tools._registration
from arsim_core import ArsimError, Refusal
from arsim_core.base import Advice
from arsim_qgis.cli._arguments import parsed, parser
from arsim_qgis.files import register_scenes
from arsim_qgis.tools import Provider
from arsim_qgis.workflow import OPTIONS, PANEL_WORDING, SCRIPT_WORDING, command_wording


def wording_of_command(name):
    return command_wording(vars(parsed([name, "a", "b", "-o", "c"])))


def quoted(text):
    return set(re.findall(r"(?<!\w)'([A-Z][^']+)'", text))


@pytest.mark.parametrize("code", Advice)
def test_every_code_is_worded_in_every_interface(code, qgis):
    wordings = [wording_of_command("register"), SCRIPT_WORDING]
    if code is not Advice.RAISE_TIME_LIMIT:  # only a batch has one
        wordings += [Provider.TOOLS[0]().create().wording(), PANEL_WORDING]
    texts = [str(ArsimError("", code)).strip(), *(wording.advice([code]) for wording in wordings)]
    assert all(text.count(". ") >= code.value.count(". ") for text in texts[:3])  # no sentence is lost
    assert all(text.endswith(".") and "{" not in text for text in texts)


def test_the_panels_own_texts_lose_no_sentence():
    for code, text in PANEL_WORDING.texts.items():
        assert PANEL_WORDING.advice([code]) == text.format_map(PANEL_WORDING.controls)


@pytest.mark.parametrize("tool", Provider.TOOLS)
def test_a_dialog_names_only_its_own_labels(tool, qgis):
    algorithm = tool().create()
    labels = {parameter.description().partition(" (")[0] for parameter in algorithm.parameterDefinitions()}
    text = algorithm.wording().advice(Advice)
    assert quoted(text) <= labels and "--" not in text and "`" not in text
    assert ("Search area" in quoted(text)) == (algorithm.name() in ("register", "findcontrolpoints"))


def test_the_panel_names_only_its_own_labels(qgis):
    from arsim_qgis.panel._form import Form

    form = Form(canvas := QgsMapCanvas())
    labels = {label.text().partition(" (")[0] for label in form.findChildren(QLabel)}
    labels |= {form.search_area.itemText(1), "Edit Points", "Find Again", "Accept"}
    form.shut_down()
    assert canvas and {"Search area", "Maximum offset"} <= quoted(PANEL_WORDING.advice(Advice)) <= labels


@pytest.mark.parametrize("name", ["register", "batch"])
def test_a_command_names_only_its_own_options(name):
    (commands,) = (action for action in parser()._actions if action.dest == "command")
    options = {option for action in commands.choices[name]._actions for option in action.option_strings}
    codes = [code for code in Advice if name == "batch" or code is not Advice.RAISE_TIME_LIMIT]
    text = wording_of_command(name).advice(codes)
    assert {"--max-shift"} < set(re.findall(r"--[\w-]+\w", text)) <= options and not quoted(text) and "`" not in text


def test_a_script_is_told_only_keyword_arguments():
    named = set(re.findall(r"`(\w+)`", SCRIPT_WORDING.advice(Advice)))
    assert {"max_error_px", "maps"} < named <= {*inspect.signature(register_scenes).parameters, *OPTIONS}


@pytest.fixture
def advised(planted, monkeypatch):
    """Makes the planted search refuse with a piece of advice."""
    refuse = arsim_qgis.cli._commands.find

    def find(*arguments):
        finding = refuse(*arguments)
        checks, guesses = finding.outcome.checks, finding.outcome.guesses
        return replace(finding, outcome=Refusal("Planted.", Advice.RAISE_ERROR_LIMIT, checks=checks, guesses=guesses))

    for module in (arsim_qgis.batch._job, arsim_qgis.cli._commands, arsim_qgis.tools._registration):
        monkeypatch.setattr(module, "find", find)
    return planted


def test_a_tool_words_its_refusal_and_its_report(advised, run, small, tmp_path):
    outputs = {"OUTPUT": tmp_path / "b.tif", "REPORT": tmp_path / "b.html"}
    with pytest.raises(QgsProcessingException, match="Raise 'Maximum accepted error', or add layers to 'Map l"):
        run("register", INPUT=small("a.tif"), MAP=[small.map], MAX_ERROR=1, **outputs)
    assert re.search("Planted.*What to try: Raise [^ ]+Maximum accepted error", outputs["REPORT"].read_text("utf-8"))


def test_the_command_words_its_refusal_and_its_report(advised, arsim, small):
    answer = arsim("register", small("a.tif"), small.map, "-o", "b.tif", "--max-error", 1, "--report", "b.html")
    assert "Planted. Raise --max-error" in answer["message"]
    assert "What to try: Raise --max-error" in Path("b.html").read_text("utf-8")


def test_a_skipped_refusal_is_worded_for_the_interface_that_asks(advised, arsim, small, tmp_path):
    image = small("in/a.tif")
    (row,) = register_scenes([image], [small.map], tmp_path / "out", max_error_px=1.0)
    assert row.message == "Planted. Raise `max_error_px`, or add layers to `maps`."
    (again,) = arsim("batch", "in", small.map, "-o", "out", "--max-error", 1)["scenes"]
    assert again["message"] == "Planted. Raise --max-error, or add layers to the MAP files." and advised == ["a.tif"]
