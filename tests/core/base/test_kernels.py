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


def test_a_compiled_kernel_calls_another_and_the_setting_hands_over_to_the_twin(both_ways):
    assert both_ways(lambda: sum_of_squares(np.arange(4.0))) == (14, "twin")
    assert square(3) == 9


def printed_by(code, folder):
    """In a new process, whose cache of kernels is in the folder."""
    (folder / "job.py").write_text(f"{JOB}\n{code}")
    environment = {**os.environ, NO_NUMBA: "0", "NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "job.py"], cwd=folder, env=environment, capture_output=True, text=True)
    return done.stdout.split(), done.stderr


JOB = """
import sys, threading
from arsim_core.base import compiled, kernel_with

@kernel_with(lambda: "twin")
def loop():
    return 1

def after(seconds):
    loop.expect(seconds)
    first = loop()
    for thread in set(threading.enumerate()) - {threading.current_thread()}:
        thread.join()
    print(first, loop())
"""


def test_numba_waits_until_it_pays_which_is_sooner_with_a_cache(tmp_path):
    pytest.importorskip("numba")
    first_run = printed_by("after(4); print('numba' in sys.modules); after(4)", tmp_path)[0]
    assert first_run == ["twin", "twin", "False", "twin", "1"]
    assert printed_by("after(4)", tmp_path)[0] == ["twin", "1"]


def test_a_kernel_pickles_by_name():
    assert pickle.loads(pickle.dumps(square)) is square


BROKEN_NUMBAS = {
    "OSError": "raise OSError('llvmlite.dll not found')",
    "SystemError": "raise SystemError('initialization of _internal failed')",
    "no compiler": "def njit(**options): return lambda loop: lambda *arguments: 1 / 0",
}


@pytest.mark.parametrize("fault", BROKEN_NUMBAS)
def test_a_broken_numba_hands_over_to_the_twin(fault, tmp_path):
    (tmp_path / "numba.py").write_text(BROKEN_NUMBAS[fault])
    words, log = printed_by("after(100); print(compiled())", tmp_path)
    assert words == ["twin", "twin", "False"] and "runs without it" in log, log
