import pickle

import numpy as np
import pytest

from arsim_core.base import NO_NUMBA, kernel, kernel_with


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
