"""What was released keeps working. `tests/surface` says what is pinned, and how to add to the pin."""

import json
from collections import namedtuple
from dataclasses import make_dataclass

import pytest

from arsim_core import ArsimError
from tests import surface
from tests.surface.names import call_of, describe_class
from tests.surface.rules import BrokenPromise, breaches


def test_all_that_is_pinned_still_holds(qgis, tmp_path, brief_training):
    pinned = surface.read_pin()
    assert "arsim_core.register" in pinned and "arsim:register writes CONTROL_POINTS" in pinned
    found = breaches(pinned, surface.describe(tmp_path))
    assert not found, "\n".join(found)


CALLS = {
    "the same": (False, lambda image, model="auto", *, shift=1, **options: 0),
    "a default as a float": (False, lambda image, model="auto", *, shift=1.0, **options: 0),
    "a new option": (False, lambda image, model="auto", *, turn=0, shift=1, **options: 0),
    "a new last parameter with a default": (False, lambda image, model="auto", turn=0, *, shift=1, **options: 0),
    "a default where there was none": (False, lambda image=None, model="auto", *, shift=1, **options: 0),
    "an option also by position": (False, lambda image, model="auto", shift=1, **options: 0),
    "another default": (True, lambda image, model="auto", *, shift=2, **options: 0),
    "a lost default": (True, lambda image, model, *, shift=1, **options: 0),
    "a new parameter without a default": (True, lambda image, model="auto", *, shift=1, turn, **options: 0),
    "a new parameter in the middle": (True, lambda image, turn=0, model="auto", *, shift=1, **options: 0),
    "another name": (True, lambda raster, model="auto", *, shift=1, **options: 0),
    "now keyword-only": (True, lambda image, *, model="auto", shift=1, **options: 0),
    "now positional-only": (True, lambda image, /, model="auto", *, shift=1, **options: 0),
    "a lost option": (True, lambda image, model="auto", **options: 0),
    "no further options": (True, lambda image, model="auto", *, shift=1: 0),
}


@pytest.mark.parametrize("change", CALLS)
def test_a_changed_signature(change):
    breaks, function = CALLS[change]
    pinned = {"f": {"call": ["image", "model='auto'", "*", "shift=1", "**options"]}}
    assert bool(breaches(pinned, {"f": {"call": call_of(function)}})) == breaks


class Base(ArsimError):
    def __init__(self, message):
        self.points = ()

    def explain(self):
        """An inherited method."""


class Extended(Base):
    def __init__(self, message, checks=()):
        self.points, self.checks = (), checks


class WithoutPoints(Base):
    def __init__(self, message):
        pass


class Demanding(Base):
    def __init__(self, message, points):
        self.points = points


class Unrelated(Exception):
    __init__, explain = Base.__init__, Base.explain


@pytest.mark.parametrize(
    ("old", "new", "breach"),
    [
        (Base(""), Extended(""), None),
        (Base(""), WithoutPoints(""), "C.points is gone"),
        (Base(""), Demanding("", ()), "C: call was"),
        (Base(""), Unrelated(""), "C: is was"),
        (make_dataclass("C", "ab")(1, 2), make_dataclass("C", "ba")(1, 2), "C: call was"),
        (make_dataclass("C", "ab")(1, 2), make_dataclass("C", "ab")(1, "2"), "C.b: is was"),
        (namedtuple("C", "a b")(1, 2), namedtuple("C", "a b c", defaults=[3])(1, 2), "C: unpacks to was"),
    ],
)
def test_a_changed_class(old, new, breach):
    found = breaches(describe_class("C", old), describe_class("C", new))
    assert len(found) == (breach is not None)
    assert breach is None or found[0].startswith(breach)


FIELDS = ["col: Real", "row: Real"]
CHOICES = ["Polynomial of degree 2", "Polynomial of degree 3", "Smoothing spline"]


@pytest.mark.parametrize(
    ("fact", "old", "harmless", "breaking"),
    [
        ("fields", FIELDS, [*FIELDS, "z: Real"], ["z: Real", *FIELDS]),
        ("fields", FIELDS, FIELDS, ["col: Real", "row: Integer64"]),
        ("fields", FIELDS, FIELDS, FIELDS[:1]),
        ("choices", CHOICES, [*CHOICES, "Camera"], ["Camera", *CHOICES]),
        ("choices", CHOICES, [*CHOICES[:2], "Smoothing spline (thin plate)"], [*CHOICES[:2], "Camera"]),
        ("choices", CHOICES, CHOICES, [CHOICES[1], CHOICES[0], CHOICES[2]]),
        ("choices", CHOICES, CHOICES, CHOICES[:2]),
        ("needs", ["INPUT", "MAP"], ["INPUT"], ["INPUT", "MAP", "ELEVATION"]),
        ("layers", ["lines", "polygons"], ["lines", "points", "polygons"], ["lines"]),
        ("default", 25, 25.0, 20),
        ("optional", True, True, False),
        ("least", 1, 0, 2),
        ("most", 50, 100, 40),
        ("type", "number", "number", "string"),
    ],
)
def test_a_changed_tool(fact, old, harmless, breaking):
    pinned = {"tool": {fact: old}}
    assert not breaches(pinned, {"tool": {fact: harmless}, "a new tool": {}})
    assert breaches(pinned, {"tool": {fact: breaking}})


@pytest.mark.parametrize("optional", [False, True])
def test_a_new_default_breaks_only_those_who_could_leave_the_parameter_out(optional):
    pinned = {"parameter": {"default": None, "optional": optional}}
    assert bool(breaches(pinned, {"parameter": {"default": 3, "optional": optional}})) == optional


def test_the_pin_is_extended_but_never_cut_or_changed(tmp_path):
    path = tmp_path / "surface.json"
    path.write_text(json.dumps({"f": {"call": ["a=1"]}, "p": {"choices": ["Cubic"]}}))
    surface.extend_pin({"f": {"call": ["a=1", "b=2"]}, "g": {}, "p": {"choices": ["Bicubic", "Nearest"]}}, path)
    grown = {"f": {"call": ["a=1", "b=2"]}, "g": {}, "p": {"choices": ["Cubic", "Nearest"]}}
    assert surface.read_pin(path) == grown
    with pytest.raises(BrokenPromise, match="g is gone"):
        surface.extend_pin({"f": grown["f"], "p": grown["p"]}, path)
    with pytest.raises(BrokenPromise, match="f: call was"):
        surface.extend_pin({**grown, "f": {"call": ["a=1", "b=3"]}}, path)
    assert surface.read_pin(path) == grown
