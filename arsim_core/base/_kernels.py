"""Hot loops: compiled by numba where it is there and wanted, else run as their numpy twin or as they stand."""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from typing import Any

log = logging.getLogger("arsim")

NO_NUMBA = "ARSIM_NO_NUMBA"
"""An environment variable, so that worker processes inherit it. Any value but "" and "0" turns numba off."""

# numba may reorder and fuse arithmetic, but must keep NaN and infinity, which mark nodata.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}

_compiler_failed = threading.Event()


def compiled() -> bool:
    """Whether kernels run compiled. Imports numba unless it is turned off."""
    return os.environ.get(NO_NUMBA, "") in ("", "0") and not _compiler_failed.is_set() and _numba() is not None


@cache
def _numba() -> Any:
    # Imported late: it takes long, and crashes some builds of QGIS.
    try:
        import numba
        from numba.core import event
    except Exception as error:  # a broken installation raises OSError, SystemError and more
        if not (isinstance(error, ModuleNotFoundError) and error.name == "numba"):
            log.warning("numba is installed but does not load (%s), so ARSIM runs without it.", error)
        return None

    class Announcer(event.Listener):
        """Tells the user why the first run pauses."""

        def on_start(self, compilation: Any) -> None:
            function = compilation.data["dispatcher"].py_func
            if function.__module__.startswith("arsim_core"):
                log.info("Compiling the kernel %s. This happens once.", function.__name__.strip("_"))

        def on_end(self, compilation: Any) -> None:
            """Nothing to add."""

    event.register("numba:compile", Announcer())
    return numba


class Kernel:
    """A loop over arrays that trusts its input. Compiled, it releases the GIL and may call other kernels."""

    def __init__(self, loop: Callable[..., Any], twin: Callable[..., Any] | None = None) -> None:
        self.loop = loop
        self.twin = twin or loop
        update_wrapper(self, loop)

    def __call__(self, *arguments: Any) -> Any:
        if compiled():
            try:
                return self._dispatcher(*arguments)
            except MemoryError:
                raise
            except Exception as error:  # a kernel raises nothing of its own, so the compiler or its cache is broken
                _compiler_failed.set()
                log.warning("numba loads but does not work (%s), so ARSIM runs without it.", error)
        return self.twin(*arguments)

    def __reduce__(self) -> str:
        """Pickles by name, as a function does."""
        return self.loop.__qualname__

    @cached_property
    def _dispatcher(self) -> Any:
        options = {"nogil": True, "error_model": "numpy"}
        try:
            return _numba().njit(cache=True, **options)(self.loop)
        except RuntimeError:  # neither the plugin's folder nor the user's cache can be written
            return _numba().njit(**options)(self.loop)

    @property
    def _numba_type_(self) -> Any:
        """How numba sees this kernel from inside another."""
        return self._dispatcher._numba_type_


def kernel(loop: Callable[..., Any]) -> Kernel:
    """Marks a hot loop. Without numba it runs as plain Python."""
    return Kernel(loop)


def kernel_with(twin: Callable[..., Any]) -> Callable[[Callable[..., Any]], Kernel]:
    """Marks a hot loop whose place `twin` takes without numba: the same result from numpy or scipy."""
    return lambda loop: Kernel(loop, twin)
