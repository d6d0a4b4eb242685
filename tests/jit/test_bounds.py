"""The run with bounds checks really has them."""

import os
import signal

import numpy as np
import pytest

from hpcfcm import jit
from hpcfcm.codecs import tables as codec_tables
from hpcfcm.codecs.base import CodecOptions
from hpcfcm.codecs.dna.pan.codec import Pan
from hpcfcm.codecs.dna.pan.state import log
from hpcfcm.codecs.dna.pan.tables import Tables
from hpcfcm.jit import compiler
from hpcfcm.jit.routines import inline_routine, routine
from hpcfcm.jit.vectors import lane, row

pytestmark = pytest.mark.skipif(
    os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="only for scripts/test-bounds"
)
compiled = compiler.kernel


def crashes(function, *arguments):
    if not (child := os.fork()):
        signal.signal(signal.SIGSEGV, signal.SIG_DFL)
        function(*arguments)
        os._exit(0)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGSEGV


@pytest.mark.parametrize("decorator", [jit.inline, routine, inline_routine])
def test_an_index_is_checked_at_any_depth(decorator):
    inner = decorator(lambda values, index: values[jit.u64(index)])
    outer = decorator(lambda values, index: inner(values, index) + 1)
    call = compiled(lambda values, index: outer(values, index))
    assert call(np.arange(4), 3) == 4
    with pytest.raises(IndexError):
        call(np.arange(4), 4)


def beyond(values):
    return values[len(values)]


def test_so_it_is_in_a_kernel_that_comes_from_the_cache():
    for kernel in (jit.kernel(beyond), jit.kernel(beyond)):
        with pytest.raises(IndexError):
            kernel(np.arange(4))
    assert not kernel.compilations


def test_a_vector_cannot_pass_a_tables_end():
    load = compiled(lambda table, index: lane(row(table, jit.u64(index)), jit.u64(0)))
    table = codec_tables.zeroed_table(32, np.uint32)
    assert load(table, 1) == 0 and crashes(load, table, 2)


def test_nor_can_a_pointer_of_pans():
    tables = Tables(Pan.configure(CodecOptions("pan"), 100), 100, 100, False, None)
    load, size = compiled(lambda state, place: log(state)[place]), len(tables.arrays["log"])
    assert load(tables.state, size - 1) == 0 and crashes(load, tables.state, size)
