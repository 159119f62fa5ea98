"""Derivatives of a system's paths, by one sweep back along each. The inputs must be white noise.

A tape of whole paths would not stay in the cache. So a first run keeps one frame for each stage,
and each stage is taped again just before the sweep passes through it.
"""

import math

import numpy as np

from rbcontrol.dynamics.lanes import LANES, PARTIAL_SUMS
from rbcontrol.dynamics.paths.elements import CONSTANTS, Slopes
from rbcontrol.dynamics.paths.kernels import Adjoint, Watch, backward, forward
from rbcontrol.dynamics.paths.scheme import Sparse
from rbcontrol.dynamics.paths.stepper import NO_HISTORY, Stages, Stepper
from rbcontrol.dynamics.paths.system import NonlinearGradient
from rbcontrol.errors import AnalysisError
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.packs import aligned_zeros

# A path has this many stages, or more where the tape of one would hold over so many numbers.
_STAGES, _MOST_TAPED = 32, 2**24


class _Sweeps:
    """The sum of the derivatives along any number of blocks of paths."""

    def __init__(self, stepper: Stepper, watch: Watch, square_weights: Array) -> None:
        self.stepper, self.watch, self.square_weights = stepper, watch, square_weights
        size, system = stepper.program.frame.size, stepper.system
        transposed = np.hstack([half.T for half in np.hsplit(stepper.matrix, 2)])
        wanted = Sparse.of(stepper.scheme.changeable(stepper.matrix))
        signal, old, last = self._carried = aligned_zeros(3, len(system.kinds), LANES)
        self.adjoint = Adjoint(
            Sparse.of(transposed),
            wanted,
            aligned_zeros(2 * size, LANES),
            Slopes(signal, old, last, aligned_zeros(len(system.kinds), CONSTANTS, LANES)),
            aligned_zeros(len(wanted.columns), PARTIAL_SUMS),
            np.zeros(len(system.outputs)),
        )
        steps = len(square_weights)
        fitting = max(_MOST_TAPED // (size * LANES * stepper.substeps), 1)
        length = min(fitting, math.ceil(steps / _STAGES))
        self.ends = np.append(np.arange(length, steps, length), steps)
        self.tape = aligned_zeros((length * stepper.substeps + 1) * size, LANES)

    def add(self, lanes: Array, stages: Stages, weights: Array) -> None:
        """Add one block over as many stages as it has. `weights` are those of its peaks."""
        program, watch, tape, adjoint = self.stepper.program, self.watch, self.tape, self.adjoint
        size, used = stages.frames.shape[1:]
        peaks, seeds = np.zeros((2, LANES))
        peaks[:used], seeds[:used] = stages.peaks[-1], weights
        adjoint.table[:], self._carried[:] = 0.0, 0.0
        for stage in reversed(range(len(stages.peaks))):
            start, end = self.ends[stage - 1] if stage else 0, self.ends[stage]
            tape[:size] = 0.0
            if stage:
                tape[:size, :used] = stages.frames[stage - 1]
            forward(program, watch, lanes, start, end, tape, np.zeros(LANES), NO_HISTORY)
            backward(program, watch, adjoint, start, end, tape, peaks, seeds, self.square_weights)

    def gradient(self) -> NonlinearGradient:
        size, (starts, columns, _) = self.stepper.program.frame.size, self.adjoint.wanted
        by_matrix = np.zeros((size, 2 * size))
        by_matrix[np.repeat(np.arange(size), np.diff(starts)), columns] = self.adjoint.sums.sum(1)
        by_constants = self.adjoint.slopes.constants.sum(axis=2)
        if not (np.isfinite(by_matrix).all() and np.isfinite(by_constants).all()):
            raise AnalysisError("The paths are too sensitive to have a derivative.")
        return self.stepper.scheme.pull_back(by_matrix, by_constants)


def peak_gradient(
    stepper: Stepper,
    inputs: Array,
    factors: Array,
    thresholds: Array,
    double: Array,
    weights: Array,
    strengths: Array | None = None,
) -> tuple[NonlinearGradient, Array]:
    """Return the derivative of Σ weights · log(peaks), and the weight that falls on each output.

    The arguments are those of `Stepper.peaks`. A path that diverges is left out. Nothing after its
    peak matters, so paths that peak at like times share a block, which ends there.
    """
    watch = stepper.watch(len(factors), thresholds, double)
    sweeps = _Sweeps(stepper, watch, np.zeros(len(factors) + stepper.quiet_steps))
    peaks, frames = stepper.stages(inputs, factors, watch, strengths, sweeps.ends)
    needed = 1 + np.argmax(peaks == peaks[-1], axis=0)
    kept = np.flatnonzero(peaks[-1] > 0)
    order = kept[np.argsort(-needed[kept], kind="stable")]
    own = None if strengths is None else strengths[order]
    for some, _, lanes in stepper.blocks(inputs[order], factors, own):
        paths, count = order[some], needed[order[some]].max()
        sweeps.add(lanes, Stages(peaks[:count, paths], frames[:count, :, paths]), weights[paths])
    return sweeps.gradient(), sweeps.adjoint.shares


def square_gradient(
    stepper: Stepper, inputs: Array, factors: Array, weights: Array
) -> NonlinearGradient:
    """Return the derivative of the sum of all squared outputs, with a weight for each step."""
    sweeps = _Sweeps(stepper, stepper.watch(len(factors), 1.0, True), weights)
    for some, used, lanes in stepper.blocks(inputs, factors, None):
        stages = stepper.stages(inputs[some], factors, sweeps.watch, None, sweeps.ends)
        sweeps.add(lanes, stages, np.zeros(used))
    return sweeps.gradient()
