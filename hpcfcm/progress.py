"""How long work reports its progress."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

Advance = Callable[[int], None]  # told how much more is done; may raise to stop the work
Steps = Callable[[str, int], AbstractContextManager[Advance]]  # given a step's name and size


def silent_steps(_name: str, _size: int) -> AbstractContextManager[Advance]:
    return nullcontext(lambda _amount: None)
