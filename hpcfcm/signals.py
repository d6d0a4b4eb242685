"""Holding back Ctrl-C and SIGTERM where an exception would break a C library."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

STOPPING = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def deferred_signals() -> Iterator[Callable[[], None]]:
    """Yield a function that runs the handlers of the signals so far. Leaving runs the rest."""
    pending: list[int] = []
    handlers: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        for number in STOPPING:
            if callable(signal.getsignal(number)):
                handlers[number] = signal.signal(number, lambda got, _frame: pending.append(got))

    def deliver() -> None:
        while pending:
            number = pending.pop()
            handlers[number](number, None)

    try:
        yield deliver
    finally:
        for stopping, handler in handlers.items():
            signal.signal(stopping, handler)
        deliver()
