"""Exact sample paths of a linear system, as a linear map of standard normal variables."""

from functools import cached_property

import numpy as np

from rbcontrol.dynamics.discretize import covariance_root, discretize
from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined, kernel, lean_kernel

_MOST_TABLE_ENTRIES = 200_000_000
# Noise directions are dropped while together they carry less than this share of any variance.
_NEGLIGIBLE = 1e-7


class LinearPaths:
    """The outputs C x at times 0, dt, …, steps · dt of dx = A x dt + E dW.

    A path is set by `dimension` standard normals: first those of the initial state, whose
    covariance is `initial`, then `width` for each step. `factors` (steps, noises) scale the
    noises in each step; they may take two forms at most.
    """

    def __init__(
        self, A: Array, E: Array, C: Array, initial: Array, dt: float, factors: Array
    ) -> None:
        steps = len(factors)
        self.C, self.dt, self.steps = np.array(C, order="C"), dt, steps
        self.start = np.ascontiguousarray(covariance_root(initial))
        # Noises that share their factors share their normals.
        alike = (factors == factors[:, :1]).all(axis=0)
        roots, columns = [], []
        for group in filter(np.any, (alike, ~alike)):
            self.transition, added = discretize(A, E[:, group], dt)
            roots.append(self._compress(added))
            columns += [group.argmax()] * roots[-1].shape[1]
        self.noise, self.steady = np.hstack(roots), bool((factors == 1).all())
        self.factors = np.ascontiguousarray(factors[:, columns]).ravel()
        self.width = self.noise.shape[1]
        self.dimension = self.start.shape[1] + steps * self.width
        entries = steps * len(C) * self.width
        if entries > _MOST_TABLE_ENTRIES:
            raise InputError(
                f"{steps:,} time steps of {len(C)} outputs are more than a sampler can hold. "
                "Use a longer dt, a shorter duration or fewer limits."
            )
        self.block = int(np.clip(12_000_000 // (steps * (len(C) + self.width)), 1, 32))
        self._step = np.hstack([self.transition, self.noise])

    @cached_property
    def _squares(self) -> list[Array]:
        """The transition over 1, 2, 4, … steps."""
        powers = [self.transition]
        for _ in range(self.steps.bit_length() - 1):
            powers.append(powers[-1] @ powers[-1])
        return powers

    def _compress(self, added: Array) -> Array:
        """A root of one step's covariance, without the directions that no output can feel."""
        root, reached = covariance_root(added), added
        for power in self._squares:
            reached = reached + power @ reached @ power.T
        variance = np.sum(self.C @ reached * self.C, axis=1)
        live = self.C[variance > 0] / np.sqrt(variance[variance > 0])[:, None]
        if not live.size:
            return np.zeros((len(added), 1))
        seen = live.T @ live
        for power in self._squares:
            seen = seen + power.T @ seen @ power
        shares, directions = np.linalg.eigh(root.T @ seen @ root)
        return root @ directions[:, np.cumsum(np.abs(shares)) > _NEGLIGIBLE]

    @cached_property
    def impulse(self) -> Array:
        """(outputs, steps, width): entry j is the response steps − j steps after a unit noise."""
        states = self.noise.T  # one row for each noise, at each of the lags so far
        for power in self._squares:
            states = np.vstack([states, states[: self.steps * self.width - len(states)] @ power.T])
        table = (self.C @ states.T).reshape(len(self.C), self.steps, self.width)
        return np.ascontiguousarray(table[:, ::-1])

    def covariance_from_rest(self, first: Array, second: Array) -> Array:
        """(pairs, steps + 1): the covariance of outputs first[i] and second[i], from the noise."""
        terms = (self.impulse[first] * self.impulse[second])[:, ::-1]
        if self.steady:
            return np.pad(np.cumsum(terms.sum(axis=2), axis=1), ((0, 0), (1, 0)))
        strengths, size = self.factors.reshape(self.steps, self.width) ** 2, 2 * self.steps
        spectra = np.fft.rfft(terms, size, axis=1) * np.fft.rfft(strengths, size, axis=0)
        return np.pad(np.fft.irfft(spectra.sum(axis=2), size)[:, : self.steps], ((0, 0), (1, 0)))

    def condition(self, normals: Array, output: Array, step: Array, value: Array) -> None:
        """Shift each row of `normals`, in place, so that `output` equals `value` at `step`.

        `output` and `value` have one column for each condition. The shift is the regression of
        the normals on those outputs, so the rows become exact conditional samples.
        """
        rows = self.C[output]
        if self.start.size:
            for bit, power in enumerate(self._squares):
                later = (step >> bit) & 1 == 1
                rows[later] = rows[later] @ power
        table, work = (
            self.impulse.reshape(len(self.C), -1),
            np.empty((output.shape[1], self.dimension)),
        )
        lengths, goals = step * self.width, value.copy()
        _condition(normals, rows @ self.start, table, self.factors, output, lengths, goals, work)

    def outputs(self, normals: Array) -> Array:
        """(steps + 1, outputs, paths), for at most `block` rows of normals at a time."""
        paths = np.empty((self.steps + 1, len(self.C), len(normals)))
        _advance(self._step, self.start, self.C, self.factors, np.ascontiguousarray(normals), paths)
        return paths


@inlined
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for j in range(len(first)):
        total += first[j] * second[j]
    return total


@lean_kernel
def _condition(
    normals: Array,
    initial: Array,
    table: Array,
    factors: Array,
    output: Array,
    lengths: Array,
    value: Array,
    rows: Array,
) -> None:
    conditions, offset = output.shape[1], initial.shape[2]
    for s in range(len(normals)):
        length = lengths[s]
        sample, goals = normals[s, : offset + length], value[s]
        for c in range(conditions):
            row, tail = rows[c, : offset + length], table[output[s, c], table.shape[1] - length :]
            for j in range(offset):
                row[j] = initial[s, c, j]
            later = row[offset:]
            for j in range(length):
                later[j] = tail[j] * factors[j]
            # Gram–Schmidt, so that meeting this condition keeps the earlier ones.
            for earlier in range(c):
                other = rows[earlier, : offset + length]
                overlap = _dot(row, other) / _dot(other, other)
                goals[c] -= overlap * goals[earlier]
                for j in range(len(row)):
                    row[j] -= overlap * other[j]
            shift = (goals[c] - _dot(row, sample)) / max(_dot(row, row), 1e-300)
            for j in range(len(row)):
                sample[j] += shift * row[j]


@kernel
def _advance(
    step: Array, start: Array, C: Array, factors: Array, normals: Array, paths: Array
) -> None:
    states, count, offset = len(step), len(normals), start.shape[1]
    width = step.shape[1] - states
    now, following = np.zeros((states + width, count)), np.zeros((states + width, count))
    for i in range(states):
        for s in range(count):
            for j in range(offset):
                now[i, s] += start[i, j] * normals[s, j]
    np.dot(C, now[:states], paths[0])
    for k in range(1, len(paths)):
        first = (k - 1) * width
        for s in range(count):
            for j in range(width):
                now[states + j, s] = normals[s, offset + first + j] * factors[first + j]
        np.dot(step, now, following[:states])
        now, following = following, now
        np.dot(C, now[:states], paths[k])
