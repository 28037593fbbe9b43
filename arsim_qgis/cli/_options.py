"""The command's arguments in the workflow's terms."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import fields

from arsim_qgis.files import Source
from arsim_qgis.workflow import FileOptions

_PERCENTAGES = "max_shift", "max_scale"


def file_options(given: Namespace) -> FileOptions:
    """Return the options that this command has. The others keep their defaults."""
    values = {field.name: getattr(given, field.name) for field in fields(FileOptions) if field.name in given}
    values.update({name: values[name] / 100 for name in _PERCENTAGES if name in values})
    return FileOptions(**{**values, "creation": " ".join(values.get("creation", ()))})


def sources(given: Namespace) -> list[Source]:
    """Return all inputs, which no output may change."""
    names = [*getattr(given, "maps", ()), getattr(given, "image", None), getattr(given, "points", None)]
    return [*map(Source.parse, filter(None, names)), *file_options(given).sources]
