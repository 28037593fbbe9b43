"""The name of an input. Its text form never shows a password, a token or the signature of a URL."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePosixPath

from osgeo import gdal

from arsim_core.base import HIDDEN, secrets_in, without_secrets
from arsim_qgis.files.base._gdal import checked
from arsim_qgis.files.base._paths import FilePath, absolute, for_gdal, in_utf8

_LAYER_SEPARATOR = "|layername="
# Characters. A shorter part of a secret is not hidden, because it may also be an ordinary word of a message.
_SHORTEST_SECRET = 6


@dataclass(frozen=True, repr=False)
class Source:
    """An input that GDAL can open: a file, a URL or a database."""

    name: str  # what GDAL opens. It may hold secrets: in any text for people, use `str(source)` instead.
    layer: str = ""  # the one layer that the user has chosen, if any
    options: tuple[str, ...] = ()  # GDAL's open options, as NAME=VALUE
    tables: tuple[str, ...] | None = None  # the database tables that are read; None if any table may be read

    @classmethod
    def parse(cls, text: FilePath) -> Source:
        """Parse `NAME` or `NAME|layername=LAYER`. The name of an existing file is never split."""
        text = os.fspath(text)
        name, _, layer = (text, "", "") if os.path.exists(text) else text.partition(_LAYER_SEPARATOR)
        return cls(name, layer)

    def __str__(self) -> str:
        return self._shown

    @cached_property
    def _shown(self) -> str:
        """The name without secrets. It is cached, because it needs a disk access and each read of a window uses it."""
        return in_utf8(self.name if os.path.exists(self.name) else self.hide(self.name))

    def __repr__(self) -> str:
        return f"<Source {self}>"

    @property
    def text(self) -> str:
        """The name and the layer, in the form that `parse` accepts. It may contain secrets."""
        return self._with_layer(self.name)

    @property
    def public_name(self) -> str:
        """The name and the layer, without secrets.

        Unlike `str(source)`, it is exact for a local file whose name is not valid UTF-8.
        """
        return self._with_layer(self.name if os.path.exists(self.name) else str(self))

    @property
    def has_secrets(self) -> bool:
        return bool(self._secrets)

    def absolute(self) -> Source:
        """Return the source with an absolute path, for a process that has another working folder."""
        return replace(self, name=absolute(self.name))

    @property
    def gdal_name(self) -> str:
        """The name in the form that GDAL's bindings take."""
        return for_gdal(absolute(self.name))

    def open(self, flags: int = gdal.OF_RASTER) -> gdal.Dataset:
        """Open the dataset. Call this within `reading` or `checked`."""
        return gdal.OpenEx(self.gdal_name, flags | gdal.OF_VERBOSE_ERROR, open_options=[*self.options])

    @contextmanager
    def reading(self, remark: str = "") -> Iterator[None]:
        """Raise an `ArsimError` that names this source if GDAL fails in the block."""
        with checked(f"read {self}{remark}", hide=self.hide):
            yield

    def hide(self, text: str) -> str:
        """Hide this source's secrets in a text, even if the text quotes only a part of the name."""
        if os.path.exists(self.name) and (link := self.gdal_name) != absolute(self.name):
            text = text.replace(link, str(self))
        for secret in self._secrets:
            text = re.sub(rf"(?<=[/?=:,]){re.escape(secret)}(?!\w)", HIDDEN, text)
            for part in re.split(r"""[:&='"]""", secret):
                if len(part) >= _SHORTEST_SECRET and part not in self._public_text:
                    text = text.replace(part, HIDDEN)
        return without_secrets(text)

    def public_layer_name(self, name: str) -> str:
        """Return a layer's name, or the file's name if GDAL or QGIS has derived the layer's name from a secret."""
        if self.has_secrets and name in self.name and name not in self._public_text:
            return PurePosixPath(str(self).partition("?")[0]).stem
        return name

    def _with_layer(self, name: str) -> str:
        return f"{name}{_LAYER_SEPARATOR}{self.layer}" if self.layer else name

    @property
    def _secrets(self) -> list[str]:
        names = self.options if os.path.exists(self.name) else (self.name, *self.options)
        return [secret for name in names for secret in secrets_in(name)]

    @property
    def _public_text(self) -> str:
        text = self.name
        for secret in self._secrets:
            text = text.replace(secret, HIDDEN)
        return text
