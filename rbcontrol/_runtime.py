"""How numerical code runs: compiled kernels, and one BLAS thread."""

import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, ParamSpec, TypeVar, cast

import numba
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the thread pools are listed)
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

# These let sums vectorize, and still keep NaN and infinity meaningful.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}


class _ForgivingCache(FunctionCache):
    """A cache that is damaged, or a disk that is full, costs a compilation and no more."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:  # unpickling raises errors of every kind
            with suppress(OSError):
                self.flush()
            return None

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


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    with _compiler_on():
        dispatcher = numba.njit(**options, **_OPTIONS)(function)
    dispatcher.compile = _compiler_on()(dispatcher.compile)
    return dispatcher


def kernel(function: F) -> F:
    """Compile on first use, and cache the result on disk where a folder is writable."""
    dispatcher = _compiled(function)
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _ForgivingCache(function)
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """Compile into the calling kernel, so that the caller's loop can vectorize."""
    return cast(F, _compiled(function, forceinline=True))


@functools.cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _OneThread:
    """Counts its users, since calls nest and a Dask worker runs several in threads."""

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0
        self.limit: Any = None

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.limit = _pools().limit(limits=1)
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.limit.restore_original_limits()


_ONE_THREAD = _OneThread()


def one_blas_thread(function: Callable[P, R]) -> Callable[P, R]:
    """Run on one BLAS thread: faster on small matrices, and the same digits on any worker."""

    @functools.wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> R:
        with _ONE_THREAD:
            return function(*args, **kwargs)

    return limited
