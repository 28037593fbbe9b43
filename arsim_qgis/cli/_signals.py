"""The handling of Ctrl+C and SIGTERM, which end a command within two seconds, whatever it is doing."""

from __future__ import annotations

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = signal.SIGINT, signal.SIGTERM
# Seconds that the command gets to clean up. The rest of the two seconds is left for the operating system.
_GRACE_SECONDS = 1.4
# By the convention of shells, the exit status after a signal is this plus the signal's number.
_FIRST_STATUS = 128


class Interruption:
    """The number of the signal that has interrupted the command, or 0 if none has arrived."""

    def __init__(self) -> None:
        self.number = 0

    @property
    def exit_status(self) -> int:
        return _FIRST_STATUS + (self.number or signal.SIGINT)


def end_soon(status: int, last_words: Callable[[], object] = lambda: None) -> None:
    """Call `last_words` and force the program to exit after a short delay, unless it has ended by then."""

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
    """Raise `KeyboardInterrupt` in the block when the first signal arrives.

    Python can raise it only between two calls into a library, and then waits for its threads. So if the program has not
    ended shortly after the signal, a thread calls `last_words` and forces the exit. The next run removes the temporary
    folders that this leaves behind.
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
    handled = [
        number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN
    ]  # a background job ignores it
    earlier_handlers = {number: signal.signal(number, interrupt) for number in handled}
    try:
        yield interruption
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)
        signal.set_wakeup_fd(earlier_bell)
        bell.close()
