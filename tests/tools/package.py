"""Assembles the plugin as a ZIP: `python -m tests.tools.package`."""

import configparser
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def _is_shipped(path):
    """Return True for a file of the plugin, and False for the caches that Python and QGIS write beside it."""
    return path.is_file() and "__pycache__" not in path.parts and not path.name.endswith((".aux.xml", "-wal", "-shm"))


def build(folder):
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(ROOT / "metadata.txt", "utf-8")
    path = Path(folder, f"arsim-{metadata['general']['version']}.zip")
    path.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("metadata.txt", "LICENSE"):
            archive.write(ROOT / name, f"arsim_qgis/{name}")
        for package, place in (("arsim_qgis", ""), ("arsim_core", "arsim_qgis/_bundled/")):
            for file in filter(_is_shipped, sorted((ROOT / package).rglob("*"))):
                archive.write(file, place + file.relative_to(ROOT).as_posix())
    return path


if __name__ == "__main__":
    print(build(ROOT / "dist"))
