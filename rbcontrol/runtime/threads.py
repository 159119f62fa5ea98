"""Threads: one for BLAS, and a few for kernels that have many paths or matrices to work on."""

import functools
import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from typing import Any, ParamSpec, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the thread pools are listed)
from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
R = TypeVar("R")
T = TypeVar("T")

# More threads than this would mostly wait for the Python between two kernels.
_MOST_THREADS = 4
# Waking a thread costs about as much as a tenth of this many arithmetic operations.
_WORTH_SHARING = 1e7
# Work that is shared already keeps every thread busy.
_is_shared = ContextVar("is_shared", default=False)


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


def _thread_count() -> int:
    """Workers set OMP_NUM_THREADS to 1, and so can a user who shares the machine."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(cores or 1, int(allowed) if allowed.isdecimal() else _MOST_THREADS), 1)


@functools.cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, so each process keeps its own."""
    return ThreadPoolExecutor(_MOST_THREADS - 1, "rbcontrol")


def map_in_threads(function: Callable[[T], R], tasks: Sequence[T], operations: float) -> list[R]:
    """Return the function of each task. It must spend its time in kernels or in NumPy's LAPACK."""
    results: dict[int, R] = {}

    def work(share: range) -> None:
        results.update((i, function(tasks[i])) for i in share)

    in_threads(work, len(tasks), operations)
    return [results[i] for i in range(len(tasks))]


def in_threads(work: Callable[[range], None], count: int, operations: float = math.inf) -> None:
    """Call `work` with shares of `range(count)`, one for each thread.

    `operations` is about how much arithmetic all of it takes. A small job stays in this thread.
    """
    is_worth_it = operations > _WORTH_SHARING and not _is_shared.get()
    threads = min(_thread_count(), count) if is_worth_it else 1
    if threads <= 1:
        work(range(count))
        return
    first, *others = (range(i, count, threads) for i in range(threads))
    pool, token = _helpers(os.getpid()), _is_shared.set(True)
    pending = {pool.submit(copy_context().run, work, share): share for share in others}
    try:
        work(first)
        # A share that no thread has begun is done here, so a busy machine costs no wait.
        for future, share in pending.items():
            if future.cancel():
                work(share)
            else:
                future.result()
    finally:
        _is_shared.reset(token)
        wait([future for future in pending if not future.cancel()])
