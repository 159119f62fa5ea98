"""The one way to spread work: in this process, over local processes, or over a Dask cluster.

A task's result never depends on where it runs, because tasks are fixed before they are handed out
and carry their own seeds. A task that spreads work itself runs that work where it is.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import contextmanager, suppress
from contextvars import Context, ContextVar
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, TypeVar

from rbcontrol.errors import AnalysisError, InputError
from rbcontrol.runtime.checks import whole_number
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.runtime.version import __version__

T = TypeVar("T")
R = TypeVar("R")
# A number of local processes, a distributed.Client, or None to go on as the caller does.
Workers = Any

MOST_WORKERS = 256
_CONNECT_SECONDS = 4
_IDLE_CLUSTER_SECONDS = 600
_MOST_RESTARTS = 2
_FEEDER_SECONDS = 2
# Beyond the tasks that are under way, this many results in a row may be lost.
_MOST_LOSSES = 10


class _Processes:
    """loky's workers do not import the main script, so it needs no `__main__` guard."""

    def __init__(self, count: int) -> None:
        self.size, self.restarts = count, 0
        self.executor: Any = None
        self.earlier_threads = set(threading.enumerate())

    def submit(self, *call: Any) -> Future[Any]:
        if self.executor is None:
            import loky

            threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
            self.executor = loky.ProcessPoolExecutor(
                self.size, initializer=_follow, initargs=(os.getpid(),), env=threads
            )
        try:
            return self.executor.submit(*call)
        except BrokenExecutor as error:  # handled where results are read, like any other death
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def result(self, future: Future[R]) -> R:
        return future.result()

    def check(self) -> None:
        """A local pool reports its own failure."""

    def recover(self, error: BaseException) -> None:
        self.close()
        self.restarts += 1
        if self.restarts > _MOST_RESTARTS:
            raise AnalysisError(
                "Worker processes keep dying, perhaps out of memory. Use fewer workers."
            ) from error

    def close(self) -> None:
        if self.executor is not None:
            self.executor.shutdown(wait=True, kill_workers=True)
            self.executor = None
            self._wait_for_feeder()

    def _wait_for_feeder(self) -> None:
        """loky leaves the daemon thread that fed the workers to release the pool's semaphores.

        If the program ends while it does so, the user is warned of a leak that is none.
        """
        for thread in set(threading.enumerate()) - self.earlier_threads:
            if thread.name == "QueueFeederThread":
                thread.join(_FEEDER_SECONDS)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class _Cluster:
    """The scheduler itself reruns the tasks of a worker that dies."""

    def __init__(self, client: Any) -> None:
        self.client, self.executor = client, client.get_executor(pure=False)
        self.size, self.last_staffed, self.losses = 1, time.monotonic(), 0
        self.check()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            return self.executor.submit(_on_same_version, __version__, function, *arguments)
        except (RuntimeError, OSError) as error:
            self.recover(error)
            raise

    def result(self, future: Future[Any]) -> Any:
        """Where a worker leaves as its result is fetched, Dask raises an error of any kind."""
        try:
            outcome = future.result()
            value, raised = outcome.value, outcome.error
        except Exception as error:
            self.losses += 1
            if _is_lost_worker(error) or self.losses > _MOST_LOSSES + 3 * self.size:
                self.recover(error)
            raise _LostResult from None
        self.losses = 0
        if raised is not None:
            raise raised
        return value

    def check(self) -> None:
        try:
            threads = sum(
                self.client.sync(self.client.scheduler.ncores, callback_timeout=30).values()
            )
        except (OSError, RuntimeError, AttributeError) as error:
            self.recover(error)
        if threads:
            self.size, self.last_staffed = threads, time.monotonic()
        elif time.monotonic() - self.last_staffed > _IDLE_CLUSTER_SECONDS:
            raise AnalysisError(
                f"The cluster has had no worker for {_IDLE_CLUSTER_SECONDS} s. Start some with "
                "'dask worker ADDRESS', and run the same command again."
            )

    def recover(self, error: BaseException) -> None:
        raise AnalysisError(
            f"The cluster stopped working ({type(error).__name__}: {error}). Check the scheduler, "
            "and that its workers have rbcontrol installed. Then run the same command again."
        ) from None

    def close(self) -> None:
        """The client is the caller's to close."""


class _LostResult(Exception):
    """The task is to be handed out again."""


@dataclass(frozen=True)
class _Outcome:
    """A task's own error travels as a value, which tells it from those of the cluster."""

    value: Any = None
    error: Exception | None = None


def _on_same_version(version: str, function: Callable[..., Any], *arguments: Any) -> _Outcome:
    if version != __version__:
        problem = f"A worker has rbcontrol {__version__}, not {version}. Install the same version."
        return _Outcome(error=AnalysisError(problem))
    try:
        return _Outcome(function(*arguments))
    except Exception as error:
        return _Outcome(error=error)


_pool: ContextVar[_Processes | _Cluster | None] = ContextVar("pool", default=None)


@contextmanager
def use_workers(workers: Workers) -> Iterator[None]:
    """Within this block, spread work over a number of local processes or a `distributed.Client`.

    Sweeps, comparisons, multi-starts and batches of samples use them. No result changes.
    """
    if workers is None:
        yield
        return
    pool: _Processes | _Cluster | None
    if hasattr(workers, "get_executor"):
        pool = _Cluster(workers)
    else:
        count = whole_number(workers, "workers (or a distributed.Client)", 1, MOST_WORKERS)
        pool = _Processes(count) if count > 1 else None
    token = _pool.set(pool)
    try:
        yield
    finally:
        _pool.reset(token)
        if pool is not None:
            pool.close()


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of an existing Dask scheduler. It opens no port of its own."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install rbcontrol with its extra: '.[dask]'."
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, such as "
            "tcp://127.0.0.1:8786, and that 'dask scheduler' is running there."
        ) from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=_CONNECT_SECONDS)


def as_finished(function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[tuple[int, R]]:
    """Each task's position and result, as they arrive. Only a few tasks are under way at once."""
    waiting: Iterator[tuple[int, T]] = enumerate(tasks)
    first = list(islice(waiting, 2))
    pool, waiting = _pool.get(), chain(first, waiting)
    if pool is None or len(first) < 2:
        for position, task in waiting:
            yield position, function(task)
        return
    running: dict[Future[R], tuple[int, T]] = {}
    try:
        while True:  # each turn finishes a task, or passes a check that has a cap
            try:
                for item in islice(waiting, max(3 * pool.size - len(running), 0)):
                    running[pool.submit(_alone, function, item[1])] = item
                if not running:
                    return
                done = wait(running, timeout=5, return_when=FIRST_COMPLETED).done
                if not done:
                    pool.check()
                for future in done:
                    try:
                        result = pool.result(future)
                    except _LostResult:
                        waiting = chain([running.pop(future)], waiting)
                    else:
                        yield running.pop(future)[0], result
            except Exception as error:
                if not _is_lost_worker(error):
                    raise
                pool.recover(error)
                waiting, running = chain(list(running.values()), waiting), {}
    finally:
        if isinstance(pool, _Cluster):
            for future in running:
                future.cancel()


def _is_lost_worker(error: Exception) -> bool:
    of_dask = type(error).__module__.startswith("distributed")
    return of_dask or isinstance(error, BrokenExecutor | CancelledError)


@one_blas_thread
def _alone(function: Callable[[T], R], task: T) -> R:
    return Context().run(function, task)


def spread(function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
    """`map`, over the workers in use."""
    early: dict[int, R] = {}
    following = 0
    for position, result in as_finished(function, tasks):
        early[position] = result
        while following in early:
            yield early.pop(following)
            following += 1
