"""Numba's private names for its options, lock and cache. Where one is gone, a public way serves.

The public way gives the same results. It compiles more slowly, and does not mend a damaged cache.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from importlib import import_module
from typing import Any

from rbcontrol.runtime.progress import report_compiling


def _private(module: str, name: str) -> Any:
    """Return None for a name that this Numba does not have."""
    try:
        return getattr(import_module(f"numba.core.{module}"), name, None)
    except ImportError:
        return None


def known_options(**options: bool) -> dict[str, bool]:
    """Return those of some undocumented options that this Numba takes."""
    known = _private("cpu", "CPUTargetOptions")
    return {name: value for name, value in options.items() if hasattr(known, name)}


def compiler_lock() -> AbstractContextManager[Any]:
    """Return the lock that keeps other threads from compiling meanwhile."""
    return _private("compiler_lock", "global_compiler_lock") or nullcontext()


def make_cache_forgiving(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Let a cache that is damaged, or a disk that is full, cost a compilation and no more."""
    cache = _private("caching", "FunctionCache")
    if not all(hasattr(cache, name) for name in ("load_overload", "save_overload", "flush")):
        return

    class ForgivingCache(cache):  # type: ignore[misc, valid-type]
        def load_overload(self, *arguments: Any) -> Any:
            try:
                loaded = super().load_overload(*arguments)
            except Exception:  # unpickling raises errors of every kind
                with suppress(OSError):
                    self.flush()
                loaded = None
            if loaded is None:
                report_compiling()
            return loaded

        def save_overload(self, *arguments: Any) -> None:
            with suppress(Exception):
                super().save_overload(*arguments)

    if isinstance(getattr(dispatcher, "_cache", None), cache):
        dispatcher._cache = ForgivingCache(function)
