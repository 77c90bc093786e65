"""Keeps the C library from returning memory that the next block of points will need again."""

from __future__ import annotations

from functools import cache

import numpy as np

_BYTES = 30 * 2**20  # glibc learns from blocks up to 32 MB


@cache
def keep_freed_memory() -> None:
    """glibc keeps twice the largest block that was ever freed, and returns the rest to the system.

    Faulting those pages in again can take a third of a batch's time. This block is never touched,
    so it costs nothing.
    """
    np.empty(_BYTES, np.uint8)
