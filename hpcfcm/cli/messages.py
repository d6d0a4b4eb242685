"""What goes to standard error: notices and progress."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from hpcfcm.runners.launcher import launcher_has_terminal
from hpcfcm.text import printable

_LOG_SECONDS = 30
_BAR_DELAY_SECONDS = 0.5
_RELAYED_COLUMNS = 79

_is_quiet = False


def set_quiet(is_quiet: bool) -> None:
    global _is_quiet
    _is_quiet = is_quiet


@contextmanager
def keeping_quiet_setting() -> Iterator[None]:
    """For a command that runs others."""
    before = _is_quiet
    try:
        yield
    finally:
        set_quiet(before)


def say(message: str) -> None:
    if not _is_quiet:
        _write(message)


def warn(message: str) -> None:
    _write(f"hpcfcm: warning: {message}")


def complain(problem: str) -> None:
    _write(f"hpcfcm: error: {problem}")


def _write(message: str) -> None:
    sys.stderr.write(f"{printable(message)}\n")
    sys.stderr.flush()


@contextmanager
def show_progress(step: str, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and an occasional line in a batch log."""
    if not _is_quiet and (sys.stderr.isatty() or launcher_has_terminal()):
        from tqdm import tqdm

        tqdm.monitor_interval = 0  # no thread, since workers are forked
        _announce_compiling()
        with tqdm(
            desc=step,
            total=total,
            unit="",
            unit_scale=True,
            leave=False,
            delay=_BAR_DELAY_SECONDS,
            ncols=None if sys.stderr.isatty() else _RELAYED_COLUMNS,
        ) as bar:
            yield bar.update
        return
    done, began = 0, time.monotonic()
    last_line = began

    def advance(amount: int) -> None:
        nonlocal done, last_line
        done += amount
        if (now := time.monotonic()) - last_line >= _LOG_SECONDS:
            last_line = now
            say(f"{step}: {min(done / max(total, 1), 1):.0%} after {now - began:.0f} s")

    yield advance


@cache
def _announce_compiling() -> None:
    """On a terminal, say once why a first run takes so long."""
    import logging

    from tqdm import tqdm

    class Notice(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            logger.removeHandler(self)
            tqdm.write(f"hpcfcm: {record.getMessage()}", sys.stderr)

    logger = logging.getLogger("hpcfcm.jit.cache")
    logger.setLevel(logging.INFO)
    logger.addHandler(Notice())
