"""The items that nobody has taken yet, handed out heaviest first and in ever smaller batches."""

import threading
from collections import deque
from collections.abc import Sequence

from hpcfcm.runners.runner import heaviest_first

# A batch is at most this part of a fair share of what is left, in weight and in number, so a
# taker that is several times slower than the weights say still ends with the others.
_BATCHES_A_SHARE = 4


class Backlog:
    def __init__(self, weights: Sequence[int], takers: int) -> None:
        self._weights = [max(weight, 1) for weight in weights]
        self._waiting = deque(heaviest_first(self._weights))
        self._weight, self._batches = sum(self._weights), takers * _BATCHES_A_SHARE
        self._lock = threading.Lock()

    def take_one(self) -> int | None:
        with self._lock:
            return self._take() if self._waiting else None

    def take_batch(self) -> list[int]:
        """Light items travel together, to save messages. Empty only when nothing is left."""
        with self._lock:
            most = max(len(self._waiting) // self._batches, 1)
            floor = self._weight - self._weight // self._batches
            batch = [self._take()] if self._waiting else []
            while self._waiting and len(batch) < most:
                if self._weight - self._weights[self._waiting[0]] < floor:
                    break
                batch.append(self._take())
            return batch

    def clear(self) -> None:
        with self._lock:
            self._waiting.clear()

    def _take(self) -> int:
        index = self._waiting.popleft()
        self._weight -= self._weights[index]
        return index
