"""Compiled kernels. Numba is imported, and each kernel compiled, only when it is first called.

Numba drops a cached kernel only when the kernel's own file changes, although it holds code and
constants from others. It names its cache files after the function, so that name gets a digest of
all that the kernel is made from.
"""

import functools
import hashlib
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

_BUILDING = threading.RLock()
_DIGEST_LENGTH = 12


@functools.cache
def _source(path: str) -> bytes:
    """Read once, at import, so that an upgrade meanwhile cannot lend its name to the old code."""
    try:
        return Path(path).read_bytes()
    except OSError:  # then Numba has no cache either
        return b""


_SETUP = b"".join(
    _source(str(Path(__file__).with_name(f"{name}.py")))
    for name in ("kernels", "compiling", "numba_internals", "pack_type")
)


def _is_record(value: object) -> bool:
    return isinstance(value, type) and hasattr(value, "_fields")


class _Deferred:
    """Stands for a function until it is called, or a kernel that calls it is."""

    def __init__(self, function: Any, maker: str, **options: Any) -> None:
        self.function, self.maker, self.options = function, maker, options
        self.built: Any = None
        self.source = _source(function.__code__.co_filename)
        functools.update_wrapper(self, function)

    @functools.cached_property
    def digest(self) -> str:
        """Of its file, the constants and record types that it sees, and all that it calls."""
        found = hashlib.sha256(_SETUP + self.source)
        for callee in self._callees().values():
            for each in callee.values() if isinstance(callee, dict) else [callee]:
                found.update(each.digest.encode())
        for value in self.function.__globals__.values():
            if isinstance(value, int | float | np.number | np.ndarray):
                found.update(np.asarray(value).tobytes())
            elif _is_record(value):
                found.update(repr(value._fields).encode())
        return found.hexdigest()[:_DIGEST_LENGTH]

    def _callees(self) -> dict[str, "_Deferred | dict[str, _Deferred]"]:
        """By name: each kernel that it calls, and for a module those that it calls in that."""
        used, found = self.function.__code__.co_names, dict[str, Any]()
        for name in used:
            value = self.function.__globals__.get(name)
            if isinstance(value, _Deferred) and value is not self:
                found[name] = value
            elif isinstance(value, ModuleType):
                within = {each: vars(value).get(each) for each in used}
                if kernels := {key: e for key, e in within.items() if isinstance(e, _Deferred)}:
                    found[name] = kernels
        return found

    def build(self) -> Any:
        from rbcontrol.runtime import compiling

        with _BUILDING:
            if self.built is None:
                # Numba looks up what a kernel calls among its module's names.
                code, names = self.function.__code__, dict(self.function.__globals__)
                for name, callee in self._callees().items():
                    names[name] = _built(name, callee)
                copy = functools.update_wrapper(FunctionType(code, names), self.function)
                del copy.__wrapped__
                copy.__qualname__ += f"_{self.digest}"
                self.built = getattr(compiling, self.maker)(copy, **self.options)
        return self.built

    def __call__(self, *arguments: Any) -> Any:
        return self._entry(*arguments)

    @functools.cached_property
    def _entry(self) -> Any:
        if self.options.get("inner"):
            raise TypeError(f"Only a kernel can call {self.function.__name__}.")
        return self.build()


def _built(name: str, callee: _Deferred | dict[str, _Deferred]) -> Any:
    if isinstance(callee, _Deferred):
        return callee.build()
    module = ModuleType(name)
    vars(module).update({key: each.build() for key, each in callee.items()})
    return module


def kernel(function: F) -> F:
    """Compile on first use, and cache the result on disk where a folder is writable."""
    return cast(F, _Deferred(function, "cached"))


def lean_kernel(function: F) -> F:
    """A kernel that makes no arrays. Without their bookkeeping it compiles much faster."""
    return cast(F, _Deferred(function, "cached", lean=True, nogil=True))


def inner(function: F) -> F:
    """A lean kernel that only other kernels call."""
    return cast(F, _Deferred(function, "compiled", lean=True, inner=True))


def inlined(function: F) -> F:
    """An inner kernel that is compiled into its caller, so that the caller's loop can vectorize."""
    return cast(F, _Deferred(function, "compiled", lean=True, inner=True, forceinline=True))


def intrinsic(typing: Callable[..., Any]) -> Any:
    """Numba's `intrinsic`: a function that kernels call, written in the compiler's own terms."""
    return _Deferred(typing, "intrinsic")
