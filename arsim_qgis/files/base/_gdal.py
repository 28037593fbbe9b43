"""Safe calls to GDAL: its errors become an `ArsimError`, whether or not its exceptions are switched on."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress

from osgeo import gdal

from arsim_core import ArsimError
from arsim_core.base import without_secrets
from arsim_qgis.files.base._paths import for_gdal

# libjpeg's warnings about a truncated file. They count as errors, because libjpeg fills the rest with grey.
_CUT_OFF = re.compile("premature end|bad huffman code", re.IGNORECASE)
# The hidden folder in which an output is first written. It is removed from messages, where it would only confuse.
_STAGING_FOLDER = re.compile(r"\.arsim-[\w-]+[\\/]")


_shared_options = threading.RLock()


@contextmanager
def checked(doing: str, *, hide: Callable[[str], str] = without_secrets) -> Iterator[None]:
    """Raise an `ArsimError` if GDAL reports a failure on this thread inside the `with` block.

    `doing` completes the message "Could not ...". `hide` removes passwords and tokens from GDAL's own text.
    """
    failures: list[str] = []

    def note(level: int, number: int, text: str) -> None:
        if level >= gdal.CE_Failure or (level == gdal.CE_Warning and _CUT_OFF.search(text)):
            failures.append(text)

    gdal.PushErrorHandler(note)
    try:
        yield
    except (RuntimeError, OSError) as error:
        failures.append(str(error))
    except (AttributeError, TypeError):  # GDAL has returned None in place of an object
        if not failures:
            raise
    finally:
        gdal.PopErrorHandler()
    if failures:
        cause = _STAGING_FOLDER.sub("", " ".join(hide(failures[0]).split()))
        raise ArsimError(f"Could not {without_secrets(doing)}: {cause}")


def open_if_possible(name: str, flags: int = gdal.OF_RASTER | gdal.OF_VECTOR) -> gdal.Dataset | None:
    """Open a dataset, or return None without any message if GDAL cannot open it."""
    with quiet(), suppress(RuntimeError):
        return gdal.OpenEx(for_gdal(name), flags)
    return None


@contextmanager
def quiet() -> Iterator[None]:
    """Suppress GDAL's error messages inside the `with` block, for calls that are expected to fail."""
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield
    finally:
        gdal.PopErrorHandler()


def set_up_for_a_program() -> None:
    """Set GDAL up for a process that runs nothing but ARSIM."""
    gdal.UseExceptions()  # newer bindings warn unless this is chosen
    gdal.SetErrorHandler("CPLQuietErrorHandler")  # GDAL's own prints addresses with their passwords


def close(dataset: gdal.Dataset) -> None:
    """Close a dataset now, even if a traceback still refers to it.

    When Python's garbage collector closes a dataset, an error in writing its last bytes is lost.
    """
    if not hasattr(dataset, "Close"):
        dataset.__swig_destroy__(dataset)
        return
    try:
        dataset.Close()
    except RuntimeError:
        if dataset.this is not None:  # GDAL 3.10 has freed it already, and freeing it again would crash QGIS
            dataset.thisown = False
        raise


@contextmanager
def configured(**options: str) -> Iterator[None]:
    """Set GDAL's configuration options for this thread, inside the `with` block.

    Before GDAL 3.4, options apply to all threads, so only one thread at a time may be inside such a block.
    """
    is_by_thread = hasattr(gdal, "SetThreadLocalConfigOption")
    get_option = gdal.GetThreadLocalConfigOption if is_by_thread else gdal.GetConfigOption
    set_option = gdal.SetThreadLocalConfigOption if is_by_thread else gdal.SetConfigOption
    with nullcontext() if is_by_thread else _shared_options:
        before = {name: get_option(name, None) for name in options}
        for name, value in options.items():
            set_option(name, value)
        try:
            yield
        finally:
            for name, earlier in before.items():
                set_option(name, earlier)
