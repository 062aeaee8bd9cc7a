"""Compiling with numba. It takes a second to load, so import this module only where that pays."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # there is no folder that the cache could be written to
        return numba.njit(nogil=True, error_model="numpy")(function)
