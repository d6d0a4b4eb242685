"""Makes a kernel that leaves its memory fail: `NUMBA_BOUNDSCHECK=1 pytest -p support.bounds`.

numba checks only indexing of arrays. Vector loads, and the pointers through which `pan` reaches its
tables, it cannot see. So here each table also ends where a page that allows no access begins.
"""

import ctypes
import mmap
import sys

import numpy as np

from hpcfcm.codecs import tables
from hpcfcm.codecs.dna.pan.tables import Tables

FENCE_BYTES = 1 << 16
_NO_ACCESS = 0
_protect = ctypes.CDLL(None).mprotect
_protect.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int


def fenced_table(count, dtype, alignment=tables.CACHE_LINE):
    size = -(-count * np.dtype(dtype).itemsize // alignment) * alignment
    inner = -(-size // mmap.PAGESIZE) * mmap.PAGESIZE
    memory = mmap.mmap(-1, inner + 2 * FENCE_BYTES, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    address = np.frombuffer(memory, np.uint8).ctypes.data
    for fence in (address, address + FENCE_BYTES + inner):
        assert _protect(fence, FENCE_BYTES, _NO_ACCESS) == 0
    return np.frombuffer(memory, dtype, count, FENCE_BYTES + inner - size)


def fence_tables():
    plain = tables.zeroed_table
    for name, module in list(sys.modules.items()):
        if name.startswith("hpcfcm.") and vars(module).get("zeroed_table") is plain:
            module.zeroed_table = fenced_table
    Tables.allocate = lambda self, name, *shape: self.attach(name, fenced_table(*shape, 1))


def pytest_configure():
    fence_tables()
