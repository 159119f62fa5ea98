"""Checks of arguments, shared so that the same mistake always gets the same message."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rbcontrol.errors import InputError

T = TypeVar("T")
Array = NDArray[Any]
# A field that takes any array-like and holds an array, which a type checker cannot be told.
Numbers = Any


def store(instance: object, **fields: object) -> None:
    """Set fields of a frozen dataclass, from its own `__post_init__`."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


# The metadata of a field that is kept as it was given, and is no number to vary.
AS_GIVEN = {"as_given": True}


def unchecked_copy(instance: T, **fields: object) -> T:
    """Like `dataclasses.replace`, without running the checks again."""
    changed = object.__new__(type(instance))
    vars(changed).update(vars(instance), **fields)
    return changed


def finite_array(value: object, name: str, dimensions: int) -> Array:
    """Return a read-only float copy of `value` with that many axes."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        given = np.asarray(value)
        if np.iscomplexobj(given) or value is None:
            raise TypeError
        array = np.array(given, dtype=float, ndmin=dimensions, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers, in rows of equal length.") from None
    if array.ndim != dimensions:
        shape = "a list of numbers" if dimensions == 1 else "a matrix"
        raise InputError(f"{name} must be {shape}, but has shape {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. Every entry must be finite.")
    array.flags.writeable = False
    return array


def positive_array(value: object, name: str, *, or_zero: bool = False) -> Array:
    array = finite_array(value, name, 1)
    bad = np.flatnonzero(array < 0 if or_zero else array <= 0)
    if bad.size:
        least = "zero or more" if or_zero else "above zero"
        raise InputError(f"{name} must be {least}, but entry {bad[0] + 1} is {array[bad[0]]:g}.")
    return array


def positive(value: object, name: str, *, or_zero: bool = False) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (or_zero and number == 0)):
            return number
    least = "zero or more" if or_zero else "above zero"
    raise InputError(f"{name} must be a finite number, {least}, but is {value!r}.")


def whole_number(value: object, name: str, least: int = 1, most: int | None = None) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}, but is {value!r}.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, but is {int(value):,}.")
    return int(value)


def suggest(name: object, valid: Iterable[str]) -> str:
    """Name the valid word nearest to a misspelt one, and list them all."""
    words = list(valid)
    nearest = difflib.get_close_matches(str(name).lower(), words, n=1, cutoff=0.4)
    guess = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{guess}Valid: {', '.join(words)}."


def one_of(value: object, name: str, valid: Iterable[str]) -> str:
    words = list(valid)
    if not isinstance(value, str) or value not in words:
        raise InputError(f"{name} cannot be {value!r}. {suggest(value, words)}")
    return value


def symmetric(matrix: Array, name: str) -> Array:
    """Remove round-off asymmetry, and refuse any more than that."""
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be square, but has shape {matrix.shape}.")
    size = np.sqrt(np.abs(np.diag(matrix)))
    allowed = 1e-6 * np.outer(size, size) + 1e-14 * np.abs(matrix).max(initial=0.0)
    excess = np.abs(matrix - matrix.T) - allowed
    if (excess > 0).any():
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        raise InputError(
            f"{name} must be symmetric, but entry ({i + 1}, {j + 1}) is {matrix[i, j]:g} "
            f"and entry ({j + 1}, {i + 1}) is {matrix[j, i]:g}."
        )
    return (matrix + matrix.T) / 2


def definite(matrix: Array, name: str, *, or_semi: bool = False) -> Array:
    """Return the symmetrized matrix if it is positive (semi)definite, whatever its units."""
    matrix = symmetric(matrix, name)
    size = np.sqrt(np.abs(np.diag(matrix)))
    size[size == 0] = size.max(initial=0.0) or 1.0
    least = np.linalg.eigvalsh(matrix / np.outer(size, size)).min(initial=1.0)
    if least < (-1e-9 if or_semi else 1e-14):
        kind = "semidefinite" if or_semi else "definite"
        raise InputError(
            f"{name} must be positive {kind}, but has the eigenvalue "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}. Check its entries and their signs."
        )
    return matrix
