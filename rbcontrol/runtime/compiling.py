"""How Numba is set up, whatever the user's own settings and the state of its cache."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic as intrinsic

from rbcontrol.runtime.progress import report_compiling

# These let sums vectorize, and still keep NaN and infinity meaningful.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


class _ForgivingCache(FunctionCache):
    """A cache that is damaged, or a disk that is full, costs a compilation and no more."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            loaded = super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:  # unpickling raises errors of every kind
            with suppress(OSError):
                self.flush()
            loaded = None
        if loaded is None:
            report_compiling()
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


@contextmanager
def _compiler_on() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for the user's own code. Parts of our kernels exist only compiled."""
    config: Any = numba.config
    with global_compiler_lock:
        disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
        try:
            yield
        finally:
            config.DISABLE_JIT = disabled


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    with _compiler_on():
        dispatcher = numba.njit(**options, **_OPTIONS)(function)
    dispatcher.compile = _compiler_on()(dispatcher.compile)
    return dispatcher


def cached(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = compiled(function, **options)
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _ForgivingCache(function)
    return dispatcher
