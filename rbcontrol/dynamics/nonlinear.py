"""Time stepping of a linear system with nonlinear elements, many paths at a time.

The linear part is integrated exactly. The elements' corrections are taken to vary linearly over a
substep, with one predictor and one corrector, so while no element acts the path is exact.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.elements import BOUC_WEN, CUBIC, PLASTIC, bouc_wen, cubic, limiter, plastic
from rbcontrol.dynamics.lanes import LANES, weighted_sum
from rbcontrol.dynamics.stability import balance
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined, kernel


@dataclass(frozen=True, eq=False)
class NonlinearSystem:
    """Three sets of rows over the columns [states x | inputs w | corrections v].

    `rates` gives ẋ, `outputs` the responses, and `signals` what each element feels; an element
    may feel the corrections of those before it. `kinds` and `constants` describe the elements.
    The first `ground` inputs shake the structure.
    """

    rates: Array
    outputs: Array
    signals: Array
    kinds: Array
    constants: Array
    ground: int
    names: tuple[str, ...]

    @property
    def states(self) -> int:
        return len(self.rates)

    @property
    def inputs(self) -> int:
        return self.rates.shape[1] - self.states - len(self.kinds)


def held_and_ramped(system: NonlinearSystem, step: float) -> tuple[Array, Array]:
    """The next state from [x | w | v] held over a step; and from [w | v] rising from 0 to 1."""
    n, m = system.states, system.rates.shape[1] - system.states
    balanced, scale = balance(system.rates[:, :n])
    drive = system.rates[:, n:] / scale[:, None]
    size = np.abs(drive).max(axis=0) * step + 1e-300
    block = np.zeros((n + 2 * m, n + 2 * m))
    block[:n, : n + m] = np.hstack([balanced, drive / size]) * step
    block[n : n + m, n + m :] = np.eye(m)
    found = scipy.linalg.expm(block)[:n] * scale[:, None] * np.hstack([1 / scale, size, size])
    return found[:, : n + m], found[:, n + m :]


class Stepper:
    """Paths from rest. Inputs are (paths, steps, channels), each held over its step.

    With `ramped`, further channels give the rise of the ground inputs over each step.
    """

    def __init__(
        self, system: NonlinearSystem, dt: float, substeps: int, ramped: bool = False
    ) -> None:
        self.system, self.dt, self.substeps = system, dt, substeps
        n, free = system.states, system.states + system.inputs
        held, rising = held_and_ramped(system, dt / substeps)
        ground = slice(n, n + system.ground * ramped)

        def widened(rows: Array, share: float, extra: Array | float = 0.0) -> Array:
            return np.hstack([rows[:, :free], share * rows[:, ground] + extra, rows[:, free:]])

        within = rising[:, : system.ground * ramped] / substeps
        self.advance = np.array([widened(held, j / substeps, within) for j in range(substeps)])
        self.signals = np.array(
            [widened(system.signals, (j + 1) / substeps) for j in range(substeps)]
        )
        self.correct = np.ascontiguousarray(rising[:, system.inputs :])
        self.outputs = widened(system.outputs, 1.0)

    def _run(
        self, inputs: Array, factors: Array, thresholds: Array, double: Array, history: Array
    ) -> Array:
        peaks, system = np.empty(len(inputs)), self.system
        matrices = self.advance, self.correct, self.signals, self.outputs / thresholds[:, None]
        _step(
            *matrices,
            system.kinds,
            system.constants,
            np.require(inputs, float, ["C", "W"]),
            factors,
            double,
            peaks,
            history,
        )
        return peaks

    def peaks(self, inputs: Array, factors: Array, thresholds: Array, double: Array) -> Array:
        """Each path's largest output over its threshold; NaN if the path diverged.

        `factors` (steps, channels) multiply the inputs.
        """
        return self._run(inputs, factors, thresholds, double, np.zeros((0, 0, 0)))

    def histories(self, inputs: Array, factors: Array) -> Array:
        """(paths, steps + 1, outputs)."""
        count = len(self.outputs)
        history = np.zeros((len(inputs), inputs.shape[1] + 1, count))
        self._run(inputs, factors, np.ones(count), np.ones(count, np.bool_), history)
        return history


@inlined
def _update(
    signals: Array,
    kinds: Array,
    constants: Array,
    table: Array,
    memory: Array,
    work: Array,
    keep: bool,
) -> None:
    """Set the corrections in `table`. With `keep`, the elements remember this state."""
    for e in range(len(kinds)):
        weighted_sum(work, 0, signals, e, table)
        row, a, b, c = (
            len(table) - len(kinds) + e,
            constants[e, 0],
            constants[e, 1],
            constants[e, 2],
        )
        if kinds[e] == PLASTIC:
            for s in range(LANES):
                table[row, s] = plastic(work[0, s], memory[e, 0, s], a)
            if keep:
                for s in range(LANES):
                    memory[e, 0, s] = table[row, s]
        elif kinds[e] == BOUC_WEN:
            for s in range(LANES):
                z = bouc_wen(memory[e, 0, s], work[0, s] - memory[e, 1, s], a, b, c)
                table[row, s] = work[0, s] - z
                if keep:
                    memory[e, 0, s], memory[e, 1, s] = z, work[0, s]
        elif kinds[e] == CUBIC:
            for s in range(LANES):
                table[row, s] = cubic(work[0, s], a)
        else:
            for s in range(LANES):
                table[row, s] = limiter(work[0, s], a, b)


@kernel
def _step(
    advance: Array,
    correct: Array,
    signals: Array,
    outputs: Array,
    kinds: Array,
    constants: Array,
    inputs: Array,
    factors: Array,
    double: Array,
    peaks: Array,
    history: Array,
) -> None:
    n, rows, count, channels = len(correct), outputs.shape[1], len(kinds), inputs.shape[2]
    table, work, before = (
        np.empty((rows, LANES)),
        np.empty((n + 1, LANES)),
        np.empty((count, LANES)),
    )
    memory, top, sound = np.empty((count, 2, LANES)), np.empty(LANES), np.empty(LANES)
    for first in range(0, len(inputs), LANES):
        used = min(LANES, len(inputs) - first)
        table[:], memory[:], top[:], sound[:] = 0.0, 0.0, 0.0, 0.0
        for k in range(inputs.shape[1]):
            for c in range(channels):
                for s in range(used):
                    table[n + c, s] = factors[k, c] * inputs[first + s, k, c]
            for j in range(len(advance)):
                for i in range(n):
                    weighted_sum(work, i + 1, advance, j * n + i, table)
                for i in range(n):
                    for s in range(LANES):
                        table[i, s] = work[i + 1, s]
                for e in range(count):
                    for s in range(LANES):
                        before[e, s] = table[rows - count + e, s]
                _update(signals[j], kinds, constants, table, memory, work, False)
                for e in range(count):
                    for i in range(n):
                        weight = correct[i, e]
                        for s in range(LANES):
                            table[i, s] += weight * (table[rows - count + e, s] - before[e, s])
                _update(signals[j], kinds, constants, table, memory, work, True)
            for i in range(len(outputs)):
                weighted_sum(work, 0, outputs, i, table)
                mirror = -1.0 if double[i] else 1.0
                for s in range(LANES):
                    top[s] = max(top[s], max(work[0, s], mirror * work[0, s]))
                if len(history):
                    for s in range(used):
                        history[first + s, k + 1, i] = work[0, s]
        # NaN and infinity never leave a state, so the last one tells.
        for i in range(n):
            for s in range(LANES):
                sound[s] += abs(table[i, s])
        for s in range(used):
            peaks[first + s] = top[s] if sound[s] < 1e100 else np.nan
