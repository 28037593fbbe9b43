import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from arsim_core.base import NO_NUMBA, kernel, kernel_with
from tests.tools.package import ROOT


@kernel
def square(value):
    return value * value


@kernel_with(lambda values: "twin")
def sum_of_squares(values):
    total = 0.0
    for value in values:
        total += square(value)
    return total


def test_a_compiled_kernel_calls_another(monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.delenv(NO_NUMBA, raising=False)
    assert sum_of_squares(np.arange(4.0)) == 14


def test_the_setting_hands_over_to_the_twin(monkeypatch):
    monkeypatch.setenv(NO_NUMBA, "1")
    assert sum_of_squares(np.arange(4.0)) == "twin"
    assert square(3) == 9


def test_a_kernel_pickles_by_name():
    assert pickle.loads(pickle.dumps(square)) is square


BROKEN_NUMBAS = {
    "OSError": "raise OSError('llvmlite.dll not found')",
    "SystemError": "raise SystemError('initialization of _internal failed')",
    "no compiler": "def njit(**options): return lambda loop: lambda *arguments: 1 / 0",
}


@pytest.mark.parametrize("fault", BROKEN_NUMBAS)
def test_a_broken_numba_hands_over_to_the_twin(fault, tmp_path):
    (tmp_path / "numba" / "core").mkdir(parents=True)
    (tmp_path / "numba" / "__init__.py").write_text(BROKEN_NUMBAS[fault])
    (tmp_path / "numba" / "core" / "event.py").write_text("Listener = object\nregister = lambda *arguments: None")
    code = (
        f"import sys; sys.path.insert(0, {str(tmp_path)!r}); from arsim_core.base import compiled, kernel_with\n"
        "print(kernel_with(lambda: 'twin')(lambda: 'loop')(), compiled())"
    )
    environment = {**os.environ, NO_NUMBA: "0"}
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.stdout == "twin False\n" and "runs without it" in done.stderr, done.stderr
