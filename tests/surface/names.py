"""The surface in Python: the names in `__all__`, their members, and the records that they give back."""

import inspect
import numbers
from collections.abc import Mapping

import numpy as np
import shapely

import arsim_core
import arsim_qgis
import arsim_qgis.files
from arsim_qgis.files import RasterFile, map_files, register_scenes

_PACKAGES = arsim_core, arsim_qgis, arsim_qgis.files
_OPERATORS = "__call__", "__contains__", "__eq__", "__getitem__", "__iter__", "__len__"
_PLAIN_KINDS = {
    "Exception": Exception,
    "number": numbers.Real,
    "text": str,
    "tuple": tuple,
    "list": list,
    "mapping": Mapping,
    "geometry": shapely.Geometry,
}


def describe(inputs):
    instances, results = _specimens(inputs)
    surface = {}
    for name, thing in _public().items():
        if inspect.isclass(thing):
            surface |= describe_class(name, instances[thing])  # a new public class needs a specimen
        elif callable(thing):
            surface[name] = {"call": call_of(thing)}
        else:
            surface[name] = {"items": list(thing)}
    for name, result in results.items():
        surface |= _describe_result(name, result)
    return surface


def describe_class(name, instance):
    """An instance is needed for the attributes that only a constructor sets."""
    cls = type(instance)
    takes_anything = isinstance(instance, Exception) and not inspect.isfunction(cls.__init__)
    facts = {"call": ["*args"] if takes_anything else call_of(cls), **_shape_of(instance)}
    members = {f"{name}.{member}": _describe_member(instance, member) for member in _members(instance)}
    return {name: facts, **members}


def call_of(function):
    """The parameters as Python writes them, with the markers "/" and "*", and without annotations."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.POSITIONAL_ONLY and "/" in words:
            words.remove("/")
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        default = "" if parameter.default is parameter.empty else f"={_text_of(parameter.default)}"
        words.append(stars + parameter.name + default)
        if parameter.kind is parameter.POSITIONAL_ONLY:
            words.append("/")
    return words


def _specimens(inputs):
    """An instance of each public class, by class; and what users get back without importing its class, by name."""
    image = RasterFile(inputs.image)
    source = map_files([inputs.lakes, inputs.roads], image.crs)
    objects = source.within(source.bounds)
    registration = arsim_core.register(image, objects)
    recognition = arsim_core.recognize(image, objects, max_objects=3)
    revision = arsim_core.revise(image, objects)
    bank = arsim_core.build_databank(objects)
    instances = [
        arsim_core.AffinePlacement(),
        arsim_core.ArrayImage(np.zeros((2, 2))),
        arsim_core.ArsimError("why"),
        arsim_core.Grid.around(image, image.placement),
        arsim_core.Image(),
        arsim_core.Placement(),
        arsim_core.Refusal("why"),
        arsim_core.extract_lines(image, 3, 6),
        arsim_qgis.register(inputs.image, [inputs.lakes], inputs.folder / "console.tif"),
        register_scenes([inputs.image], [inputs.lakes], inputs.folder / "archive")[0],
        bank,
        image,
        image.frame,
        objects,
        recognition,
        recognition.experience,
        registration,
        registration.points,
        revision,
    ]
    results = {
        "arsim_core.DataBank.borders": bank.borders,
        "arsim_core.DataBank.skeletons": bank.skeletons,
        "arsim_core.Image.read()": image.read(image.frame),
        "arsim_core.Image.read_raw()": image.read_raw(image.frame, [0]),
        "arsim_core.Registration.checks[0]": registration.checks[0],
        "arsim_core.Revision.areas": revision.areas,
        "arsim_core.Revision.lines": revision.lines,
        "arsim_core.fit()": arsim_core.fit(registration.points, image),
        "arsim_core.map_image()": arsim_core.map_image(objects, image),
        "arsim_core.measures()": arsim_core.measures(objects.geometry),
        "arsim_core.preprocess()": arsim_core.preprocess(image, "sobel"),
        "arsim_core.rectify()": arsim_core.rectify(image, registration.placement),
        "arsim_core.trace_map()": arsim_core.trace_map(image),
        "arsim_qgis.files.map_files()": source,
        "arsim_qgis.sample()": arsim_qgis.sample(),
    }
    return {type(instance): instance for instance in instances}, results


def _describe_result(name, result):
    """Its class is private. So of a subclass only the public base counts, and of a record all but its constructors."""
    if isinstance(result, Mapping):
        return {f"{name}[{key!r}]": {"is": _kinds_of(value)} for key, value in result.items()}
    surface = {f"{name} as a whole": _shape_of(result)}
    if not _public_classes_of(result):
        for member in _members(result):
            facts = _describe_member(result, member)
            if not facts.get("on the class"):
                surface[f"{name}.{member}"] = facts
    return surface


def _describe_member(instance, member):
    if member in _OPERATORS:
        return {}
    declared = inspect.getattr_static(instance, member, None)
    if isinstance(declared, (classmethod, staticmethod)):
        return {"call": call_of(getattr(instance, member)), "on the class": True}
    if inspect.isfunction(declared):
        return {"call": call_of(getattr(instance, member))}
    # A property of a bare base class may need what only a subclass sets.
    return {"is": _kinds_of(getattr(instance, member, None))}


def _members(instance):
    """Own and inherited ones, but not those of Python's own classes, which differ between its versions."""
    members = set(getattr(instance, "__dict__", ()))
    for cls in type(instance).__mro__:
        if cls.__module__ != "builtins":
            members |= set(vars(cls))
    return sorted(member for member in members if not member.startswith("_") or member in _OPERATORS)


def _shape_of(instance):
    facts = {"is": _kinds_of(instance)}
    if isinstance(instance, tuple):
        facts["unpacks to"] = len(instance)
    return facts


def _kinds_of(value):
    if isinstance(value, np.ndarray):
        return [f"{value.ndim}-d array of kind {value.dtype.kind}"]
    if isinstance(value, (bool, np.bool_)):
        return ["bool"]
    plain = [kind for kind, cls in _PLAIN_KINDS.items() if isinstance(value, cls)]
    return _public_classes_of(value) + plain


def _public_classes_of(value):
    return [name for name, thing in _public().items() if inspect.isclass(thing) and isinstance(value, thing)]


def _public():
    return {f"{package.__name__}.{name}": getattr(package, name) for package in _PACKAGES for name in package.__all__}


def _text_of(default):
    """Alike for defaults that no caller can tell apart: 1 and 1.0, or a private function under another name."""
    if inspect.isfunction(default):
        return "<function>"
    if isinstance(default, float) and default.is_integer():
        return repr(int(default))
    if isinstance(default, tuple):
        return f"({', '.join(map(_text_of, default))})"
    return repr(default)
