"""Ctrl+C and SIGTERM, which end a command within two seconds, whatever it is doing."""

from __future__ import annotations

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = signal.SIGINT, signal.SIGTERM
_GRACE_SECONDS = 1.4  # to end in good order; the rest of the two seconds is for the operating system
_FIRST_STATUS = 128  # shells add a signal's number to this


class Interruption:
    """Tells which signal has come, if any."""

    def __init__(self) -> None:
        self.number = 0

    @property
    def exit_status(self) -> int:
        return _FIRST_STATUS + (self.number or signal.SIGINT)


def end_soon(status: int, last_words: Callable[[], object] = lambda: None) -> None:
    """End the program by force in a moment, unless it has ended by then."""

    def end() -> None:
        try:
            last_words()
        finally:
            os._exit(status)

    timer = threading.Timer(_GRACE_SECONDS, end)
    timer.daemon = True
    timer.start()


@contextmanager
def interruptible(last_words: Callable[[], object]) -> Iterator[Interruption]:
    """Raise `KeyboardInterrupt` in the block at the first signal.

    Python can raise it only between two calls into a library, and then waits for its threads. So if the program has
    not ended soon after, a thread calls `last_words` and ends it. The next run clears the folders that this leaves.
    """
    interruption = Interruption()
    if threading.current_thread() is not threading.main_thread():  # signals reach only the main thread
        yield interruption
        return

    def interrupt(number: int, frame: object) -> None:
        if not interruption.number:  # a second signal must not disturb the cleaning up
            interruption.number = number
            raise KeyboardInterrupt

    def watch() -> None:
        with alarm:
            numbers = (byte[0] for byte in iter(lambda: alarm.recv(1), b""))
            number = next((number for number in numbers if number in _SIGNALS), 0)
        if number:
            end_soon(_FIRST_STATUS + number, last_words)

    alarm, bell = socket.socketpair()
    bell.setblocking(False)
    threading.Thread(target=watch, daemon=True).start()
    earlier_bell = signal.set_wakeup_fd(bell.fileno(), warn_on_full_buffer=False)
    handled = [number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN]  # as in a background job
    earlier_handlers = {number: signal.signal(number, interrupt) for number in handled}
    try:
        yield interruption
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)
        signal.set_wakeup_fd(earlier_bell)
        bell.close()
