"""Giving freed memory back to the system, which glibc is slow to do.

Each thread has a heap of its own, which keeps the most that it ever held. A stalled card or a burst
of samples raises that mark, so the box's memory would creep up over the weeks.
"""

from __future__ import annotations

import ctypes
import sys

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_GLIBC = _LIBC if hasattr(_LIBC, "gnu_get_libc_version") else None
_M_MMAP_THRESHOLD = -3
_LARGE_BYTES = 128 * 1024  # glibc's own first value, which it raises as it goes unless one is set


def keep_large_arrays_out_of_the_heap() -> None:
    if _GLIBC is not None:
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)


def release_free_memory() -> None:
    if _GLIBC is not None:
        _GLIBC.malloc_trim(ctypes.c_size_t(0))
