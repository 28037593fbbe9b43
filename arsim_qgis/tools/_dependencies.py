"""What the engine needs of the Python that QGIS brings, and how a user gets it."""

from __future__ import annotations

import os
import re
import sys
from importlib import import_module

_NEEDED = {"numpy": (1, 20), "scipy": (1, 6), "shapely": (2, 0)}  # the least versions


def missing_dependencies() -> str:
    """One message with the command that mends it, or ""."""
    lacking = {name: ".".join(map(str, least)) for name, least in _NEEDED.items() if _version(name) < least}
    if not lacking:
        return ""
    needs = " and ".join(f"{name} {least} or later" for name, least in lacking.items())
    requirements = [f"{name}>={least}" for name, least in lacking.items()]
    return f"ARSIM needs {needs}. {how_to_install(*requirements)}"


def how_to_install(*packages: str) -> str:
    """The exact command for this platform. It holds numpy at the version that QGIS was built with."""
    if _version("numpy") >= _NEEDED["numpy"]:
        packages = (*packages, f"numpy=={import_module('numpy').__version__}")
    arguments = "-m pip install --user " + " ".join(f'"{package}"' for package in packages)
    if sys.platform == "win32":
        command = f"In the OSGeo4W Shell, run: python {arguments}"
    elif sys.platform == "darwin":
        command = f"In a terminal, run: {os.path.join(sys.prefix, 'bin', 'python3')} {arguments}"
    else:
        command = f"In a terminal, run: PIP_BREAK_SYSTEM_PACKAGES=1 /usr/bin/python3 {arguments}"
    return f"{command} and then restart QGIS."


def _version(name: str) -> tuple[int, ...]:
    """Major and minor; empty for a library that does not load."""
    try:
        text = import_module(name).__version__
    except (ImportError, ValueError):  # the latter from a build for another numpy
        return ()
    return tuple(int(number) for number in re.findall(r"\d+", text)[:2])
