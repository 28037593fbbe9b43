"""The command's log and progress bar, on the standard error stream."""

from __future__ import annotations

import shutil
from typing import Any, TextIO

from arsim_core.base import without_secrets

Answer = dict[str, Any]
"""The object that `--json` prints. It always has a `verdict` and a `message`."""

_BAR_CELLS = 24


class Terminal:
    """A `Feedback` that prints to a stream, and keeps its warnings for `--json`.

    The progress bar is drawn only if the stream is an interactive terminal.
    """

    def __init__(self, stream: TextIO, *, is_quiet: bool) -> None:
        self.warnings: list[str] = []
        self._stream, self._is_quiet = stream, is_quiet
        self._has_bar = stream.isatty() and not is_quiet
        self._share, self._status, self._drawn = 0.0, "", ""

    def __enter__(self) -> Terminal:
        return self

    def __exit__(self, *details: object) -> None:
        self._draw("")

    def progress(self, share: float) -> None:
        self._share = share
        self._draw_bar()

    def poll(self) -> None:
        """Do nothing, because Ctrl+C raises `KeyboardInterrupt` without being polled."""

    def status(self, text: str) -> None:
        self._status = text
        self._draw_bar()

    def log(self, message: str) -> None:
        if not self._is_quiet:
            self._print(without_secrets(message))

    def warn(self, message: str) -> None:
        if (message := without_secrets(message)) not in self.warnings:
            self.warnings.append(message)
            self._print(f"Warning: {message}")

    def _print(self, message: str) -> None:
        self._draw("")
        print(message, file=self._stream, flush=True)

    def _draw_bar(self) -> None:
        if self._has_bar:
            bar = f"[{'#' * round(self._share * _BAR_CELLS):{_BAR_CELLS}}] {self._share:4.0%} {self._status}"
            self._draw(bar[: shutil.get_terminal_size().columns - 1])

    def _draw(self, line: str) -> None:
        """Overwrite the current line. This uses no escape codes, because an old Windows console would print them."""
        if line != self._drawn:
            self._stream.write(f"\r{line:{len(self._drawn)}}\r")
            self._stream.flush()
            self._drawn = line
