import ctypes
from pathlib import Path

import numpy as np

from arsim_core.base import _blas


def test_only_libraries_are_loaded(tmp_path, monkeypatch):
    """Windows answers any other file with a dialog that blocks."""
    libraries = ["numpy/_core/_multiarray_umath.cp312-win_amd64.pyd", "numpy.libs/libopenblas64.dll"]
    others = [f"numpy/_core/_multiarray_umath{ending}" for ending in (".py", ".pyi", ".cp312-win_amd64.lib")]
    for name in (*libraries, *others, "numpy.libs/libopenblas.dll.a"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    loaded = set()

    def load(path):
        loaded.add(Path(path).relative_to(tmp_path).as_posix())
        raise OSError

    monkeypatch.setattr(np, "__file__", str(tmp_path / "numpy" / "__init__.py"))
    monkeypatch.setattr(ctypes, "CDLL", load)
    _blas._controls.__wrapped__()
    assert loaded == set(libraries)
