"""Keeps OpenBLAS to one thread while the engine works.

The engine's matrices are small and its own threads fill the cores. OpenBLAS's threads then only wait for each other,
which on a busy machine makes a registration ten times slower.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

_lock = threading.Lock()
_held: list[int] = []  # the earlier thread count, once for each block under way


@contextmanager
def one_blas_thread() -> Iterator[None]:
    get_threads, set_threads = _controls()
    with _lock:
        _held.append(_held[0] if _held else get_threads())
        set_threads(1)
    try:
        yield
    finally:
        with _lock:
            earlier = _held.pop()
            if not _held:
                set_threads(earlier)


@cache
def _controls() -> tuple[Any, Any]:
    folder = Path(np.__file__).parent
    for path in (*folder.glob("*core/_multiarray_umath*"), *folder.parent.glob("numpy*/*openblas*")):
        for prefix, suffix in product(("", "scipy_"), ("", "64_")):
            with suppress(OSError, AttributeError):
                library = ctypes.CDLL(str(path))
                return library[f"{prefix}openblas_get_num_threads{suffix}"], library[
                    f"{prefix}openblas_set_num_threads{suffix}"
                ]
    return (lambda: 1), (lambda count: None)
