"""Compiled kernels. Numba is imported, and each kernel compiled, only when it is first called."""

import functools
import threading
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_BUILDING = threading.RLock()


class _Deferred:
    """Stands for a function until it is called, or a kernel that calls it is."""

    def __init__(self, function: Any, maker: str, **options: Any) -> None:
        self.function, self.maker, self.options = function, maker, options
        self.built: Any = None
        functools.update_wrapper(self, function)

    def build(self) -> Any:
        from rbcontrol.runtime import compiling

        with _BUILDING:
            if self.built is None:
                # Numba looks up what a kernel calls among its module's names.
                code, names = self.function.__code__, dict(self.function.__globals__)
                for name in code.co_names:
                    if isinstance(names.get(name), _Deferred) and names[name] is not self:
                        names[name] = names[name].build()
                copy = functools.update_wrapper(FunctionType(code, names), self.function)
                del copy.__wrapped__
                self.built = getattr(compiling, self.maker)(copy, **self.options)
        return self.built

    def __call__(self, *arguments: Any) -> Any:
        if self.options.get("no_cpython_wrapper"):
            raise TypeError(f"Only a kernel can call {self.function.__name__}.")
        return (self.built or self.build())(*arguments)


def kernel(function: F) -> F:
    """Compile on first use, and cache the result on disk where a folder is writable."""
    return cast(F, _Deferred(function, "cached"))


def lean_kernel(function: F) -> F:
    """A kernel that makes no arrays. Without their bookkeeping it compiles much faster."""
    return cast(F, _Deferred(function, "cached", _nrt=False))


def inner(function: F) -> F:
    """A lean kernel that only other kernels call."""
    return cast(F, _Deferred(function, "compiled", _nrt=False, no_cpython_wrapper=True))


def inlined(function: F) -> F:
    """An inner kernel that is compiled into its caller, so that the caller's loop can vectorize."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True}
    return cast(F, _Deferred(function, "compiled", **options))


def intrinsic(typing: Callable[..., Any]) -> Any:
    """Numba's `intrinsic`: a function that kernels call, written in the compiler's own terms."""
    return _Deferred(typing, "intrinsic")
