"""Kernels: time-critical loops that numba compiles when this saves time.

A kernel first runs uncompiled, either as plain Python or as its twin, which is an equivalent numpy function. Loading
numba takes more time than it saves in a small job, and compiling takes more than it saves in a medium one. So a kernel
is compiled, on a background thread, only once the compiled form would already have saved that much time. The compiled
and the uncompiled form give the same result.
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
"""The environment variable that turns numba off, with any value except "" and "0". Worker processes inherit it."""

# The approximate seconds that numba needs to load a kernel from its cache, to compile a simple loop, and to compile a
# whole search.
_LOADING, _COMPILING_LOOP, _COMPILING_SEARCH = 1.5, 3, 15
# The approximate share of a numpy twin's run time that numba saves. Of plain Python's run time it saves nearly all.
_SAVED_OF_TWIN = 0.5

_numba_failed = threading.Event()


def compiled() -> bool:
    """Return True if numba is installed, is not turned off, and has not failed."""
    return os.environ.get(NO_NUMBA, "") in ("", "0") and not _numba_failed.is_set() and _has_numba()


@cache
def _has_numba() -> bool:
    return find_spec("numba") is not None


class Kernel:
    """A loop over arrays that switches to a version compiled by numba once that saves time.

    A kernel does not check its input. When compiled, it releases the GIL and may call other kernels.
    """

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
                log.info("Compiling the function %s in the background. This happens only once.", self._name.strip("_"))
            threading.Thread(target=self.compile_for, args=arguments).start()
        began = time.perf_counter()
        result = self.twin(*arguments)
        self.expect(time.perf_counter() - began)
        return result

    def expect(self, seconds: float) -> None:
        """Add to the run time of the uncompiled form, which decides when the kernel is compiled.

        A caller may announce a large job in advance, so that the kernel is compiled sooner.
        """
        self._spent += seconds

    def compile_for(self, *arguments: Any) -> None:
        """Compile the kernel for the types of these arguments. Later calls use the compiled form."""
        try:
            self._dispatcher.compile(tuple(map(self._dispatcher.typeof_pyval, arguments)))
            self._is_ready = True
        except Exception as error:  # a broken installation or cache raises OSError, SystemError and others
            _numba_failed.set()
            log.warning("numba is installed but does not work (%s), so ARSIM runs without it.", error)

    def __reduce__(self) -> str:
        """Pickle the kernel by its name, like an ordinary function."""
        return self._name

    @property
    def _name(self) -> str:
        return self.loop.__qualname__

    @property
    def _patience(self) -> float:
        return (_LOADING if self._is_cached else self._compiling_seconds) / self._saved_share

    @cached_property
    def _is_cached(self) -> bool:
        """A guess, made without importing numba, at whether numba has cached this kernel.

        A wrong guess costs only time.
        """
        source = Path(self.loop.__code__.co_filename)
        folder = Path(os.environ.get("NUMBA_CACHE_DIR") or source.with_name("__pycache__"))
        return any(folder.rglob(f"{source.stem}.{self._name}-*.nbi"))

    @cached_property
    def _dispatcher(self) -> Any:
        import numba  # imported late, because the import is slow and crashes some builds of QGIS

        options = {"nogil": True, "error_model": "numpy"}
        try:
            return numba.njit(cache=True, **options)(self.loop)
        except RuntimeError:  # neither the plugin's folder nor the user's cache can be written
            return numba.njit(**options)(self.loop)

    @property
    def _numba_type_(self) -> Any:
        """The type that numba uses for this kernel when another kernel calls it."""
        return self._dispatcher._numba_type_


def kernel(loop: Callable[..., Any]) -> Kernel:
    """Decorate a step-by-step search as a kernel, which runs as plain Python until numba compiles it."""
    return Kernel(loop, loop, _COMPILING_SEARCH)


def list_kernel(loop: Callable[..., Any]) -> Kernel:
    """Decorate a loop that only reads one-dimensional arrays by index as a kernel.

    Until numba compiles it, the loop receives the arrays as lists, which plain Python indexes much faster.
    """

    def on_lists(*arguments: Any) -> Any:
        return loop(*(argument.tolist() if isinstance(argument, np.ndarray) else argument for argument in arguments))

    return Kernel(loop, on_lists, _COMPILING_LOOP)


def kernel_with(twin: Callable[..., Any]) -> Callable[[Callable[..., Any]], Kernel]:
    """Return a decorator that makes a loop a kernel, with the function `twin` as its uncompiled form.

    `twin` must compute the same result as the loop, by means of numpy or scipy.
    """
    return lambda loop: Kernel(loop, twin, _COMPILING_LOOP, _SAVED_OF_TWIN)
