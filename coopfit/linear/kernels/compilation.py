"""Compiling a kernel on first use, once per installation, and saying so."""

import sys
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import numba
from numba.core import event

# Sums may be reordered, which lets them use vector instructions. Infinite bounds stay valid.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}
_LOCK = threading.Lock()

_INLINED: dict[str, Any] = {
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

inlined: Callable[..., Any] = numba.njit(**_INLINED, **_OPTIONS)


@cache
def _announce(cached: bool) -> None:
    when = (
        "once per installation"
        if cached
        else "in every process until NUMBA_CACHE_DIR names a writable folder"
    )
    print(f"coopfit: compiling its solver (about 10 s, {when})", file=sys.stderr)


class _Announcer(event.Listener):
    def __init__(self, cached: bool) -> None:
        self.cached = cached

    def on_start(self, event: Any) -> None:
        _announce(self.cached)

    def on_end(self, event: Any) -> None:
        pass


def compiled(signature: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile for one signature at the first call, or load the result of an earlier process."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @cache
        def kernel() -> Any:
            try:
                dispatcher, cached = numba.njit(cache=True, **_OPTIONS)(function), True
            except RuntimeError:  # neither the installation nor the user's cache is writable
                dispatcher, cached = numba.njit(**_OPTIONS)(function), False
            with _LOCK, event.install_listener("numba:compile", _Announcer(cached)):
                dispatcher.compile(signature)
            dispatcher.disable_compile()
            return dispatcher

        @wraps(function)
        def call(*arguments: Any) -> Any:
            return kernel()(*arguments)

        return call

    return decorate
