"""A context manager that limits OpenBLAS to one thread while the engine works.

The engine's matrices are small, and its own threads already use all cores. OpenBLAS's threads would only wait for each
other, which makes a registration ten times slower on a busy machine.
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

# Matches only shared libraries. Stubs and import libraries have similar names, and an attempt to load one on Windows
# blocks the program with a dialog.
_LIBRARY = re.compile(r".*\.(pyd|dll|dylib|so(\.\d+)*)")

_lock = threading.Lock()
_held: list[int] = []  # the original thread count, once for each `with` block that is running


class _Controls(NamedTuple):
    get_threads: Callable[[], int]
    set_threads: Callable[[int], None]


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit OpenBLAS to one thread inside a `with` block.

    Several blocks may run at the same time, also on different threads. The last one to end restores the thread count.
    """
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
    """Return the functions that get and set the thread count of numpy's OpenBLAS.

    If numpy uses another BLAS library, the returned functions do nothing.
    """
    folder = Path(np.__file__).parent
    linked = folder.glob("*core/_multiarray_umath*")
    bundled = folder.parent.glob("numpy*/*openblas*")
    libraries = [path for path in (*linked, *bundled) if _LIBRARY.fullmatch(path.name) and path.is_file()]
    for path in libraries:
        # Wheels add a prefix or a suffix to the function names, to avoid a clash with another OpenBLAS.
        for prefix, suffix in product(("", "scipy_"), ("", "64_")):
            with suppress(OSError, AttributeError):
                library = ctypes.CDLL(str(path))
                get_threads = library[f"{prefix}openblas_get_num_threads{suffix}"]
                set_threads = library[f"{prefix}openblas_set_num_threads{suffix}"]
                return _Controls(get_threads, set_threads)
    return _Controls(get_threads=lambda: 1, set_threads=lambda count: None)
