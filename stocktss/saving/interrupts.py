"""Ctrl-C: never lost, and put off only while results change places."""

import _thread
import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

_RETRY_SECONDS = 0.05


@contextlib.contextmanager
def prompt_interrupts() -> Iterator[None]:
    """Make Ctrl-C end the block in KeyboardInterrupt, wherever it lands.

    Python discards one raised in a finaliser or in a callback from the compiler, and a compiled function or
    an import may turn one into another error.
    """
    pressed = threading.Event()
    report = sys.unraisablehook

    def interrupt(number: int) -> None:
        pressed.set()
        raise KeyboardInterrupt

    def raise_again(discarded: Any) -> None:
        if isinstance(discarded.exc_value, KeyboardInterrupt):
            threading.Timer(_RETRY_SECONDS, _thread.interrupt_main).start()
        elif not pressed.is_set():
            report(discarded)

    sys.unraisablehook = raise_again
    try:
        with _handled(["SIGINT"], interrupt):
            yield
    except Exception:
        if not pressed.is_set():
            raise
    finally:
        sys.unraisablehook = report
    if pressed.is_set():
        raise KeyboardInterrupt


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and polite kills until the block ends."""
    received: list[int] = []
    try:
        with _handled(["SIGINT", "SIGTERM", "SIGHUP"], received.append):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


@contextlib.contextmanager
def _handled(names: list[str], handler: Callable[[int], None]) -> Iterator[None]:
    """Handle those of the named signals that the system has and does not ignore."""
    in_main = threading.current_thread() is threading.main_thread()
    known = [getattr(signal, name) for name in names if in_main and hasattr(signal, name)]
    heeded = [stop for stop in known if signal.getsignal(stop) not in (signal.SIG_IGN, None)]
    before = {stop: signal.signal(stop, lambda number, frame: handler(number)) for stop in heeded}
    try:
        yield
    finally:
        for stop, earlier in before.items():
            signal.signal(stop, earlier)
