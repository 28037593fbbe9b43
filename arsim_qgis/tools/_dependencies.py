"""The libraries that the engine needs in QGIS's Python, and instructions for installing them."""

from __future__ import annotations

import os
import re
import shlex
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from qgis.core import QgsApplication

# The minimum version of each required library, as (major, minor).
_NEEDED = {"numpy": (1, 20), "scipy": (1, 6), "shapely": (2, 0)}
# scipy 1.11 and later do not load with a version of numpy older than this.
_NUMPY_FOR_NEW_SCIPY = (1, 22)


def missing_dependencies() -> str:
    """Return a message that names the missing libraries and says how to install them, or "" if none is missing."""
    lacking = {name: _dotted(least) for name, least in _NEEDED.items() if _version(name) < least}
    if not lacking:
        return ""
    needs = " and ".join(f"{name} {least} or later ({_what_is_there(name)})" for name, least in lacking.items())
    requirements = [f"{name}>={least}" for name, least in lacking.items()]
    return f"ARSIM needs {needs}. {how_to_install(*requirements)}"


def how_to_install(*packages: str) -> str:
    """Return instructions for installing packages in this QGIS, without changing its version of numpy."""
    if Path(sys.prefix, "conda-meta").is_dir():
        step = f'In a terminal, run: conda install -p "{sys.prefix}" -c conda-forge {_quoted(packages)}'
    elif sys.platform == "win32":
        step = f"In the OSGeo4W Shell, run: python -m pip install --user {_beside_numpy(packages)}"
    elif sys.platform == "darwin":
        step = _on_macos(packages)
    elif flatpak := os.environ.get("FLATPAK_ID"):
        step = f"In a terminal, run: flatpak run --command=pip3 {flatpak} install --user {_beside_numpy(packages)}"
    else:
        python = shlex.quote(os.path.join(sys.prefix, "bin", "python3"))
        is_virtual = sys.prefix != sys.base_prefix
        pip = (
            f"{python} -m pip install" if is_virtual else f"PIP_BREAK_SYSTEM_PACKAGES=1 {python} -m pip install --user"
        )
        step = f"In a terminal, run: {pip} {_beside_numpy(packages)}"
    return f"{step}\nThen restart QGIS."


def _on_macos(packages: tuple[str, ...]) -> str:
    """Return instructions for installing packages on macOS, into the Python folder of the QGIS profile.

    Up to 3.42, QGIS shuffles the rest of `sys.path`, so only that folder reliably comes before the bundled libraries.
    """
    if find_spec("pip") is None:
        return "This QGIS cannot install libraries. Install the latest QGIS from qgis.org."
    programs = Path(sys.executable).parent  # Contents/MacOS
    interpreters = programs / "bin" / "python3", programs / "python", Path(sys.prefix, "bin", "python3")
    python = next((path for path in interpreters if path.is_file()), programs / "python")
    folder = Path(QgsApplication.qgisSettingsDirPath(), "python")
    pip = f"{shlex.quote(str(python))} -m pip install --upgrade --target {shlex.quote(str(folder))}"
    if "numba" in packages:  # it needs its dependencies, and QGIS bundles no older copy that could hide it
        return f"In a terminal, run: {shlex.quote(str(python))} -m pip install --user {_beside_numpy(packages)}"
    # Dependencies are left out, because a second numpy in the profile would break the next version of QGIS.
    if _version("numpy") < _NUMPY_FOR_NEW_SCIPY:
        packages = tuple(f"{package},<1.11" if package.startswith("scipy") else package for package in packages)
    return f"In a terminal, run: {pip} --no-deps {_quoted(packages)}"


def _beside_numpy(packages: tuple[str, ...]) -> str:
    if _version("numpy") >= _NEEDED["numpy"]:
        packages = (*packages, f"numpy=={import_module('numpy').__version__}")
    return _quoted(packages)


def _quoted(packages: tuple[str, ...]) -> str:
    return " ".join(f'"{package}"' for package in packages)


def _what_is_there(name: str) -> str:
    version = _version(name)
    return f"this QGIS has {_dotted(version)}" if version else "it is missing or does not load"


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))


def _version(name: str) -> tuple[int, ...]:
    """Return a library's version as (major, minor), or () if it cannot be imported."""
    try:
        text = import_module(name).__version__
    except Exception:  # a build for another numpy, Python or processor may raise any exception
        return ()
    return tuple(int(number) for number in re.findall(r"\d+", text)[:2])
