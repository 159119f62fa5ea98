"""How Numba is set up, whatever the user's own settings and the state of its cache."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.extending import intrinsic as intrinsic

from rbcontrol.runtime import numba_internals, pack_type  # noqa: F401  (it defines operators)

# These let sums vectorize, and still keep NaN and infinity meaningful.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}


@contextmanager
def _compiler_on() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for the user's own code. Parts of our kernels exist only compiled."""
    config: Any = numba.config
    with numba_internals.compiler_lock():
        disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
        try:
            yield
        finally:
            config.DISABLE_JIT = disabled


def compiled(
    function: Callable[..., Any], *, lean: bool = False, inner: bool = False, **options: Any
) -> Any:
    """A `lean` function makes no arrays, and only kernels call an `inner` one."""
    options |= numba_internals.known_options(
        _nrt=not lean, no_cpython_wrapper=inner, no_cfunc_wrapper=True
    )
    with _compiler_on():
        dispatcher = numba.njit(**options, **_OPTIONS)(function)
    dispatcher.compile = _compiler_on()(dispatcher.compile)
    return dispatcher


def cached(function: Callable[..., Any], **options: Any) -> Any:
    try:
        dispatcher = compiled(function, cache=True, **options)
        numba_internals.make_cache_forgiving(dispatcher, function)
    except (RuntimeError, OSError):  # no folder can be written
        return compiled(function, **options)
    return dispatcher
