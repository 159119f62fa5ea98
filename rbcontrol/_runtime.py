"""How numerical code runs: compiled kernels, and one BLAS thread."""

import functools
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the thread pools are listed)
from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

# These let sums vectorize, and still keep NaN and infinity meaningful.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile on first use, and cache the result on disk where a folder is writable."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(F, numba.njit(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """Compile into the calling kernel, so that the caller's loop can vectorize."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))


@functools.cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


_limited = threading.Lock()


def one_blas_thread(function: Callable[P, R]) -> Callable[P, R]:
    """Run on one BLAS thread: faster on small matrices, and the same digits on any worker."""

    @functools.wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> R:
        if not _limited.acquire(blocking=False):
            return function(*args, **kwargs)
        try:
            with _pools().limit(limits=1):
                return function(*args, **kwargs)
        finally:
            _limited.release()

    return limited
