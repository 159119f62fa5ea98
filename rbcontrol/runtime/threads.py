"""Threads: one for BLAS, and a few for kernels that step many paths."""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, ParamSpec, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the thread pools are listed)
from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
R = TypeVar("R")

# More threads than this would mostly wait for the Python between two kernels.
_MOST_THREADS = 4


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


def in_threads(work: Callable[[range], None], count: int) -> None:
    """Call `work` with shares of `range(count)`, one for each thread."""
    threads = min(_thread_count(), count)
    if threads <= 1:
        work(range(count))
        return
    first, *others = (range(i, count, threads) for i in range(threads))
    with ThreadPoolExecutor(len(others)) as pool:
        pending = [pool.submit(copy_context().run, work, share) for share in others]
        work(first)
        for each in pending:
            each.result()
