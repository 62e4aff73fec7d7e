"""Stopping when asked, although compiled code hears no signal and libraries swallow interrupts."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

# The time that the main thread has to stop by itself.
_GRACE_SECONDS = 0.8

_signals: list[int] = []
_rescues: list[Callable[[], object]] = []


def interrupted() -> bool:
    return bool(_signals)


def stop_if_interrupted() -> None:
    """Call before keeping a result or a failure: an interrupt may have been its cause."""
    if _signals:
        raise KeyboardInterrupt


@contextmanager
def before_forced_exit(rescue: Callable[[], object]) -> Iterator[None]:
    """Have another thread call ``rescue`` if the process is ended inside this block."""
    _rescues.append(rescue)
    try:
        yield
    finally:
        _rescues.remove(rescue)


@contextmanager
def remembering_interrupts() -> Iterator[None]:
    """For a library call: Ctrl-C acts as ever, and ``stop_if_interrupted`` knows of it."""
    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    with _handling([signal.SIGINT] if is_usual else [], once=False):
        yield


@contextmanager
def stopping_promptly(farewell: Callable[[], int]) -> Iterator[None]:
    """For a command: Ctrl-C, SIGTERM and a closed terminal raise ``KeyboardInterrupt``.

    If that does not end the block at once, the process exits with the status from ``farewell``.
    """
    known = [getattr(signal, name, None) for name in ("SIGINT", "SIGTERM", "SIGHUP")]
    # An ignored signal stays ignored: that is how nohup works.
    numbers = [one for one in known if one and signal.getsignal(one) != signal.SIG_IGN]
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # Python runs a handler only between two of its own steps, but writes to this socket at once.
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    left = threading.Event()

    def watch() -> None:
        with reader:
            while received := reader.recv(1):
                if received[0] in numbers and not left.wait(_GRACE_SECONDS):
                    _force_exit(farewell)

    threading.Thread(target=watch, daemon=True).start()
    earlier = signal.set_wakeup_fd(writer.fileno())
    try:
        with _handling(numbers, once=True):
            yield
    finally:
        left.set()
        signal.set_wakeup_fd(earlier)
        writer.close()


def _force_exit(farewell: Callable[[], int]) -> None:
    for rescue in _rescues[::-1]:
        with suppress(Exception):
            rescue()
    status = 1
    with suppress(OSError):  # The terminal may be gone.
        status = farewell()
    os._exit(status)


@contextmanager
def _handling(numbers: list[signal.Signals], once: bool) -> Iterator[None]:
    if not numbers or threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(number: int, frame: FrameType | None) -> None:
        _signals.append(number)
        # With ``once``, an impatient second signal cannot cut the saving of results short.
        if len(_signals) == 1 or not once:
            raise KeyboardInterrupt

    def report_unless_interrupt(swallowed: Any) -> None:
        if not issubclass(swallowed.exc_type, KeyboardInterrupt):
            report(swallowed)

    report, sys.unraisablehook = sys.unraisablehook, report_unless_interrupt
    earlier = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        sys.unraisablehook = report
        _signals.clear()
