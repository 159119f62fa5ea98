"""Time stepping of a `NonlinearSystem` from rest, and derivatives along its paths."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from rbcontrol.dynamics.lanes import LANES, PARTIAL_SUMS, aligned_zeros
from rbcontrol.dynamics.paths.elements import LIMITER
from rbcontrol.dynamics.paths.kernels import Adjoint, Program, Watch, backward, forward, lay_out
from rbcontrol.dynamics.paths.scheme import Scheme, Sparse
from rbcontrol.dynamics.paths.system import NonlinearGradient, NonlinearSystem
from rbcontrol.errors import AnalysisError
from rbcontrol.runtime.checks import Array

# A path with a state beyond this has diverged.
_DIVERGED = 1e100
# A tape holds at most this many numbers. Longer paths are taped in stretches, which are run twice.
_MOST_TAPED = 2**24
_NO_HISTORY = np.zeros((0, 0, LANES))


class Stepper:
    """Inputs are (paths, steps, channels), each held over its step of `dt`.

    `factors` (steps, channels) multiply them, and `strengths` multiply each path's ground inputs.
    With `ramped`, further channels give the rise of the ground inputs over each step. Where the
    inputs are white noise over so many `noisy_steps`, negligible couplings are left out. The
    inputs are followed by `quiet_steps` without any, at whose end the residual outputs count.
    """

    def __init__(
        self,
        system: NonlinearSystem,
        dt: float,
        substeps: int,
        ramped: bool = False,
        *,
        noisy_steps: int = 0,
        quiet_steps: int = 0,
    ) -> None:
        self.system, self.dt, self.substeps, self.quiet_steps = system, dt, substeps, quiet_steps
        self.scheme = scheme = Scheme(system, dt / substeps, substeps * ramped)
        self._matrix = scheme.thinned(noisy_steps * substeps) if noisy_steps else scheme.matrix
        self.program = Program(
            scheme.frame,
            Sparse.of(scheme.without_repeats(self._matrix)),
            system.kinds,
            system.constants,
            substeps,
        )

    def _watch(self, steps: int, thresholds: Array | float, double: Array | bool) -> Watch:
        """An output that cannot reach its threshold is not watched, since it would hide others."""
        system, total = self.system, steps + self.quiet_steps
        upward = np.where(system.ceilings > thresholds, 1 / np.asarray(thresholds), 0.0)
        return Watch(
            upward,
            np.where(double, -upward, upward),
            np.where(system.is_residual, total - 1, 0),
            np.where(system.is_residual, total, steps),
        )

    def _blocks(
        self, inputs: Array, factors: Array, strengths: Array | None
    ) -> Iterator[tuple[slice, int, Array]]:
        """Each block's paths, their number, and their inputs in lanes, with the quiet steps."""
        inputs, system = np.require(inputs, float, ["C", "W"]), self.system
        lanes = aligned_zeros(len(factors) + self.quiet_steps, inputs.shape[2], LANES)
        scales = np.ones((inputs.shape[2], LANES))
        for first in range(0, len(inputs), LANES):
            some, used = slice(first, first + LANES), min(LANES, len(inputs) - first)
            if strengths is not None:
                scales[: system.ground, :used] = scales[system.inputs :, :used] = strengths[some]
            lanes[..., used:] = 0.0
            lay_out(inputs[some], factors, scales, lanes)
            yield some, used, lanes

    def _marked(self, peaks: Array, table: Array, last: int) -> Array:
        """NaN and infinity never leave a state, so the last frame tells which paths diverged."""
        states = table[last : last + self.system.states]
        return np.where(np.abs(states).max(axis=0) < _DIVERGED, peaks, np.nan)

    def peaks(
        self,
        inputs: Array,
        factors: Array,
        thresholds: Array,
        double: Array,
        strengths: Array | None = None,
    ) -> Array:
        """Each path's largest output over its threshold; NaN if the path diverged."""
        watch, end = self._watch(len(factors), thresholds, double), len(factors) + self.quiet_steps
        table, found = aligned_zeros(2 * self.program.frame.size, LANES), np.empty(len(inputs))
        for some, used, lanes in self._blocks(inputs, factors, strengths):
            table[:], peaks = 0.0, np.zeros(LANES)
            last = forward(self.program, watch, lanes, 0, end, table, peaks, _NO_HISTORY)
            found[some] = self._marked(peaks, table, last)[:used]
        return found

    def block_histories(self, inputs: Array, factors: Array) -> Iterator[Array]:
        """(steps, outputs, paths) of one block at a time, each in the memory of the last."""
        watch, end = self._watch(len(factors), 1.0, True), len(factors) + self.quiet_steps
        table = aligned_zeros(2 * self.program.frame.size, LANES)
        history = aligned_zeros(end, len(self.system.outputs), LANES)
        for _, used, lanes in self._blocks(inputs, factors, None):
            table[:] = 0.0
            forward(self.program, watch, lanes, 0, end, table, np.zeros(LANES), history)
            yield history[..., :used]

    def histories(self, inputs: Array, factors: Array) -> Array:
        """(paths, steps + 1, outputs), with any quiet steps."""
        blocks = [each.transpose(2, 0, 1).copy() for each in self.block_histories(inputs, factors)]
        return np.pad(np.concatenate(blocks), ((0, 0), (1, 0), (0, 0)))

    @cached_property
    def _backward_matrices(self) -> tuple[Sparse, Sparse]:
        """The transposed step, and the entries whose derivatives are wanted.

        A gain that is 0 still has a derivative. So where there are gains, nothing is negligible.
        """
        frame = self.scheme.frame
        matrix = self.scheme.matrix if self.system.has_gains else self._matrix
        wanted = np.zeros((frame.size, 2, frame.size))
        wanted[: frame.inputs, 0, : frame.signals] = 1.0
        wanted[frame.signals :, :, frame.corrections : frame.signals] = 1.0
        wanted[frame.signals :, 1, : frame.inputs] = 1.0
        # A story's drift is the same row in every design. A command is not.
        stories = frame.signals + np.flatnonzero(self.system.kinds != LIMITER)
        wanted[stories, 1] = 0.0
        if not self.system.has_gains:
            wanted[: frame.inputs, 0] *= matrix[: frame.inputs, : frame.size] != 0
        transposed = np.hstack([half.T for half in np.hsplit(matrix, 2)])
        return Sparse.of(transposed), Sparse.of(wanted.reshape(matrix.shape))

    def gradient(
        self,
        inputs: Array,
        factors: Array,
        thresholds: Array,
        double: Array,
        weights: Array,
        strengths: Array | None = None,
        square_weights: Array | None = None,
    ) -> tuple[NonlinearGradient, Array]:
        """The derivative of Σ weights · log(peaks), and the weight that falls on each output.

        With `square_weights`, one for each step, the weighted squares of all outputs are added to
        that sum. The inputs must be white noise. One sweep back along each path gives it all.
        """
        size, steps = self.program.frame.size, len(factors) + self.quiet_steps
        watch, count = self._watch(len(factors), thresholds, double), len(self.system.kinds)
        squares = np.zeros(steps) if square_weights is None else square_weights
        transposed, wanted = self._backward_matrices
        adjoint = Adjoint(
            transposed,
            wanted,
            aligned_zeros(2 * size, LANES),
            aligned_zeros(count, 6, LANES),
            aligned_zeros(len(wanted.columns), PARTIAL_SUMS),
            np.zeros(len(thresholds)),
        )
        stretch = min(max(_MOST_TAPED // (size * LANES * self.substeps), 1), steps)
        stretches = list(pairwise([*range(0, steps, stretch), steps]))
        tape = aligned_zeros((stretch * self.substeps + 1) * size, LANES)
        for some, used, lanes in self._blocks(inputs, factors, strengths):
            peaks, seeds, firsts = np.zeros(LANES), np.zeros(LANES), [np.zeros((size, LANES))]
            run = partial(forward, self.program, watch, lanes)
            for start, end in stretches:
                tape[:size] = firsts[-1]
                last = run(start, end, tape, peaks, _NO_HISTORY)
                firsts.append(tape[last : last + size].copy())
            if not np.isfinite(self._marked(peaks, tape, last)).all():
                raise AnalysisError("A path diverged, so it has no derivative.")
            seeds[:used] = weights[some]
            adjoint.table[:], adjoint.elements[:, :3] = 0.0, 0.0
            for number, (start, end) in reversed(list(enumerate(stretches))):
                if end < steps:
                    tape[:size] = firsts[number]
                    run(start, end, tape, peaks, _NO_HISTORY)
                backward(self.program, watch, adjoint, start, end, tape, peaks, seeds, squares)
        by_matrix = np.zeros((size, 2 * size))
        rows = np.repeat(np.arange(size), np.diff(wanted.starts))
        by_matrix[rows, wanted.columns] = adjoint.sums.sum(axis=1)
        return self.scheme.pull_back(by_matrix, adjoint.elements[:, 3:].sum(axis=2)), adjoint.shares
