"""One time step of a `NonlinearSystem`, as a sparse matrix.

The linear part is integrated exactly, with the corrections v varying linearly over the step:

    x′ = Φ x + Γ w + G v + R (v′ − v).

In the states ξ = x − R v that is explicit. The elements and the outputs then see ξ′ + R v, which
lacks only the last, small term. So the step is of second order, each element is evaluated once,
and while the corrections are constant the path is exact.

A frame holds all that is known at one time, as rows [ξ | w | v | signals | outputs]. Each row of
the next frame, but for v, is a sum over a window of two frames: the last and the next itself.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.paths.system import NonlinearGradient, NonlinearSystem
from rbcontrol.dynamics.stability import balance
from rbcontrol.runtime.checks import Array

# Terms are left out while, summed over all steps, they come to less than this share of a row's
# size. A story feels a far one only through those between, so little of a tall building is left.
_NEGLIGIBLE = 2e-2
# An error in a signal or an output does not add up over the steps. This share is allowed there.
_NEGLIGIBLE_AT_ONCE = 2e-4


class Sparse(NamedTuple):
    """Row i has the terms from `starts[i]` up to `starts[i + 1]`."""

    starts: Array
    columns: Array
    weights: Array

    @classmethod
    def of(cls, matrix: Array) -> "Sparse":
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
        return cls(starts, np.ascontiguousarray(columns), matrix[rows, columns])


class Frame(NamedTuple):
    """The first row of each part but the states, and the number of all rows."""

    inputs: int
    corrections: int
    signals: int
    outputs: int
    size: int


class Scheme:
    """Steps of length `step`. With `ramps`, further inputs say how far the ground inputs rise in
    that many steps.
    """

    def __init__(self, system: NonlinearSystem, step: float, ramps: int = 0) -> None:
        self.system, self.step, self.ramps = system, step, ramps
        n, count = system.states, len(system.kinds)
        inputs = system.inputs + system.ground * bool(ramps)
        self.frame = Frame(*np.cumsum([n, inputs, count, count, len(system.outputs)]).tolist())

        m = system.inputs + count
        balanced, scale = balance(system.rates[:, :n])
        drive = system.rates[:, n:] / scale[:, None]
        size = np.abs(drive).max(axis=0) * step
        size[size == 0] = 1.0
        self._block = np.zeros((n + 2 * m, n + 2 * m))
        self._block[:n, : n + m] = np.hstack([balanced, drive / size]) * step
        self._block[n : n + m, n + m :] = np.eye(m)
        self._units = scale[:, None] * np.hstack([1 / scale, size, size])
        found = scipy.linalg.expm(self._block)[:n] * self._units
        # The next state from [x | w | v] held over the step, and from [w | v] rising from 0 to 1.
        self.held, self.rising = found[:, : n + m], found[:, n + m :]
        self.R = self.rising[:, system.inputs :]

    @cached_property
    def _is_current(self) -> Array:
        """For each signal and output, the corrections that are known when it is found."""
        count = len(self.system.kinds)
        return np.tri(count + len(self.system.outputs), count, k=-1, dtype=bool)

    @cached_property
    def matrix(self) -> Array:
        """From the window to the next frame."""
        system, frame, R = self.system, self.frame, self.R
        n, free, v = system.states, system.states + system.inputs, slice(*frame[1:3])
        last, following = np.zeros((2, frame.size, frame.size))
        last[:n, :free] = self.held[:, :free]
        last[:n, v] = self.held[:, :n] @ R + self.held[:, free:] - R
        if self.ramps:
            rises = slice(free, frame.corrections)
            last[:n, rises] = self.rising[:, : system.ground] / self.ramps
            last[n : n + system.ground, rises] = np.eye(system.ground) / self.ramps
        last[n : frame.corrections, n : frame.corrections] += np.eye(frame.corrections - n)
        rows, seen = np.vstack([system.signals, system.outputs]), slice(frame.signals, None)
        following[seen, :free] = rows[:, :free]
        following[seen, v] = rows[:, free:] * self._is_current
        last[seen, v] = rows[:, :n] @ R + rows[:, free:] * ~self._is_current
        return np.hstack([last, following])

    def pull_back(self, by_matrix: Array, by_constants: Array) -> NonlinearGradient:
        """Turn derivatives by `matrix` into ones by the system, whose inputs are white noise."""
        system, frame, R = self.system, self.frame, self.R
        n, free, v = system.states, system.states + system.inputs, slice(*frame[1:3])
        (last, following), seen = np.hsplit(by_matrix, 2), slice(frame.signals, None)
        rows = np.vstack([system.signals, system.outputs])
        by_rows = np.zeros(rows.shape)  # white noise may reach none of them
        by_rows[:, :n] = following[seen, :n] + last[seen, v] @ R.T
        by_rows[:, free:] = np.where(self._is_current, following[seen, v], last[seen, v])

        by_held = np.hstack([last[:n, :free], last[:n, v]])
        by_held[:, :n] += last[:n, v] @ R.T
        by_r = (self.held[:, :n].T - np.eye(n)) @ last[:n, v] + rows[:, :n].T @ last[seen, v]
        by_found = np.zeros(self._block.shape)
        by_found[:n] = np.hstack([by_held, np.zeros((n, system.inputs)), by_r]) * self._units
        size = np.abs(by_found).max() or 1.0
        by_block = scipy.linalg.expm_frechet(self._block.T, by_found / size, compute_expm=False)
        by_rates = (size * self.step * by_block[:n] / self._units)[:, : system.rates.shape[1]]
        count = len(system.kinds)
        return NonlinearGradient(by_rates, by_rows[count:], by_rows[:count], by_constants)

    def thinned(self, steps: int) -> Array:
        """`matrix` without its negligible terms, for that many steps of unit white noise."""
        matrix = self.matrix.copy()
        with np.errstate(all="ignore"):
            sizes = self._sizes(steps)
            if not np.isfinite(sizes).all():
                return matrix
        parts = np.abs(matrix) * np.tile(sizes, 2)
        order = np.argsort(parts, axis=1)
        so_far = np.cumsum(np.take_along_axis(parts, order, axis=1), axis=1)
        is_state = np.arange(len(sizes)) < self.frame.signals
        allowed = np.where(is_state, _NEGLIGIBLE / steps, _NEGLIGIBLE_AT_ONCE) * sizes
        is_dropped = np.zeros(matrix.shape, bool)
        np.put_along_axis(is_dropped, order, so_far < allowed[:, None], axis=1)
        # What is still in the linear loop may be moved by an element.
        matrix[is_dropped & (parts > 0)] = 0.0
        return matrix

    def without_repeats(self, matrix: Array) -> Array:
        """Return the matrix with each output that is also a signal as a copy of that."""
        frame, matrix = self.frame, matrix.copy()
        signals = {matrix[i].tobytes(): i for i in range(frame.signals, frame.outputs)}
        for row in matrix[frame.outputs :]:
            if (same := signals.get(row.tobytes())) is not None:
                row[:] = np.arange(len(row)) == frame.size + same
        return matrix

    def _sizes(self, steps: int) -> Array:
        """The RMS of each row in the linear loop. A correction can be as large as its signal."""
        system, n = self.system, self.system.states
        power, noise = self.held[:, :n], self.held[:, n : n + system.inputs]
        P = noise @ noise.T / self.step
        for _ in range(steps.bit_length()):
            P, power = P + power @ P @ power.T, power @ power
        rows = np.vstack([system.signals, system.outputs])[:, :n]
        seen = np.sqrt(np.abs(np.sum(rows @ P * rows, axis=1)))
        inputs = np.full(system.inputs, self.step**-0.5)
        return np.concatenate([np.sqrt(np.diag(P)), inputs, seen[: len(system.kinds)], seen])
