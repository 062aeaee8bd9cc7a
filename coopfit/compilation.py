"""Compiling a kernel on first use, once per installation, and saying so."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.event import Event, Listener, register

# Sums may be reordered, which lets them use vector instructions. Infinite bounds stay valid.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}
_INLINED: dict[str, Any] = {
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
#: For each kernel, how often it is compiled, in the words of the announcement.
_KERNELS: dict[Callable[..., Any], str] = {}

#: For a function that only kernels call.
inlined: Callable[..., Any] = numba.njit(**_INLINED, **_OPTIONS)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile at the first call, or load the result of an earlier process.

    Give it C-ordered arrays of fixed types: each other kind would be compiled anew.
    """
    # numba names a kernel's cache by this, and notices no change to a helper in another file.
    function.__qualname__ += f"_{_digest_of_sources(Path(inspect.getfile(function)).parent)}"
    try:
        kernel = numba.njit(cache=True, **_OPTIONS)(function)
        when = "once per installation"
    except RuntimeError:  # neither the installation nor the user's cache is writable
        kernel = numba.njit(**_OPTIONS)(function)
        when = "in every process until NUMBA_CACHE_DIR names a writable folder"
    _KERNELS[kernel] = when
    return kernel


@cache
def _digest_of_sources(folder: Path) -> str:
    sources = [Path(__file__), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:8]


@cache
def _announce(when: str) -> None:
    print(f"coopfit: compiling a part of its solver ({when})", file=sys.stderr)


class _Announcer(Listener):
    """Hears of every compilation in the process, and announces the first of our own."""

    def on_start(self, event: Event) -> None:
        if when := _KERNELS.get(event.data["dispatcher"]):
            _announce(when)

    def on_end(self, event: Event) -> None:
        pass


register("numba:compile", _Announcer())
