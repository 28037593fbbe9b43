"""The plugin's one setting, and what it needs of the Python that QGIS brings."""

from __future__ import annotations

import os
import re
import sys
from importlib import import_module

from qgis.core import QgsSettings

USE_NUMBA = "ARSIM_USE_NUMBA"
_NEEDED = {"numpy": (1, 20), "scipy": (1, 6), "shapely": (2, 0)}
_OFF = "setting"


def apply_settings() -> bool:
    """Tells the engine whether the user allows numba, and returns that."""
    allowed = bool(QgsSettings().value(f"Processing/Configuration/{USE_NUMBA}", True, bool))
    if not allowed:
        os.environ["ARSIM_NO_NUMBA"] = _OFF
    elif os.environ.get("ARSIM_NO_NUMBA") == _OFF:
        del os.environ["ARSIM_NO_NUMBA"]
    return allowed


def missing_dependencies() -> str:
    """One message with the command that mends it, or ""."""
    lacking = {name: ".".join(map(str, least)) for name, least in _NEEDED.items() if _version(name) < least}
    if not lacking:
        return ""
    packages = " ".join(f'"{name}>={least}"' for name, least in lacking.items())
    if sys.platform == "win32":
        command = f"In the OSGeo4W Shell, run: python -m pip install --user {packages}"
    elif sys.platform == "darwin":
        command = f"In a terminal, run: {os.path.join(sys.prefix, 'bin', 'python3')} -m pip install --user {packages}"
    else:
        # Without --no-deps, pip might replace the numpy that QGIS was built with.
        command = (
            f"In a terminal, run: /usr/bin/python3 -m pip install --user --break-system-packages --no-deps {packages}"
        )
    needs = " and ".join(f"{name} {least} or later" for name, least in lacking.items())
    return f"ARSIM needs {needs}. {command} Then restart QGIS."


def _version(name: str) -> tuple[int, ...]:
    try:
        return tuple(map(int, re.findall(r"\d+", import_module(name).__version__)[:2]))
    except ImportError:
        return ()
