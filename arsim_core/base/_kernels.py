"""Hot loops. Each starts as its numpy twin or as plain Python, and numba takes over once that is worth its while.

Loading numba costs more than it saves a small job, and compiling more than it saves a middling one. So a kernel is
compiled, on a thread of its own, only when it would already have saved that much. Both forms give the same result.
"""

from __future__ import annotations

import logging
import os
import threading
import time
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

log = logging.getLogger("arsim")

NO_NUMBA = "ARSIM_NO_NUMBA"
"""An environment variable, so that worker processes inherit it. Any value but "" and "0" turns numba off."""

# About how many seconds numba takes: to load a kernel from its cache, to compile one plain loop, and a whole search.
_LOADING, _COMPILING_LOOP, _COMPILING_SEARCH = 1.5, 3, 15
_SAVED_OF_TWIN = 0.5  # about this share of its time; of plain Python's, numba saves nearly all

_numba_failed = threading.Event()


def compiled() -> bool:
    """Whether kernels may run compiled."""
    return os.environ.get(NO_NUMBA, "") in ("", "0") and not _numba_failed.is_set() and _has_numba()


@cache
def _has_numba() -> bool:
    return find_spec("numba") is not None


class Kernel:
    """A loop over arrays that trusts its input. Compiled, it releases the GIL and may call other kernels."""

    def __init__(
        self, loop: Callable[..., Any], twin: Callable[..., Any], compiling_seconds: float, saved_share: float = 1
    ) -> None:
        self.loop, self.twin = loop, twin
        self._compiling_seconds, self._saved_share, self._spent = compiling_seconds, saved_share, 0.0
        self._once, self._is_ready = threading.Lock(), False
        update_wrapper(self, loop)

    def __call__(self, *arguments: Any) -> Any:
        if not compiled():
            return self.twin(*arguments)
        if self._is_ready:
            return self._dispatcher(*arguments)
        if self._spent >= self._patience and self._once.acquire(blocking=False):
            if not self._is_cached:
                log.info("Compiling the kernel %s in the background. This happens once.", self._name.strip("_"))
            threading.Thread(target=self.compile_for, args=arguments).start()
        began = time.perf_counter()
        result = self.twin(*arguments)
        self.expect(time.perf_counter() - began)
        return result

    def expect(self, seconds: float) -> None:
        """Counts work for the twin. Told of it beforehand, the kernel is compiled sooner."""
        self._spent += seconds

    def compile_for(self, *arguments: Any) -> None:
        """From then on it runs compiled. The arguments give only their types."""
        try:
            self._dispatcher.compile(tuple(map(self._dispatcher.typeof_pyval, arguments)))
            self._is_ready = True
        except Exception as error:  # a broken installation or cache raises OSError, SystemError and more
            _numba_failed.set()
            log.warning("numba is installed but does not work (%s), so ARSIM runs without it.", error)

    def __reduce__(self) -> str:
        """Pickles by name, as a function does."""
        return self._name

    @property
    def _name(self) -> str:
        return self.loop.__qualname__

    @property
    def _patience(self) -> float:
        return (_LOADING if self._is_cached else self._compiling_seconds) / self._saved_share

    @cached_property
    def _is_cached(self) -> bool:
        """A guess that needs no numba. A wrong one costs only time."""
        source = Path(self.loop.__code__.co_filename)
        folder = Path(os.environ.get("NUMBA_CACHE_DIR") or source.with_name("__pycache__"))
        return any(folder.rglob(f"{source.stem}.{self._name}-*.nbi"))

    @cached_property
    def _dispatcher(self) -> Any:
        import numba  # late, since it takes long and crashes some builds of QGIS

        options = {"nogil": True, "error_model": "numpy"}
        try:
            return numba.njit(cache=True, **options)(self.loop)
        except RuntimeError:  # neither the plugin's folder nor the user's cache can be written
            return numba.njit(**options)(self.loop)

    @property
    def _numba_type_(self) -> Any:
        """How numba sees this kernel from inside another."""
        return self._dispatcher._numba_type_


def kernel(loop: Callable[..., Any]) -> Kernel:
    """Marks a search that goes step by step. Without numba it runs as plain Python."""
    return Kernel(loop, loop, _COMPILING_SEARCH)


def list_kernel(loop: Callable[..., Any]) -> Kernel:
    """Likewise, for one that only reads flat arrays by index. Plain Python is far quicker on them as lists."""

    def on_lists(*arguments: Any) -> Any:
        return loop(*(argument.tolist() if isinstance(argument, np.ndarray) else argument for argument in arguments))

    return Kernel(loop, on_lists, _COMPILING_LOOP)


def kernel_with(twin: Callable[..., Any]) -> Callable[[Callable[..., Any]], Kernel]:
    """Marks a hot loop whose place `twin` takes without numba: the same result from numpy or scipy."""
    return lambda loop: Kernel(loop, twin, _COMPILING_LOOP, _SAVED_OF_TWIN)
