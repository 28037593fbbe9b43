"""Keeps OpenBLAS to one thread while the engine works.

The engine's matrices are small and its own threads fill the cores. OpenBLAS's threads then only wait for each other,
which on a busy machine makes a registration ten times slower.
"""

from __future__ import annotations

import ctypes
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

# Stubs and import libraries have like names. Asked to load one, Windows stops the program with a dialog.
_LIBRARY = re.compile(r".*\.(pyd|dll|dylib|so(\.\d+)*)")

_lock = threading.Lock()
_held: list[int] = []  # the earlier thread count, once for each block under way


class _Controls(NamedTuple):
    get_threads: Callable[[], int]
    set_threads: Callable[[int], None]


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Blocks may overlap, also on several threads. The last one to end restores the earlier count."""
    controls = _controls()
    with _lock:
        _held.append(_held[0] if _held else controls.get_threads())
        controls.set_threads(1)
    try:
        yield
    finally:
        with _lock:
            earlier = _held.pop()
            if not _held:
                controls.set_threads(earlier)


@cache
def _controls() -> _Controls:
    """Those of the OpenBLAS that numpy uses. With another BLAS, controls that do nothing."""
    folder = Path(np.__file__).parent
    linked = folder.glob("*core/_multiarray_umath*")
    bundled = folder.parent.glob("numpy*/*openblas*")
    libraries = [path for path in (*linked, *bundled) if _LIBRARY.fullmatch(path.name) and path.is_file()]
    for path in libraries:
        # Wheels give the functions a prefix or a suffix, so that they do not clash with another OpenBLAS.
        for prefix, suffix in product(("", "scipy_"), ("", "64_")):
            with suppress(OSError, AttributeError):
                library = ctypes.CDLL(str(path))
                get_threads = library[f"{prefix}openblas_get_num_threads{suffix}"]
                set_threads = library[f"{prefix}openblas_set_num_threads{suffix}"]
                return _Controls(get_threads, set_threads)
    return _Controls(get_threads=lambda: 1, set_threads=lambda count: None)
