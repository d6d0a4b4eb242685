"""Routines give the same results whichever of numba's private interfaces are left."""

import numpy as np
import pytest
from numba.core import codegen

from hpcfcm.jit import compiler, linking, routines


def without_resolver(monkeypatch):
    monkeypatch.setattr(compiler, "_RESOLVER", "withdrawn")


def without_library(monkeypatch):
    monkeypatch.delattr(codegen, "JITCodeLibrary")
    monkeypatch.setattr(compiler, "linked_only", linking.linked_only.__wrapped__)
    assert not compiler.linked_only()
    monkeypatch.undo()
    monkeypatch.setattr(compiler, "linked_only", dict)


def with_other_modules(monkeypatch):
    monkeypatch.setattr(linking, "_parted", lambda module: module.withdrawn)


@pytest.mark.parametrize("change", [id, without_resolver, without_library, with_other_modules])
def test_integers_arrive_as_int64(change, monkeypatch):
    change(monkeypatch)
    halve = routines.inline_routine(lambda first, second, flag: (first - second >> 1) + ~flag)
    outer = routines.routine(lambda values: halve(values[0], values[1], values[0] > 0))
    call = compiler.kernel(lambda values: outer(values))
    assert call(np.array([1, 9], np.uint32)) == -4 - 2
