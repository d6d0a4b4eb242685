"""Taking spans through a row of stages on several threads, with the result of one.

A thread takes one span through all the stages, and enters each as soon as the span before has left
it. So each stage sees the spans in order, and the threads need no share of the work planned.
"""

import threading
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from hpcfcm.codecs.base import Progress
from hpcfcm.cores import granted_cores

Scratch = TypeVar("Scratch")
Stage = Callable[[Scratch, int, int], None]  # given a thread's own scratch space, and a span


class Relay(Generic[Scratch]):
    def __init__(
        self,
        stages: Sequence[Stage[Scratch]],
        new_scratch: Callable[[], Scratch],
        edges: Sequence[int],
    ) -> None:
        self._stages, self._new_scratch, self._edges = stages, new_scratch, edges
        self._spans = iter(range(len(edges) - 1))
        self._passed = [0] * len(stages)  # how many spans have left each stage
        self._changed = threading.Condition()
        self._failure: BaseException | None = None

    def run(self, progress: Progress, most_threads: int) -> None:
        """This thread works too, and is the only one that reports progress."""
        helpers: list[threading.Thread] = []
        scratch, reported = self._new_scratch(), 0
        try:
            while True:
                wanted = min(granted_cores(), most_threads, len(self._edges) - 1 - self._passed[0])
                while len(helpers) + 1 < wanted and (helper := self._start_helper()):
                    helpers.append(helper)
                if not self._take_span(scratch):
                    break
                done = self._edges[self._passed[-1]]
                progress(done - reported)
                reported = done
        except BaseException as error:
            self._fail(error)
        for helper in helpers:
            helper.join()
        if self._failure:
            raise self._failure
        progress(self._edges[-1] - reported)

    def _start_helper(self) -> threading.Thread | None:
        helper = threading.Thread(target=self._help, daemon=True)
        try:
            helper.start()
        except RuntimeError:  # a limit on threads only costs time
            return None
        return helper

    def _help(self) -> None:
        try:
            scratch = self._new_scratch()
            while self._take_span(scratch):
                pass
        except BaseException as error:
            self._fail(error)

    def _take_span(self, scratch: Scratch) -> bool:
        with self._changed:
            span = next(self._spans, None)
        if span is None:
            return False
        for number, stage in enumerate(self._stages):
            with self._changed:
                while self._passed[number] < span and not self._failure:
                    self._changed.wait()
            if self._failure:
                return False
            stage(scratch, self._edges[span], self._edges[span + 1])
            with self._changed:
                self._passed[number] += 1
                self._changed.notify_all()
        return True

    def _fail(self, error: BaseException) -> None:
        with self._changed:
            self._failure = self._failure or error
            self._changed.notify_all()
