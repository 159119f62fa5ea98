"""One time step of a `NonlinearSystem`, as a sparse matrix.

The linear part is integrated exactly, with the corrections v varying linearly over the step:

    x′ = Φ x + Γ w + G v + R (v′ − v).

In the states ξ = x − R v that is explicit. The outputs see ξ′ + R v′. So do the elements, but what
is not yet known of v′ is extrapolated from v and the corrections before those, p. So the step is of
second order, each element is evaluated once, and while the corrections are constant it is exact.

A frame holds all that is known at one time, as rows [ξ | p | w | v | signals | outputs]. Each row
of the next frame, but for v, is a sum over a window of two frames: the last and the next itself.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.paths.system import NonlinearGradient, NonlinearSystem, known_corrections
from rbcontrol.dynamics.stability import balance, is_stable
from rbcontrol.runtime.checks import Array

# Terms are left out while, summed over all steps, they come to less than this share of a row's
# size. A story feels a far one only through those between, so little of a tall building is left.
_NEGLIGIBLE = 4e-3
# An error in a signal or an output does not add up over the steps. This share is allowed there.
_NEGLIGIBLE_AT_ONCE = 2e-4
# A device tells if it changes a state of the structure by this share of its size in a second.
_TELLING = 3.0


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
    """The first row of each part but the states and p, and the number of all rows."""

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
        self.frame = Frame(
            *np.cumsum([n + count, inputs, count, count, len(system.outputs)]).tolist()
        )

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
    def _parts(self) -> tuple[slice, slice, slice, slice]:
        """Return the rows of p, of the system's own inputs, of v, and of signals and outputs."""
        system, frame = self.system, self.frame
        return (
            slice(system.states, frame.inputs),
            slice(frame.inputs, frame.inputs + system.inputs),
            slice(frame.corrections, frame.signals),
            slice(frame.signals, frame.size),
        )

    @cached_property
    def _is_current(self) -> Array:
        """Return, for each signal and output, which corrections are known when it is found."""
        known = known_corrections(self.system.kinds)
        return np.vstack([known, np.ones((len(self.system.outputs), len(known)), bool)])

    @cached_property
    def matrix(self) -> Array:
        """Return the matrix that takes the window to the next frame."""
        system, frame, R = self.system, self.frame, self.R
        n, free, (p, w, v, seen) = system.states, system.states + system.inputs, self._parts
        last, following = np.zeros((2, frame.size, frame.size))
        last[:n, :n], last[:n, w] = self.held[:, :n], self.held[:, n:free]
        last[:n, v] = self.held[:, :n] @ R + self.held[:, free:] - R
        last[p, v] = np.eye(len(system.kinds))
        inputs = slice(frame.inputs, frame.corrections)
        last[inputs, inputs] = np.eye(frame.corrections - frame.inputs)
        if self.ramps:
            rises = slice(w.stop, frame.corrections)
            last[:n, rises] = self.rising[:, : system.ground] / self.ramps
            last[w.start : w.start + system.ground, rises] = np.eye(system.ground) / self.ramps
        rows = np.vstack([system.signals, system.outputs])
        following[seen, :n], following[seen, w] = rows[:, :n], rows[:, n:free]
        by_corrections = rows[:, :n] @ R + rows[:, free:]
        following[seen, v] = by_corrections * self._is_current
        ahead = by_corrections * ~self._is_current
        last[seen, v], last[seen, p] = 2 * ahead, -ahead
        return np.hstack([last, following])

    def pull_back(self, by_matrix: Array, by_constants: Array) -> NonlinearGradient:
        """Turn derivatives by `matrix` into ones by the system, whose inputs are white noise."""
        system, R = self.system, self.R
        n, free, (p, w, v, seen) = system.states, system.states + system.inputs, self._parts
        last, following = np.hsplit(by_matrix, 2)
        rows, by_ahead = np.vstack([system.signals, system.outputs]), 2 * last[:, v] - last[:, p]
        by_corrections = np.where(self._is_current, following[seen, v], by_ahead[seen])
        by_rows = np.zeros(rows.shape)  # white noise may reach none of them
        by_rows[:, :n] = following[seen, :n] + by_corrections @ R.T
        by_rows[:, free:] = by_corrections

        by_held = np.hstack([last[:n, :n] + last[:n, v] @ R.T, last[:n, w], last[:n, v]])
        by_r = (self.held[:, :n].T - np.eye(n)) @ last[:n, v] + rows[:, :n].T @ by_corrections
        by_found = np.zeros(self._block.shape)
        by_found[:n] = np.hstack([by_held, np.zeros((n, system.inputs)), by_r]) * self._units
        size = np.abs(by_found).max() or 1.0
        by_block = scipy.linalg.expm_frechet(self._block.T, by_found / size, compute_expm=False)
        by_rates = (size * self.step * by_block[:n] / self._units)[:, : system.rates.shape[1]]
        count = len(system.kinds)
        return NonlinearGradient(by_rates, by_rows[count:], by_rows[:count], by_constants)

    def changeable(self, matrix: Array) -> Array:
        """Return the mask of the entries that a design can change, given the thinned `matrix`.

        Those are the ones that are not negligible, and the whole of each row that gains reach.
        """
        system, n, (p, w, v, seen) = self.system, self.system.states, self._parts
        last, following = np.hsplit(mask := matrix != 0, 2)
        is_reached = system.is_driven | last[:n, :n][:, system.is_driven].any(axis=1)
        for columns in (slice(n), w, v):
            last[:n, columns] |= is_reached[:, None]
        mask[n : self.frame.signals] = False
        # A story's drift is the same row in every design. A command or an output is not.
        is_free = np.append(system.is_changeable, np.ones(len(system.outputs), bool))[:, None]
        following[seen, :n] = is_free
        following[seen, v] |= is_free & self._is_current
        for columns in (p, v):
            last[seen, columns] |= is_free & ~self._is_current
        return mask

    def thinned(self, steps: int) -> Array:
        """Return `matrix` without its negligible terms, for so many steps of unit white noise."""
        matrix = self.matrix.copy()
        with np.errstate(all="ignore"):
            sizes = self._sizes(steps)
            # Where only the elements hold the loop, its linear part says nothing of the sizes.
            if not (
                np.isfinite(sizes).all() and is_stable(self.system.rates[:, : self.system.states])
            ):
                return matrix
        parts = np.abs(matrix) * self._as_sources(sizes)
        order = np.argsort(parts, axis=1)
        so_far = np.cumsum(np.take_along_axis(parts, order, axis=1), axis=1)
        is_state = np.arange(len(sizes)) < self.frame.signals
        allowed = np.where(is_state, _NEGLIGIBLE / steps, _NEGLIGIBLE_AT_ONCE) * sizes
        is_dropped = np.zeros(matrix.shape, bool)
        np.put_along_axis(is_dropped, order, so_far < allowed[:, None], axis=1)
        is_dropped &= parts > 0
        # v and p nearly cancel in what is seen, so they go together.
        p, _, v, seen = self._parts
        is_dropped[seen, p] = is_dropped[seen, v] = is_dropped[seen, p] & is_dropped[seen, v]
        matrix[is_dropped] = 0.0
        return matrix

    def _as_sources(self, sizes: Array) -> Array:
        """Return the size of each column of the window, where a device's is raised until it tells.

        A device that is idle now may be moved by an element, or by a change of the gains.
        """
        frame, own = self.frame, self.system.structure_states
        moving = np.flatnonzero(sizes[:own] > 0)
        effects = np.abs(self.matrix[moving, : frame.size] / sizes[moving, None]).max(0, initial=0)
        telling = _TELLING * self.step / np.where(effects > 0, effects, np.inf)
        telling[:own] = 0.0
        return np.tile(np.maximum(sizes, telling), 2)

    def _sizes(self, steps: int) -> Array:
        """Return each row's RMS in the linear loop, with each correction as large as it can be."""
        system, n = self.system, self.system.states
        power, noise = self.held[:, :n], self.held[:, n : n + system.inputs]
        P = noise @ noise.T / self.step
        for _ in range(steps.bit_length()):
            P, power = P + power @ P @ power.T, power @ power
        rows = np.vstack([system.signals, system.outputs])[:, :n]
        seen = np.sqrt(np.abs(np.sum(rows @ P * rows, axis=1)))
        inputs = np.full(system.inputs, self.step**-0.5)
        corrections = system.reaches * seen[: len(system.kinds)]
        return np.concatenate([np.sqrt(np.diag(P)), corrections, inputs, corrections, seen])
